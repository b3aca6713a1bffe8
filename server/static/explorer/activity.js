// Messages over time, of a place or a person.

import { ask } from "./api.js";
import { h, refreshing } from "./dom.js";
import { dateField } from "./filters.js";
import { current, remember } from "./state.js";
import { counted, dateOf, day, endOfDay, moment, startOfDay } from "./words.js";

const DAY = 86_400_000;
const LONGEST = 80 * 365 * DAY; // in months, under the API's 1,000 rows
const ROWS = "activity(from: $from, until: $until, interval: $interval, timeZone: $timeZone) { start messages people }";
const QUERY = `query Activity($id: ID!, $from: DateTime!, $until: DateTime!, $interval: Interval!, $timeZone: String!) {
  node(id: $id) { ... on Place { ${ROWS} } ... on Person { ${ROWS} } }
}`;

const month = (time) => new Date(time).toLocaleDateString(undefined, { year: "numeric", month: "short" });
const INTERVALS = [
  { interval: "HOUR", upTo: 3 * DAY, name: moment },
  { interval: "DAY", upTo: 130 * DAY, name: day },
  { interval: "WEEK", upTo: 730 * DAY, name: (time) => `Week of ${day(time)}` },
  { interval: "MONTH", upTo: Infinity, name: month },
];

function chart(rows, { interval, name }, countsPeople) {
  const busiest = rows.reduce((most, each) => (each.messages > most.messages ? each : most));
  if (!busiest.messages) return h("p.quiet", "No messages in this time.");
  const told = ({ start, messages, people }) =>
    `${name(start)}, with ${counted(messages, "message")}${countsPeople && messages ? ` from ${counted(people, "person", "people")}` : ""}`;
  const total = rows.reduce((sum, each) => sum + each.messages, 0);
  const summary = `${counted(total, "message")}, by ${interval.toLowerCase()}. Busiest: ${told(busiest)}.`;
  const caption = h("p.quiet.small.caption", summary);
  function column(each) {
    const bar = h("span");
    bar.style.height = each.messages ? `max(2px, ${(100 * each.messages) / busiest.messages}%)` : "0";
    return h("div", { onpointerenter: () => (caption.textContent = told(each)) }, bar);
  }
  const onmouseleave = () => (caption.textContent = summary);
  const number = (value) => h("td.number", value.toLocaleString());
  const line = (each) => h("tr", h("td", name(each.start)), number(each.messages), countsPeople && number(each.people));
  const head = h("tr", h("th", "When"), h("th.number", "Messages"), countsPeople && h("th.number", "People"));
  return [
    h("div.chart", { role: "img", "aria-label": summary, "data-most": busiest.messages.toLocaleString(), onmouseleave }, rows.map(column)),
    h("div.axis", h("span", name(rows[0].start)), rows.length > 1 && h("span", name(rows.at(-1).start))),
    caption,
    h("details.small", h("summary", "As a table"), h("table.figures", h("thead", head), h("tbody", rows.filter((each) => each.messages).map(line)))),
  ];
}

export async function activityCard(node, firstSeen, note) {
  if (!node.lastMessageAt) return h("section.card", h("h2", "Activity"), h("p.quiet", "No messages yet."));
  const whole = { from: dateOf(firstSeen ?? node.lastMessageAt), until: dateOf(node.lastMessageAt) };
  const drawing = h("div");
  const refresh = refreshing(drawing, async () => {
    const { state } = current();
    const until = Date.parse(endOfDay(state.until) ?? endOfDay(whole.until)) + 1;
    const from = Math.max(Date.parse(startOfDay(state.from) ?? startOfDay(whole.from)), until - LONGEST, 0);
    if (from >= until) return h("p.quiet", "The first day is after the last.");
    const step = INTERVALS.find(({ upTo }) => until - from <= upTo);
    const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
    const span = { from: new Date(from), until: new Date(until), interval: step.interval };
    const answer = await ask(QUERY, { id: node.id, ...span, timeZone }).catch((error) => {
      if (error.code !== "INVALID_INPUT") throw error;
      return ask(QUERY, { id: node.id, ...span, timeZone: "UTC" }); // a browser may name a zone that the server lacks
    });
    return chart(answer.node.activity, step, node.__typename !== "Person");
  });
  function bound(key, title) {
    return dateField(title, current().state[key] ?? whole[key], (date) => (remember({ [key]: date }, { replace: true }), refresh()));
  }
  const top = h("div.card-top", h("h2", "Activity"), bound("from", "From"), bound("until", "To"));
  await refresh();
  return h("section.card", top, drawing, note);
}

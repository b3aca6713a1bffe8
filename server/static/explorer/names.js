// What something has been called, and what an admin calls it.

import { USER_ERRORS, change } from "./api.js";
import { confirmed } from "./dialogs.js";
import { button, field, h } from "./dom.js";
import { day } from "./words.js";

const SET_ALIASES = `mutation ($id: ID!, $aliases: [String!]!) { setAliases(node: $id, aliases: $aliases) { ${USER_ERRORS} } }`;
const SET_TAGS = `mutation ($id: ID!, $add: [String!], $remove: [String!]) {
  updateTags(person: $id, add: $add, remove: $remove) { ${USER_ERRORS} }
}`;

/** Each period is drawn on the place's whole life. */
export function timeline({ namePeriods, firstSeen, lastSeen }) {
  const periods = namePeriods.nodes;
  const start = Date.parse(firstSeen);
  const share = (time) => (100 * (Date.parse(time) - start)) / Math.max(Date.parse(lastSeen) - start, 1);
  const lanes = periods.map(({ name, from, until }) => {
    const bar = h(until ? "span.bar" : "span.bar.current");
    bar.style.left = `min(${share(from)}%, 100% - 8px)`;
    bar.style.width = `${share(until ?? lastSeen) - share(from)}%`;
    const dates = until ? [...new Set([day(from), day(until)])].join(" to ") : `now; seen since ${day(from)}`;
    return h("li", h("bdi", name), h("span.quiet", dates), h("span.lane", bar));
  });
  const rest = namePeriods.totalCount - periods.length;
  return [
    h("ol.timeline", lanes),
    h("div.axis", h("span", day(firstSeen)), h("span", day(lastSeen))),
    rest > 0 && h("p.quiet", `${rest.toLocaleString()} earlier periods are not shown.`),
  ];
}

function editor(title, advice, words, save, reload) {
  return button(`${title}…`, async () => {
    const text = h("textarea", { rows: 4, spellcheck: "false" }, words.join("\n"));
    const typed = () => [...new Set(text.value.split("\n").map((line) => line.trim()).filter(Boolean))];
    if (await confirmed(title, [h("p", advice), field("One to a line", text)], "Save", () => save(typed()))) await reload();
  });
}

export function aliasEditor({ id, aliases }, reload) {
  const advice = "An alias is unique, and beats every other name when a bot looks something up.";
  return editor("Aliases", advice, aliases, (typed) => change(SET_ALIASES, { id, aliases: typed }), reload);
}

export function tagEditor({ id, tags }, reload) {
  const lacking = (these, those) => these.filter((each) => !those.includes(each));
  const save = (typed) => change(SET_TAGS, { id, add: lacking(typed, tags), remove: lacking(tags, typed) });
  return editor("Tags", "A role that is granted to a tag holds for everyone who has it.", tags, save, reload);
}

export const aliasesOf = ({ aliases }) => aliases.length > 0 && h("span.chips", aliases.map((alias) => h("bdi.badge", alias)));

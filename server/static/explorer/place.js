// A space, container or thread.

import { accessCards } from "./access.js";
import { activityCard } from "./activity.js";
import { USER_ERRORS, ask, change } from "./api.js";
import { confirmed } from "./dialogs.js";
import { button, h, heading, pageInfo, paged, section, sourceLink, toast } from "./dom.js";
import { participantsTable, peopleTable, placesTable } from "./lists.js";
import { aliasEditor, aliasesOf, timeline } from "./names.js";
import {
  PERSON, PLACE, addressOf, avatar, badge, balanceNote, copyable, facts, kindOf, label, link, named, parentOf, personRow, placeRow,
  platform, stateOf, statusOf, tabbed,
} from "./parts.js";
import { go } from "./state.js";
import { moment, size, when } from "./words.js";

const LONG_MESSAGE = 600;
const BUSIEST = "first: 5, orderBy: {field: MESSAGE_COUNT, direction: DESC}";
const QUERY = `query Place($id: ID!) {
  openingBalanceAt
  node(id: $id) {
    ...place
    ... on Place {
      lastSeen aliases url
      namePeriods(last: 100) { totalCount nodes { name from until } }
    }
    ... on Target {
      participants(${BUSIEST}) { totalCount nodes { state messageCount lastMessageAt person { ...person } } }
    }
    ... on Space {
      members(first: 0) { totalCount }
      containers(${BUSIEST}) { totalCount nodes { ...place } }
    }
    ... on Container {
      topic senderPolicy
      movedTo { ...place }
      messages(first: 0) { totalCount }
      threads(${BUSIEST}) { totalCount nodes { ...place } }
    }
    ... on Thread { messages(first: 0) { totalCount } }
  }
}

${PLACE}

${PERSON}`;

const LOG = `messages(first: 50, after: $after) { ${pageInfo} nodes {
  text sentAt editedAt deletedAt sender { id label avatarUrl }
  replyTo { sender { label } } reactions { emoji count } attachments { name mediaType bytes }
} }`;
const MESSAGES = `query ($id: ID!, $after: String) { node(id: $id) { ... on Container { ${LOG} } ... on Thread { ${LOG} } } }`;
const FORGET = `mutation ($id: ID!) { forgetPlace(place: $id) { ${USER_ERRORS} } }`;

function forgetting(place, reload) {
  return button("Forget…", async () => {
    const warning = h("p", named(place), " and all below it will be removed, with their grants, aliases and messages. This cannot be undone.");
    if (!(await confirmed("Forget this place?", warning, "Forget", () => change(FORGET, { id: place.id }), { isGrave: true }))) return;
    go(parentOf(place) ? `node/${parentOf(place).id}` : "places");
    await reload({ tree: true });
    toast("The place is forgotten.");
  });
}

function shortened(text) {
  const letters = [...text];
  if (letters.length <= LONG_MESSAGE) return h("p.said", { dir: "auto" }, text);
  const said = h("p.said", { dir: "auto", tabindex: "-1" }, `${letters.slice(0, LONG_MESSAGE / 2).join("")}…`);
  return [said, button("Show all", (pressed) => ((said.textContent = text), said.focus(), pressed.remove()))];
}

function extras({ attachments, reactions }) {
  const files = attachments.map(({ name, mediaType, bytes }) => h("span", h("bdi", name ?? mediaType ?? "A file"), bytes !== null && ` (${size(bytes)})`));
  const counts = reactions.map(({ emoji, count }) => h("span", h("bdi", emoji), ` ×${count.toLocaleString()}`));
  return files.length + counts.length > 0 && h("div.detail", files, counts);
}

function message({ text, sentAt, editedAt, deletedAt, sender, replyTo, ...rest }) {
  const marks = [h("time", { datetime: sentAt }, moment(sentAt)), editedAt && !deletedAt && badge("edited")];
  if (replyTo) marks.push(h("span", "in reply to ", h("bdi", replyTo.sender?.label ?? "someone")));
  const said = text ? shortened(text) : h("p.said.quiet", deletedAt ? "Deleted" : "No text");
  const by = h("div.detail", h("span.title", sender ? link(sender) : "Unknown sender"), marks);
  return h("div.row.message", avatar(sender ?? { label: "?" }), h("div.what", by, said, extras(rest)));
}

async function messagesCard({ id, threads }) {
  const load = async (after) => (await ask(MESSAGES, { id, after })).node.messages;
  const elsewhere = threads?.totalCount > 0 && h("p.quiet.small", "These are the messages outside threads. Each thread has its own.");
  return h("section.card", elsewhere, paged(await load(), message, load));
}

export async function placeView(context) {
  const { id, isAdmin, isBound, signal, reload } = context;
  const { node: place, openingBalanceAt } = await ask(QUERY, { id });
  if (!place) return null;
  const { participants, members, containers, threads, messages } = place;
  const note = (limit) => balanceNote(openingBalanceAt, place.firstSeen, limit);

  async function overview() {
    function top(title, list, draw) {
      const rows = list?.nodes.filter((each) => each.messageCount > 0).map((each) => h("li", draw(each)));
      return rows?.length > 0 && section(title, null, h("ul.rows", rows));
    }
    const below = (each) => placeRow({ ...each, space: null, container: null });
    const sightings = note("Of each name in it, only the first and last sighting are known.");
    const names = place.namePeriods.totalCount > 0 && section("Names", null, timeline(place), sightings);
    return [
      await activityCard(place, place.firstSeen, note("Its messages count in the total, but are not in this chart.")),
      h(
        "div.columns",
        h("div", names, top("Busiest threads", threads, below)),
        top("Most active", participants, (each) => personRow(each.person, each, stateOf(each))),
        top("Busiest containers", containers, below),
      ),
    ];
  }
  const tab = (title, list, view) => list?.totalCount > 0 && { title, total: list.totalCount, view };
  const pastMembers = note("For a date in it, only joins, leaves and each person's first and last sighting are known.");
  const inApp = /^https:\/\//.test(place.url) && h("a.button", { href: place.url, rel: "noreferrer", target: "_blank" }, "Open in the app");
  const marks = [platform(place.platform), h("span.badge", kindOf(place)), place.isPrivate && badge("private"), statusOf(place)];
  return [
    heading(label(place), marks, sourceLink(QUERY, { id })),
    h(
      "section.card",
      h("div.toolbar", copyable(addressOf(place), "address"), h("div.actions", inApp, isAdmin && [aliasEditor(place, reload), forgetting(place, reload)])),
      place.topic && h("p.bio", { dir: "auto" }, place.topic),
      facts(
        ["In", parentOf(place) && link(parentOf(place))],
        ["Moved to", place.movedTo && link(place.movedTo)],
        ["Messages", place.messageCount.toLocaleString()],
        ["Last message", when(place.lastMessageAt)],
        ["Account", place.accountId],
        ["Sender policy", place.senderPolicy && badge(place.senderPolicy)],
        ["Aliases", aliasesOf(place)],
      ),
    ),
    await tabbed({
      overview: { title: "Overview", view: overview },
      members: members
        ? tab("Members", members, () => peopleTable(place, signal))
        : tab("Members", participants, () => participantsTable(place, pastMembers, signal)),
      containers: tab("Containers", containers, () => placesTable("containers", place, signal)),
      threads: tab("Threads", threads, () => placesTable("threads", place, signal)),
      messages: tab("Messages", messages, () => messagesCard(place)),
      access: !isBound && { title: "Access", view: () => accessCards({ place }, context) },
    }),
  ];
}

// The tables of places, people and participants: their columns, their filters and their rows of CSV.

import { ask } from "./api.js";
import { h, heading } from "./dom.js";
import { allOf, dated, oneOf, typed } from "./filters.js";
import {
  PERSON, PLACE, addressOf, avatar, badge, firstSeenOf, kindOf, link, parentOf, platform, platformsOf, symbol, tabbed, tag,
  traits, traitsOf,
} from "./parts.js";
import { table } from "./table.js";
import { day, endOfDay, startOfDay, when } from "./words.js";

const titled = (constant) => constant[0] + constant.slice(1).toLowerCase();
const oneConstant = (key, title, field, constants) =>
  oneOf(key, title, Object.fromEntries(constants.map((each) => [each.toLowerCase(), [titled(each), { [field]: [each] }]])));

const NAME = typed("text", "Name", (text) => ({ text: text.replace(/^[#@](?=.)/, "") }));
const ACTIVE_SINCE = dated("activeSince", "Active since", startOfDay);
const STATUS = oneConstant("status", "Status", "statuses", ["ACTIVE", "ARCHIVED", "DELETED", "UNREACHABLE", "MOVED"]);
const KIND = oneOf("kind", "Kind", {
  channel: ["Channel", { kinds: ["CHANNEL"] }],
  group: ["Group", { kinds: ["GROUP"] }],
  dm: ["DM", { kinds: ["DM", "DIRECT"] }],
});
const BOTS = oneOf("bot", "Kind", { no: ["Humans", { isBot: false }], yes: ["Bots", { isBot: true }] });

async function platformFilter() {
  const { accounts } = await ask("{ accounts { platform } }");
  return oneOf("platform", "Platform", Object.fromEntries(accounts.map((each) => [each.platform, [each.platform, each]])));
}

const countColumns = (firstSeen = (node) => node.firstSeen) => [
  { title: "Messages", order: "MESSAGE_COUNT", kind: "number", cell: (node) => node.messageCount.toLocaleString() },
  { title: "Last message", order: "LAST_MESSAGE_AT", kind: "date", cell: (node) => when(node.lastMessageAt) },
  { title: "First seen", order: "FIRST_SEEN", kind: "date", cell: (node) => firstSeen(node) && day(firstSeen(node)) },
];
const countFields = (node, firstSeen = node.firstSeen) => ({
  messages: node.messageCount,
  last_message_at: node.lastMessageAt,
  first_seen: firstSeen,
});

const nameCell = (icon, title, ...detail) => h("div.named", icon, h("div.what", h("div.title", title), h("div.detail", detail)));
const nameColumn = (cell) => ({ title: "Name", order: "NAME", kind: "name", cell });
const standing = (value, usual) => (value === usual ? h("span.usual", value.toLowerCase()) : badge(value, "warning"));

function placeCell(place, isBelow) {
  const where = !isBelow && [platform(place.platform), parentOf(place) && link(parentOf(place))];
  const kind = place.kind && h("span", place.isPrivate && kindOf(place) !== "DM" ? `private ${kindOf(place)}` : kindOf(place));
  return nameCell(symbol(place), link(place), where, kind, !place.kind && place.isPrivate && h("span", "private"));
}

const placeFields = (place) => ({
  id: place.id,
  label: place.label,
  kind: kindOf(place),
  status: place.status,
  platform: place.platform,
  account_id: place.accountId,
  address: addressOf(place),
  in: parentOf(place)?.label,
});

const personFields = (person) => ({
  id: person.id,
  label: person.label,
  status: traitsOf(person).join(" "),
  identities: person.accounts.nodes.map((each) => `${each.platform}:${each.senderId}`).join(" "),
  tags: person.tags.join(" "),
});

/** `list` is "spaces", "containers" or "threads". */
export async function placesTable(list, parent, signal) {
  const filters = [
    NAME,
    !parent && (await platformFilter()),
    list === "containers" && KIND,
    STATUS,
    ACTIVE_SINCE,
    dated("quietSince", "Quiet since", startOfDay),
    allOf("withPeople", "With people", "person"),
  ];
  const columns = [
    nameColumn((place) => placeCell(place, parent)),
    { title: "Status", cell: (place) => standing(place.status, "ACTIVE") },
    ...countColumns(),
  ];
  const record = (place) => ({ ...placeFields(place), ...countFields(place) });
  const source = { parent, list, filterType: "PlaceFilter", selection: "...place", fragments: PLACE };
  return table({ ...source, noun: list.slice(0, -1), columns, filters: filters.filter(Boolean), record }, signal);
}

/** Everyone, or a space's members. */
export async function peopleTable(space, signal) {
  const filters = [
    NAME,
    !space && (await platformFilter()),
    BOTS,
    oneOf("verified", "Verified", { yes: ["Yes", { isVerified: true }], no: ["No", { isVerified: false }] }),
    typed("tag", "Tag"),
    ACTIVE_SINCE,
    allOf("presentIn", "Present in", "place"),
  ];
  const columns = [
    nameColumn((person) => nameCell(avatar(person), link(person), platformsOf(person).map(platform), person.tags.map(tag))),
    { title: "Status", cell: (person) => (traitsOf(person).length ? traits(person) : h("span.usual", "active")) },
    ...countColumns(firstSeenOf),
  ];
  const record = (person) => ({ ...personFields(person), ...countFields(person, firstSeenOf(person)) });
  const source = { parent: space, list: space ? "members" : "people", filterType: "PersonFilter", selection: "...person" };
  const note = space && h("p.quiet.small", "Counts and times are each person's own, from every place.");
  const words = { noun: "person", plural: "people", note };
  return table({ ...source, ...words, fragments: PERSON, columns, filters: filters.filter(Boolean), record }, signal);
}

const PARTICIPANT = "state messageCount lastMessageAt firstSeen";

export function participantsTable(target, note, signal) {
  const filters = [
    NAME,
    dated("presentAt", "Members on", endOfDay),
    oneConstant("state", "State today", "states", ["PRESENT", "INVITED", "LEFT", "BANNED"]),
    BOTS,
    ACTIVE_SINCE,
  ];
  function who({ person, name }) {
    const knownAs = name && name !== person.label && h("span", "as ", h("bdi", name));
    return nameCell(avatar(person), link(person), knownAs, traits(person));
  }
  const columns = [nameColumn(who), { title: "State today", cell: ({ state }) => standing(state, "PRESENT") }, ...countColumns()];
  const record = (each) => ({ ...personFields(each.person), name_here: each.name, state: each.state, ...countFields(each) });
  const source = { parent: target, list: "participants", filterType: "ParticipantFilter", fragments: PERSON };
  const selection = `name ${PARTICIPANT} person { ...person }`;
  return table({ ...source, selection, noun: "participant", note, columns, filters, record }, signal);
}

export async function participationsTable(person, signal) {
  const filters = [NAME, await platformFilter(), KIND, STATUS, ACTIVE_SINCE];
  const standings = ({ state, target }) => [standing(state, "PRESENT"), target.status !== "ACTIVE" && badge(target.status)];
  const columns = [nameColumn(({ target }) => placeCell(target)), { title: "State", cell: standings }, ...countColumns()];
  const record = (each) => ({ ...placeFields(each.target), state: each.state, ...countFields(each) });
  const source = { parent: person, list: "participations", filterType: "PlaceFilter", fragments: PLACE };
  return table({ ...source, selection: `${PARTICIPANT} target { ...place }`, noun: "place", columns, filters, record }, signal);
}

export async function placesView({ signal }) {
  const tab = (list) => ({ title: titled(list.toUpperCase()), view: () => placesTable(list, null, signal) });
  return [heading("Places"), await tabbed({ containers: tab("containers"), spaces: tab("spaces") })];
}

export async function peopleView({ signal }) {
  return [heading("People"), await peopleTable(null, signal)];
}

// How places and people are named and shown, wherever they appear.

import { ask } from "./api.js";
import { button, h, toast } from "./dom.js";
import { current, href } from "./state.js";
import { counted, day, lowered, when } from "./words.js";

export const PLACE = `fragment place on Place {
  __typename id platform accountId name label status messageCount firstSeen lastMessageAt
  ... on Space { spaceId }
  ... on Container { kind containerId isPrivate space { id name label } }
  ... on Thread { threadId containerId isPrivate container { id platform kind name label } }
}`;

export const PERSON = `fragment person on Person {
  __typename id name label avatarUrl isBot persistentId tags messageCount lastMessageAt
  accounts: identities(first: 10) { nodes { platform senderId spaceId firstSeen isActive } }
}`;

const NODES = `query ($ids: [ID!]!) { nodes(ids: $ids) { ...place ...person } } ${PLACE} ${PERSON}`;

/** The people or places that a URL names. One that has gone is null. */
export const nodesOf = async (ids) => (ids.length ? (await ask(NODES, { ids })).nodes.map((node) => (node?.id ? node : null)) : []);

export function label(node) {
  const isChannel = node.name && node.kind === "CHANNEL" && node.platform !== "email";
  return isChannel && !node.label.startsWith("#") ? `#${node.label}` : node.label;
}

// <bdi> keeps a right-to-left name from reordering what is around it.
export const named = (node) => h("bdi", label(node));
export const link = (node, state) => h("a", { href: href(`node/${node.id}`, state) }, named(node));
export const platform = (name) => h("span.platform", { "data-platform": name }, name);
export const badge = (text, tone = "plain") => h(`span.badge.${tone}`, lowered(text));
export const tag = (text) => h("a.badge", { href: href("people", { tag: text }) }, h("bdi", text));

export const kindOf = (place) => (["DM", "DIRECT"].includes(place.kind) ? "DM" : lowered(place.kind ?? place.__typename));
export const parentOf = (place) => place.container ?? place.space;
export const platformsOf = (person) => [...new Set(person.accounts.nodes.map((account) => account.platform))];
export const firstSeenOf = (person) => person.accounts.nodes.map((account) => account.firstSeen).sort()[0];
export const refOf = ({ platform: name, senderId, spaceId }) => ({ platform: name, senderId, spaceId });

/** As `resolve`, `reach` and the commands take it. */
export const addressOf = (place) => `${place.platform}:${[place.spaceId, place.containerId, place.threadId].filter(Boolean).join("/")}`;

export function copyable(text, noun) {
  const code = h("code", text);
  async function copy() {
    getSelection().selectAllChildren(code);
    // Browsers offer the clipboard only over HTTPS and on localhost.
    if (!navigator.clipboard) return toast(`The ${noun} is selected. Copy it from there.`);
    await navigator.clipboard.writeText(text);
    toast(`Copied the ${noun}.`);
  }
  return [code, button(`Copy ${noun}`, copy)];
}

export function traitsOf({ isBot, persistentId, accounts }) {
  const isGone = accounts.nodes.length > 0 && accounts.nodes.every((account) => !account.isActive);
  return [isBot && "bot", persistentId && "verified", isGone && "deactivated"].filter(Boolean);
}

export const traits = (person) => traitsOf(person).map((trait) => badge(trait, { verified: "good", deactivated: "warning" }[trait]));
export const statusOf = ({ status }) => status !== "ACTIVE" && badge(status, "warning");
export const stateOf = ({ state }) => state !== "PRESENT" && badge(state, "warning");

export function avatar(person) {
  if (document.documentElement.dataset.avatars === "on" && person.avatarUrl?.startsWith("https://")) {
    return h("img.avatar", { src: person.avatarUrl, alt: "", loading: "lazy", referrerpolicy: "no-referrer" });
  }
  const initials = label(person).match(/(?<![\p{L}\p{N}])[\p{L}\p{N}]/gu) ?? ["?"];
  const element = h("span.avatar", { "aria-hidden": "true" }, initials.slice(0, 2).join("").toUpperCase());
  element.style.setProperty("--hue", [...label(person)].reduce((hue, letter) => (hue * 31 + letter.codePointAt(0)) % 360, 0));
  return element;
}

const SYMBOLS = { channel: "#", group: "◎", DM: "@", space: "▦", thread: "↳" };
export const symbol = (place) => h("span.symbol", { "aria-hidden": "true" }, SYMBOLS[kindOf(place)]);

export function row(icon, title, detail, ...end) {
  return h("div.row", icon, h("div.what", h("div.title", title), h("div.detail", detail)), h("div.end", end));
}

const counts = ({ lastMessageAt, messageCount }) => [when(lastMessageAt), counted(messageCount, "message")];

/** `activity` is whose counts to show: the place's own, or one participant's. */
export function placeRow(place, activity = place, note = null) {
  const detail = [platform(place.platform), parentOf(place) && link(parentOf(place)), statusOf(place), note];
  return row(symbol(place), link(place), detail, counts(activity));
}

export function personRow(person, activity = person, note = null) {
  return row(avatar(person), link(person), [platformsOf(person).map(platform), traits(person), note], counts(activity));
}

export const IDENTITY = "platform senderId spaceId name handle isActive verification messageCount lastMessageAt";

export function identityRow(identity, action) {
  const { name, senderId, handle, verification, email, phone } = identity;
  const proof = verification !== "ANONYMOUS" && badge(verification, verification === "VERIFIED" ? "good" : "warning");
  const known = [handle && `@${handle}`, email !== senderId && email, phone].filter(Boolean).map((text) => h("bdi", text));
  const detail = [platform(identity.platform), h("code", senderId), known, proof, !identity.isActive && badge("deactivated", "warning")];
  const drawn = row(null, h("bdi", name ?? senderId), detail, counts(identity));
  if (action) drawn.append(action);
  return drawn;
}

export function facts(...pairs) {
  return h("dl.facts", pairs.filter(([, value]) => value).map(([name, value]) => h("div", h("dt", name), h("dd", value))));
}

/** `tabs` gives each one's title, total and view. The first is shown unless the URL names another. */
export async function tabbed(tabs) {
  const { path, state } = current();
  const offered = Object.entries(tabs).filter(([, tab]) => tab);
  const [chosen, { view }] = offered.find(([name]) => name === state.tab) ?? offered[0];
  const links = offered.map(([name, { title, total }], position) => {
    const attributes = { href: href(path, { tab: position && name }), "aria-current": name === chosen && "page" };
    return h("a", attributes, title, total !== undefined && h("span.total", total.toLocaleString()));
  });
  return [h("nav.tabs", { "aria-label": "Parts of this page" }, links), await view()];
}

/** `openedAt` is the API's `openingBalanceAt`. Only what was seen before then can be part of it. */
export function balanceNote(openedAt, firstSeen, limit) {
  return openedAt && !(firstSeen > openedAt) && h("p.note", `What was stored before ${day(openedAt)} is an opening balance. ${limit}`);
}

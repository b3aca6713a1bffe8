// How places and people are named and shown, wherever they appear.

import { counted, h, when } from "./dom.js";

export const PLACE = `fragment place on Place {
  __typename id platform name label status messageCount lastMessageAt
  ... on Space { spaceId }
  ... on Container { kind containerId space { id name label } }
  ... on Thread { threadId firstSeen container { id platform kind name label containerId } }
}`;

export const PERSON = `fragment person on Person {
  __typename id name label avatarUrl isBot messageCount lastMessageAt
  accounts: identities(first: 5) { nodes { platform senderId } }
}`;

export function label(node) {
  const isChannel = node.name && node.kind === "CHANNEL" && node.platform !== "email";
  return isChannel && !node.label.startsWith("#") ? `#${node.label}` : node.label;
}

// <bdi> keeps a right-to-left name from reordering what is around it.
export const link = (node, text = label(node)) => h("a", { href: `#/node/${node.id}` }, h("bdi", text));
export const platform = (name) => h("span.platform", { "data-platform": name }, name);
export const badge = (text, tone = "plain") => h(`span.badge.${tone}`, text.toLowerCase().replaceAll("_", " "));

export function avatar(person) {
  if (document.documentElement.dataset.avatars === "on" && person.avatarUrl?.startsWith("https://")) {
    return h("img.avatar", { src: person.avatarUrl, alt: "", loading: "lazy", referrerpolicy: "no-referrer" });
  }
  const initials = label(person).match(/(?<![\p{L}\p{N}])[\p{L}\p{N}]/gu) ?? ["?"];
  const element = h("span.avatar", { "aria-hidden": "true" }, initials.slice(0, 2).join("").toUpperCase());
  element.style.setProperty("--hue", [...label(person)].reduce((hue, letter) => (hue * 31 + letter.codePointAt(0)) % 360, 0));
  return element;
}

export function row(icon, title, detail, ...end) {
  return h("div.row", icon, h("div.what", h("div.title", title), h("div.detail", detail)), h("div.end", end));
}

const SYMBOLS = { CHANNEL: "#", GROUP: "◎", DM: "@", DIRECT: "@", Space: "▦", Thread: "↳" };

/** `activity` is whose counts to show: the place's own, or one participant's. */
export function placeRow(place, activity = place, note = null) {
  const parent = place.container ?? place.space;
  const icon = h("span.symbol", { "aria-hidden": "true" }, SYMBOLS[place.kind ?? place.__typename]);
  const detail = [platform(place.platform), parent && link(parent), note];
  return row(icon, link(place), detail, when(activity.lastMessageAt), counted(activity.messageCount, "message"));
}

export function personRow(person, activity = person, note = null) {
  const platforms = new Set(person.accounts.nodes.map((account) => account.platform));
  const detail = [[...platforms].map(platform), person.isBot && badge("bot"), note];
  return row(avatar(person), link(person), detail, when(activity.lastMessageAt), counted(activity.messageCount, "message"));
}

export const stateOf = ({ state }) => state !== "PRESENT" && badge(state, "warning");

export function facts(...pairs) {
  return h("dl.facts", pairs.filter(([, value]) => value).map(([name, value]) => h("div", h("dt", name), h("dd", value))));
}

// A space, container or thread.

import { ask } from "./api.js";
import { button, day, h, heading, pageInfo, paged, section, toast, when } from "./dom.js";
import { PERSON, PLACE, badge, facts, label, link, personRow, placeRow, platform, stateOf } from "./parts.js";

const QUERY = `query Place($id: ID!, $participants: String, $below: String) {
  node(id: $id) {
    ...place
    ... on Place {
      accountId firstSeen lastSeen
      nameHistory(first: 100) { nodes { name firstSeen lastSeen } }
    }
    ... on Target {
      containerId
      participants(first: 12, after: $participants) {
        totalCount ${pageInfo}
        nodes { name state messageCount lastMessageAt person { ...person } }
      }
    }
    ... on Space { containers(first: 12, after: $below) { totalCount ${pageInfo} nodes { ...place } } }
    ... on Container {
      senderPolicy
      movedTo { ...place }
      threads(first: 12, after: $below) { totalCount ${pageInfo} nodes { ...place } }
    }
  }
}

${PLACE}

${PERSON}`;

/** Each name is drawn from when it was first seen until it was last seen, or the next one was. */
function timeline(place) {
  const names = place.nameHistory.nodes;
  const start = Date.parse(place.firstSeen);
  const share = (time) => (100 * (Date.parse(time) - start)) / Math.max(Date.parse(place.lastSeen) - start, 1);
  const lanes = names.map(({ name, firstSeen, lastSeen }, number) => {
    const isCurrent = name === place.name;
    const until = isCurrent ? place.lastSeen : [lastSeen, names[number + 1]?.firstSeen ?? ""].sort()[1];
    const bar = h(isCurrent ? "span.bar.current" : "span.bar");
    bar.style.left = `min(${share(firstSeen)}%, 100% - 8px)`;
    bar.style.width = `${share(until) - share(firstSeen)}%`;
    const dates = isCurrent ? `now; seen since ${day(firstSeen)}` : [...new Set([day(firstSeen), day(until)])].join(" to ");
    return h("li", h("bdi", name), h("span.quiet", dates), h("span.lane", bar));
  });
  return [h("ol.timeline", lanes), h("div.axis", h("span", day(place.firstSeen)), h("span", day(place.lastSeen)))];
}

function address(place) {
  const text = `${place.platform}:${[place.spaceId, place.containerId, place.threadId].filter(Boolean).join("/")}`;
  const code = h("code", text);
  async function copy() {
    getSelection().selectAllChildren(code);
    // Browsers offer the clipboard only over HTTPS and on localhost.
    if (!navigator.clipboard) return toast("The address is selected. Copy it from there.");
    await navigator.clipboard.writeText(text);
    toast("Copied the address.");
  }
  return h("div.address", code, button("Copy address", copy));
}

function participant({ person, name, ...activity }) {
  return personRow(person, activity, [stateOf(activity), name && name !== person.name && h("span", "as ", h("bdi", name))]);
}

export async function placeView({ id }) {
  const { node: place } = await ask(QUERY, { id });
  if (!place) return null;
  function listed(title, field, cursor, render) {
    const load = async (after) => (await ask(QUERY, { id, [cursor]: after })).node[field];
    return place[field]?.totalCount > 0 && section(title, place[field].totalCount, paged(place[field], render, load));
  }
  const parent = place.container ?? place.space;
  return [
    heading(label(place), QUERY, { id }, platform(place.platform), badge(place.kind ?? place.__typename), place.status !== "ACTIVE" && badge(place.status)),
    h(
      "section.card",
      address(place),
      facts(
        ["In", parent && link(parent)],
        ["Moved to", place.movedTo && link(place.movedTo)],
        ["Messages", place.messageCount.toLocaleString()],
        ["Last message", when(place.lastMessageAt)],
        ["Account", place.accountId],
        ["Sender policy", place.senderPolicy && badge(place.senderPolicy)],
      ),
    ),
    place.nameHistory.nodes.length > 0 && section("Names", null, timeline(place)),
    h(
      "div.columns",
      listed("Participants", "participants", "participants", participant),
      listed("Containers", "containers", "below", (below) => placeRow({ ...below, space: null })),
      listed("Threads", "threads", "below", (below) => placeRow({ ...below, container: null })),
    ),
  ];
}

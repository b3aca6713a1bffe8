// The directory as a tree. Each level is loaded when it is opened.

import { ask } from "./api.js";
import { button, h, pageInfo, paged } from "./dom.js";
import { PLACE, label, link, platform } from "./parts.js";

const level = (field, more = "", filter = "") =>
  `${field}(first: 25, after: $after${filter}) { nodes { ...place ${more} } ${pageInfo} }`;
const ANY_THREADS = "threads(first: 0) { pageInfo { hasNextPage } }";

const SPACES = `query ($filter: PlaceFilter, $after: String) { list: ${level("spaces", "", ", filter: $filter")} } ${PLACE}`;
const LOOSE = `query ($filter: PlaceFilter, $after: String) { list: ${level("containers", ANY_THREADS, ", filter: $filter")} } ${PLACE}`;
const BELOW = {
  Space: `query ($id: ID!, $after: String) { node(id: $id) { ... on Space { list: ${level("containers", ANY_THREADS)} } } } ${PLACE}`,
  Container: `query ($id: ID!, $after: String) { node(id: $id) { ... on Container { list: ${level("threads")} } } } ${PLACE}`,
};

async function list(query, variables, startOpen = false) {
  async function load(after) {
    const data = await ask(query, { ...variables, after });
    return (data.node ?? data).list;
  }
  const first = await load();
  return first.nodes.length ? paged(first, (place) => branch(place, startOpen && first.nodes.length === 1), load) : "";
}

function branch(place, startOpen) {
  const name = link(place);
  name.title = label(place);
  if (place.__typename !== "Space" && !place.threads?.pageInfo.hasNextPage) return h("div.branch.leaf", name);
  const below = h("div.below", { hidden: "" });
  const toggle = button("", async () => {
    if (!below.hasChildNodes()) below.append(await list(BELOW[place.__typename], { id: place.id }));
    below.hidden = !below.hidden;
    toggle.ariaExpanded = !below.hidden;
  }, "toggle");
  Object.assign(toggle, { ariaExpanded: false, ariaLabel: `What is in ${label(place)}` });
  if (startOpen) toggle.click();
  return [h("div.branch", toggle, name), below];
}

export async function showTree(into) {
  const { accounts } = await ask("{ accounts { platform accountId } }");
  const groups = accounts.map(async (filter) => [
    h("h2", platform(filter.platform), filter.accountId !== "default" && filter.accountId),
    await Promise.all([list(SPACES, { filter }, true), list(LOOSE, { filter: { ...filter, spaceId: "" } })]),
  ]);
  into.replaceChildren(h("div", await Promise.all(groups), !accounts.length && h("p.quiet", "Nothing yet.")));
}

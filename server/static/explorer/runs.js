// Agents' runs, and a delegation as a tree.

import { USER_ERRORS, ask, change } from "./api.js";
import { confirmed } from "./dialogs.js";
import { button, field, h, heading, pageInfo, paged, section, select, sourceLink, toast } from "./dom.js";
import { PLACE, badge, link, row } from "./parts.js";
import { current, go, href } from "./state.js";
import { counted, when } from "./words.js";

const RUN = `fragment run on Run { id status tries createdAt agent { name } parent { id } target { ...place } }

${PLACE}`;
const RUNS = `query Runs($status: RunStatus, $after: String) {
  runs(status: $status, first: 25, after: $after) { totalCount ${pageInfo} nodes { ...run } }
}

${RUN}`;
const ONE = `query Run($id: ID!) {
  run(id: $id) {
    ...run traceId input output error
    children(first: 100) { nodes { status } }
    deliveries(first: 100) { nodes { status error content address { target { ...place } } } }
  }
}

${RUN}`;
const TRACE = `query ($traceId: String, $after: String) { runs(traceId: $traceId, first: 100, after: $after) { ${pageInfo} nodes { ...run } } } ${RUN}`;
const APPROVE = `mutation ($id: ID!, $approve: Boolean!) { approveRun(run: $id, approve: $approve) { ${USER_ERRORS} } }`;
const CANCEL = `mutation ($id: ID!) { cancelRun(run: $id) { ${USER_ERRORS} } }`;

const STATUSES = {
  "": "Any",
  WAITING_FOR_APPROVAL: "Waiting for approval",
  QUEUED: "Queued",
  RUNNING: "Running",
  SUCCEEDED: "Succeeded",
  FAILED: "Failed",
  CANCELED: "Canceled",
  TIMED_OUT: "Timed out",
};
const TONES = { WAITING_FOR_APPROVAL: "warning", SUCCEEDED: "good", FAILED: "bad", TIMED_OUT: "bad" };
const UNDER_WAY = ["WAITING_FOR_APPROVAL", "QUEUED", "RUNNING"];

const standing = ({ status }) => badge(status, TONES[status]);
const asText = (value) => h("pre", typeof value === "string" ? value : JSON.stringify(value, null, 2));

function runRow(run, shownId) {
  const title = h("a", { href: href(`node/${run.id}`), "aria-current": run.id === shownId && "true" }, h("bdi", run.agent.name));
  const detail = [
    standing(run),
    run.target && h("span", "in ", link(run.target)),
    !shownId && run.parent && h("span", "delegated"),
    run.tries > 1 && h("span", counted(run.tries, "try", "tries")),
    when(run.createdAt),
  ];
  return row(null, title, detail);
}

export async function runsView({ reload }) {
  const status = Object.hasOwn(STATUSES, current().state.status) ? current().state.status : "";
  const load = async (after) => (await ask(RUNS, { status: status || null, after })).runs;
  const first = await load();
  const filter = field("Status", select(STATUSES, status, (chosen) => (go("runs", { status: chosen }), reload())));
  const none = status ? "None." : "No agent has had work. Runs come from a wired container, enqueueRun or a schedule.";
  return [heading("Runs", sourceLink(RUNS)), section("Newest first", first.totalCount, h("div.form", filter), paged(first, runRow, load, none))];
}

async function tree({ id, traceId }) {
  const all = [];
  for (let after = null, page; !page || page.pageInfo.hasNextPage; after = page.pageInfo.endCursor) {
    page = (await ask(TRACE, { traceId, after })).runs;
    all.push(...page.nodes);
  }
  function below(parentId) {
    const runs = all.filter((run) => run.parent?.id === parentId).reverse();
    return runs.length > 0 && h("ul.delegation", runs.map((run) => h("li", runRow(run, id), below(run.id))));
  }
  return section("Delegation", all.length, below(undefined));
}

function actions({ id, status, children, deliveries }, reload) {
  const done = (text) => reload().then(() => toast(text));
  const answer = (approve) => () => change(APPROVE, { id, approve }).then(() => done(approve ? "It is queued." : "It is refused."));
  async function cancel() {
    const warning = h("p", "All that it has delegated or queued to be sent is cancelled too.");
    if (await confirmed("Cancel this run?", warning, "Cancel run", () => change(CANCEL, { id }), { isGrave: true })) await done("It is cancelled.");
  }
  if (status === "WAITING_FOR_APPROVAL") return [button("Refuse", answer(false)), button("Approve", answer(true), "primary")];
  const hasWorkLeft = [{ status }, ...children.nodes, ...deliveries.nodes].some((each) => UNDER_WAY.includes(each.status));
  return hasWorkLeft && button("Cancel run…", cancel);
}

function deliveryRow({ content, error, address: { target }, ...delivery }) {
  return [row(null, target ? link(target) : "A place that has gone", [standing(delivery), error && h("span", error)]), asText(content)];
}

export async function runView({ id, isAdmin, isBound, reload }) {
  const run = !isBound && (await ask(ONE, { id })).run;
  if (!run) return null;
  const said = Object.entries({ Input: run.input, Output: run.output, Error: run.error }).filter(([, value]) => value !== null);
  const sent = run.deliveries.nodes;
  return [
    heading(`A run of ${run.agent.name}`, standing(run), sourceLink(ONE, { id })),
    h("div.toolbar.bare", h("code", id), h("div.actions", isAdmin && actions(run, reload))),
    await tree(run),
    said.map(([title, value]) => section(title, null, asText(value))),
    sent.length > 0 && section("Deliveries", sent.length, h("ul.rows", sent.map((each) => h("li", deliveryRow(each))))),
  ];
}

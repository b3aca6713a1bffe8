// A connection as a table. The server sorts, filters and pages it, and the URL holds how.

import { ask } from "./api.js";
import { download } from "./csv.js";
import { button, h, refreshing, sourceLink, toast } from "./dom.js";
import { current, remember } from "./state.js";
import { counted } from "./words.js";

const PAGE = 25;
const LARGEST_PAGE = 100;
const TYPING_PAUSE = 150;
const FIRST_PAGE = { after: "", before: "" };

function queryOf({ parent, list, filterType, selection, fragments }) {
  const connection = `list: ${list}(filter: $filter, orderBy: $orderBy, first: $first, after: $after, last: $last, before: $before) {
    totalCount @include(if: $counted)
    pageInfo { hasNextPage hasPreviousPage startCursor endCursor }
    nodes { ${selection} }
  }`;
  return `query Table(
  ${parent ? "$id: ID!, " : ""}$filter: ${filterType}, $orderBy: Order,
  $first: Int, $after: String, $last: Int, $before: String, $counted: Boolean! = true
) {
  ${parent ? `node(id: $id) { ... on ${parent.__typename} { ${connection} } }` : connection}
}

${fragments}`;
}

/**
 * `list` is a field of `parent`, or of the query. A column has a `title` and a `cell`, and an `order` if it sorts.
 * `record` gives a node's row of the CSV.
 */
export async function table(spec, signal) {
  const { parent, noun, plural = `${noun}s`, columns, filters, record } = spec;
  const query = queryOf(spec);
  const activeIn = (state) => filters.filter(({ key }) => state[key]);

  function orderIn({ sort, direction }) {
    const field = columns.some((column) => column.order && column.order === sort) ? sort : "LAST_MESSAGE_AT";
    return { field, direction: ["ASC", "DESC"].includes(direction) ? direction : field === "NAME" ? "ASC" : "DESC" };
  }
  function variablesIn(state) {
    const filter = Object.assign({}, ...activeIn(state).map(({ key, toFilter }) => toFilter(state[key])));
    return { id: parent?.id, filter, orderBy: orderIn(state) };
  }
  async function load(variables) {
    const data = await ask(query, variables);
    const list = (parent ? data.node : data)?.list;
    if (!list) throw new Error("It no longer exists.");
    return list;
  }

  /** The pressed control is drawn anew, so the focus is put on its successor. */
  async function move(changes, control) {
    remember(changes);
    await refresh();
    (results.querySelector(`[data-control="${control}"]:enabled`) ?? results).focus({ preventScroll: true });
    if (results.getBoundingClientRect().top < 0) results.scrollIntoView();
  }

  function header({ title, order, kind = "text" }, { field, direction }) {
    if (!order) return h(`th.${kind}`, { scope: "col" }, title);
    const sorted = order === field && (direction === "ASC" ? "ascending" : "descending");
    const reversed = sorted ? { ASC: "DESC", DESC: "ASC" }[direction] : "";
    const sort = () => move({ sort: order, direction: reversed, ...FIRST_PAGE }, order);
    return h(`th.${kind}.sortable`, { scope: "col", "aria-sort": sorted }, button(title, sort, "sort", { "data-control": order }));
  }

  async function saveAll(pressed, variables, total) {
    const [records, caption] = [[], pressed.textContent];
    try {
      for (let page = { hasNextPage: true }; page.hasNextPage; ) {
        if (signal.aborted) return;
        const list = await load({ ...variables, first: LARGEST_PAGE, after: page.endCursor, counted: false });
        records.push(...list.nodes.map(record));
        pressed.textContent = `${records.length.toLocaleString()} of ${total.toLocaleString()}`;
        page = list.pageInfo;
      }
    } finally {
      pressed.textContent = caption;
    }
    if (records.length) download(plural, records);
    toast(`Downloaded ${counted(records.length, noun, plural)}.`);
  }

  async function draw() {
    const { state } = current();
    const variables = variablesIn(state);
    const span = state.before ? { last: PAGE, before: state.before } : { first: PAGE, after: state.after };
    const isPaged = state.before || state.after;
    const list = await load({ ...variables, ...span }).catch((error) => {
      if (!isPaged || error.code !== "INVALID_INPUT") throw error;
    });
    // A link may outlive its page, or its cursor.
    if (isPaged && !list?.nodes.length && !signal.aborted) {
      remember(FIRST_PAGE, { replace: true });
      return draw();
    }
    const { nodes, totalCount, pageInfo } = list;
    summary.textContent = counted(totalCount, noun, plural);
    if (!nodes.length) return h("p.quiet", activeIn(state).length ? "Nothing matches these filters." : `There are no ${plural}.`);

    const turn = (title, isPossible, changes) =>
      button(title, () => move({ ...FIRST_PAGE, ...changes }, title), "plain", { disabled: !isPossible, "data-control": title });
    const cells = (node) => columns.map(({ title, cell, kind = "text" }) => h(`td.${kind}`, { "data-title": title }, cell(node)));
    return [
      h(
        "table.list",
        { "aria-label": plural },
        h("thead", h("tr", columns.map((column) => header(column, variables.orderBy)))),
        h("tbody", nodes.map((node) => h("tr", cells(node)))),
      ),
      h(
        "div.pager",
        turn("Previous", state.before ? pageInfo.hasPreviousPage : state.after, { before: pageInfo.startCursor }),
        turn("Next", state.before || pageInfo.hasNextPage, { after: pageInfo.endCursor }),
        sourceLink(query, { ...variables, ...span }),
        button("Download CSV", (pressed) => saveAll(pressed, variables, totalCount)),
      ),
    ];
  }

  let typing;
  function setter(key) {
    return (value, { isTyping = false } = {}) => {
      remember({ [key]: value, ...FIRST_PAGE }, { replace: isTyping });
      clearTimeout(typing);
      typing = setTimeout(() => signal.aborted || refresh(), isTyping ? TYPING_PAUSE : 0);
    };
  }

  const { state } = current();
  const summary = h("p.count", { role: "status" });
  const results = h("div.results", { tabindex: "-1" });
  const refresh = refreshing(results, draw);
  const [[first, ...others]] = await Promise.all([
    Promise.all(filters.map(({ key, control }) => control(state[key], setter(key)))),
    refresh(),
  ]);
  // On a phone, all but the first control fold away.
  const bar = h("div.filters", { role: "group", "aria-label": "Filters" }, first);
  const unfold = button("Filters", () => (unfold.ariaExpanded = unfold.ariaExpanded !== "true"), "unfold");
  unfold.ariaExpanded = activeIn(state).some(({ key }) => key !== filters[0].key);
  bar.append(unfold, ...others);
  return h("section.card", bar, spec.note, summary, results);
}

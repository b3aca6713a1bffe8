// Building blocks. Names are untrusted, so every string becomes a text node and nothing is parsed as HTML.

import { route } from "./api.js";

const shown = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `h("a.link", { href }, children…)`. Attributes are optional, and those named `on…` are listeners. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== null && value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...shown(children));
  return element;
}

export const fill = (element, ...children) => element.replaceChildren(...shown(children));

let toastTimer;

export function toast(text) {
  const element = document.getElementById("toast");
  element.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.textContent = ""), 6000);
}

/** A button that cannot be pressed again while it works, and says so if it fails. */
export function button(label, work, kind = "plain", attributes = {}) {
  async function onclick({ currentTarget: pressed }) {
    if (pressed.ariaBusy) return;
    pressed.ariaBusy = "true";
    try {
      await work(pressed);
    } catch (error) {
      toast(error.message);
    }
    pressed.ariaBusy = null;
  }
  return h(`button.${kind}`, { type: "button", onclick, ...attributes }, label);
}

export const field = (title, control) => h("label.field", h("span", title), control);

/** `choices` gives each value's label. */
export function select(choices, chosen, onchange) {
  const options = Object.entries(choices).map(([value, text]) => h("option", { value, selected: value === (chosen ?? "") }, text));
  return h("select", onchange ? { onchange: ({ target }) => onchange(target.value) } : {}, options);
}

/** Gives a function that shows what `load` makes, or its failure, unless a later call has overtaken it. */
export function refreshing(element, load) {
  let latest = 0;
  return async () => {
    const turn = ++latest;
    element.ariaBusy = "true";
    const content = await load().catch((error) => h("p.problem", { role: "alert" }, error.message));
    if (turn !== latest) return;
    fill(element, content);
    element.ariaBusy = null;
  };
}

export const pageInfo = "pageInfo { hasNextPage endCursor }";

/** A list of a connection's nodes. `load` is given a cursor, and fetches the next page. */
export function paged(connection, render, load, empty = "None.") {
  if (!connection.nodes.length) return h("p.quiet", empty);
  const list = h("ul.rows");
  function add({ nodes, pageInfo: { hasNextPage, endCursor } }) {
    const items = nodes.map((node) => h("li", render(node)));
    const more = button("Show more", async (pressed) => {
      const [first] = add(await load(endCursor));
      pressed.parentElement.remove();
      first?.querySelector("a, button")?.focus();
    });
    list.append(...items, ...(hasNextPage ? [h("li.more", more)] : []));
    return items;
  }
  add(connection);
  return list;
}

export function section(title, total, ...body) {
  return h("section.card", h("h2", title, total !== null && h("span.total", total.toLocaleString())), body);
}

export function sourceLink(query, variables = {}) {
  const linked = new URLSearchParams({ query, variables: JSON.stringify(variables, null, 2) });
  return h("a.source", { href: `${route("graphql")}#${linked}` }, "Open in GraphiQL");
}

export const heading = (title, ...beside) => h("div.heading", h("h1", h("bdi", title)), beside);

// Building blocks. Names are untrusted, so every string becomes a text node and nothing is parsed as HTML.

/** `h("a.link", { href }, children…)`. Attributes are optional, and those named `on…` are listeners. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== null && value !== undefined) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

let toastTimer;

export function toast(text) {
  const element = Object.assign(document.getElementById("toast"), { textContent: text, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.hidden = true), 6000);
}

/** A button that cannot be pressed again while it works, and says so if it fails. */
export function button(label, work, kind = "plain") {
  let isBusy = false;
  async function onclick({ currentTarget }) {
    if (isBusy) return;
    isBusy = true;
    await Promise.resolve(work(currentTarget)).catch((error) => toast(error.message));
    isBusy = false;
  }
  return h(`button.${kind}`, { type: "button", onclick }, label);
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

export function heading(title, query, variables, ...beside) {
  document.title = `${title} · whoswhere`;
  const linked = new URLSearchParams({ query, variables: JSON.stringify(variables ?? {}, null, 2) });
  return h("div.heading", h("h1", title), beside, h("a.source", { href: `/graphql#${linked}` }, "Open in GraphiQL"));
}

export const counted = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;
export const day = (time) => new Date(time).toLocaleDateString(undefined, { dateStyle: "medium" });

const UNITS = [["year", 31_536_000], ["month", 2_592_000], ["day", 86_400], ["hour", 3600], ["minute", 60]];
const relative = new Intl.RelativeTimeFormat("en");

function inWords(time) {
  const seconds = (new Date(time) - Date.now()) / 1000;
  const [unit, length] = UNITS.find(([, size]) => Math.abs(seconds) >= size) ?? [];
  return unit ? relative.format(Math.round(seconds / length), unit) : "just now";
}

export function when(time) {
  return time && h("time", { datetime: time, title: new Date(time).toLocaleString() }, inWords(time));
}

setInterval(() => document.querySelectorAll("time").forEach((time) => (time.textContent = inWords(time.dateTime))), 30_000);

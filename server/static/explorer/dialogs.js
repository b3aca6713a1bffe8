// Asking before something is done, and choosing a person or a place.

import { ask } from "./api.js";
import { button, fill, h, refreshing } from "./dom.js";
import { PERSON, PLACE, label, personRow, placeRow } from "./parts.js";

let opened = 0;

/** Resolves with what `finish` is given, or with undefined if it is dismissed. */
function modal(title, build) {
  return new Promise((resolve) => {
    let result;
    const id = `dialog-${++opened}`;
    const dialog = h("dialog", { "aria-labelledby": id, onclose: () => (dialog.remove(), resolve(result)) });
    const finish = (value) => ((result = value), dialog.close());
    fill(dialog, h("h2", { id }, title), build(finish));
    document.body.append(dialog);
    dialog.showModal();
  });
}

addEventListener("hashchange", () => document.querySelectorAll("dialog").forEach((dialog) => dialog.close()));

/** Stays open until `work` succeeds, and shows why if it does not. Resolves with whether it was done. */
export async function confirmed(title, body, verb, work, { isGrave = false } = {}) {
  const isDone = await modal(title, (finish) => {
    const problem = h("p.problem", { role: "alert" });
    const submit = h(isGrave ? "button.danger" : "button.primary", verb);
    async function onsubmit(event) {
      event.preventDefault();
      if (submit.ariaBusy) return;
      submit.ariaBusy = "true";
      try {
        await work();
        finish(true);
      } catch (error) {
        problem.textContent = error.message;
      }
      submit.ariaBusy = null;
    }
    return h("form", { onsubmit }, body, problem, h("div.actions", button("Cancel", () => finish()), submit));
  });
  return Boolean(isDone);
}

const PEOPLE = `query ($text: String) { people(first: 8, filter: {text: $text}) { nodes { ...person } } } ${PERSON}`;
const RECENT = `{ containers(first: 8) { nodes { ...place } } } ${PLACE}`;
const PLACES = `query ($text: String!) { search(text: $text, first: 100) { node { ...place } } } ${PLACE}`;

async function candidates(kind, text) {
  if (kind === "person") return (await ask(PEOPLE, { text: text || null })).people.nodes;
  if (!text) return (await ask(RECENT)).containers.nodes;
  const places = (await ask(PLACES, { text })).search.map((hit) => hit.node).filter((node) => node.id);
  return places.filter((place) => kind === "place" || place.__typename !== "Space").slice(0, 8);
}

/** `kind` is "person", "place", or "target" for a place that is not a space. */
export function choose(kind, { except = [] } = {}) {
  return modal(kind === "person" ? "Choose a person" : "Choose a place", (finish) => {
    const list = h("div.choices", { "aria-live": "polite" });
    const input = h("input", { type: "search", "aria-label": "Name", placeholder: "Search names", autocomplete: "off" });
    function choice(node) {
      const drawn = node.accounts ? personRow(node, node, h("code", node.accounts.nodes[0]?.senderId)) : placeRow(node);
      for (const link of drawn.querySelectorAll("a")) link.replaceWith(...link.childNodes);
      return h("button.choice", { type: "button", onclick: () => finish(node) }, drawn);
    }
    const refresh = refreshing(list, async () => {
      const found = (await candidates(kind, input.value.trim().replace(/^[#@]/, ""))).filter(({ id }) => !except.includes(id));
      return found.length ? found.map(choice) : h("p.quiet", "Nothing has that name.");
    });
    let loading = refresh();
    input.addEventListener("input", () => (loading = refresh()));
    async function onkeydown(event) {
      const stops = [input, ...list.querySelectorAll("button")];
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (step) {
        event.preventDefault();
        stops.at((stops.indexOf(document.activeElement) + step) % stops.length).focus();
      } else if (event.key === "Enter" && event.target === input) {
        event.preventDefault();
        await loading;
        list.querySelector("button")?.click();
      }
    }
    return h("div", { onkeydown }, input, list, h("div.actions", button("Cancel", () => finish())));
  });
}

/** A field that holds one person or place, in `chosen`. `none` says what having none means, where that is allowed. */
export function chooser(title, kind, { chosen, none, onchange } = {}) {
  const pick = button("", async () => set((await choose(kind)) ?? element.chosen), "picker");
  const clear = none && button("×", () => (set(), pick.focus()), "clear", { "aria-label": `Clear ${title}` });
  const element = h("div.field", h("span", { "aria-hidden": "true" }, title), h("div.chooser", pick, clear));
  function draw(node) {
    const text = node ? label(node) : (none ?? "Choose…");
    element.chosen = node;
    fill(pick, h("bdi", text));
    pick.ariaLabel = `${title}: ${text}`;
    if (clear) clear.hidden = !node;
  }
  function set(node) {
    if (node === element.chosen) return;
    draw(node);
    onchange?.(node);
  }
  draw(chosen);
  return element;
}

// The controls above a table. Each has a key in the URL, and turns its text there into fields of the API's filter.

import { choose } from "./dialogs.js";
import { button, field, fill, h, select } from "./dom.js";
import { label, named, nodesOf } from "./parts.js";

const MOST_NODES = 20;

export function typed(key, title, toFilter = (text) => ({ [key]: text })) {
  function control(value, set) {
    const oninput = ({ target }) => set(target.value.trim(), { isTyping: true });
    return field(title, h("input", { type: "search", value, oninput, autocomplete: "off", spellcheck: "false" }));
  }
  return { key, control, toFilter };
}

/** `choices` gives each value's label and filter. */
export function oneOf(key, title, choices) {
  const labels = { "": "Any", ...Object.fromEntries(Object.entries(choices).map(([value, [text]]) => [value, text])) };
  return { key, control: (value, set) => field(title, select(labels, value, set)), toFilter: (value) => choices[value]?.[1] };
}

export function dateField(title, value, set) {
  // While a year is being typed, it is 2, then 20, then 202.
  const onchange = ({ target }) => target.validity.valid && set(target.value, { isTyping: true });
  return field(title, h("input", { type: "date", value, min: "1970-01-01", max: "9998-12-31", onchange }));
}

export function dated(key, title, instantOf) {
  return { key, control: (value, set) => dateField(title, value, set), toFilter: (date) => ({ [key]: instantOf(date) }) };
}

/** Several people or places, all of which must apply. */
export function allOf(key, title, kind) {
  const idsIn = (value = "") => value.split(",").filter(Boolean).slice(0, MOST_NODES);
  async function control(value, set) {
    const given = idsIn(value);
    let nodes = (await nodesOf(given)).map((node, position) => node ?? { id: given[position], label: "Not found" });
    const chips = h("div.chips");
    const add = button("Add…", async () => {
      const node = await choose(kind, { except: nodes.map(({ id }) => id) });
      if (node) update([...nodes, node]);
    }, "picker", { "aria-label": `${title}: add` });
    function draw() {
      const chip = (node) => {
        const remove = () => update(nodes.filter((other) => other !== node));
        return button([named(node), " ×"], remove, "chip", { "aria-label": `Remove ${label(node)}` });
      };
      fill(chips, nodes.map(chip), nodes.length < MOST_NODES && add);
    }
    function update(changed) {
      nodes = changed;
      draw();
      chips.lastChild.focus();
      set(nodes.map(({ id }) => id).join(","));
    }
    draw();
    return h("div.field", h("span", title), chips);
  }
  return { key, control, toFilter: (value) => ({ [key]: idsIn(value) }) };
}

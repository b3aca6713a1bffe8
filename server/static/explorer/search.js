// Search as one types.

import { ask } from "./api.js";
import { h } from "./dom.js";
import { PERSON, PLACE, label, personRow, placeRow } from "./parts.js";

const SEARCH = `query ($text: String!) { search(text: $text, first: 10) { matchedName isFormerName node { ...place ...person } } }
${PLACE} ${PERSON}`;

function hit({ node, matchedName, isFormerName }) {
  const note = !label(node).endsWith(matchedName) && h("span", isFormerName ? "formerly " : "as ", h("bdi", matchedName));
  return h("li", (node.accounts ? personRow : placeRow)(node, node, note));
}

export function startSearch(input, results) {
  let timer;
  async function look() {
    const typed = input.value;
    const text = typed.trim().replace(/^[#@]/, "");
    const shown = await ask(SEARCH, { text }).then(
      ({ search }) => (search.length ? h("ul.rows", search.map(hit)) : h("p.quiet", "Nothing has that name.")),
      (error) => h("p.quiet", error.message),
    );
    if (input.value !== typed) return; // a later answer is on its way
    results.replaceChildren(shown);
    results.hidden = !text;
  }
  function close() {
    input.value = "";
    results.hidden = true;
  }

  input.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(look, 100);
  });
  input.parentElement.addEventListener("keydown", (event) => {
    const stops = [input, ...(results.hidden ? [] : results.querySelectorAll(".title a"))];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) stops.at((stops.indexOf(document.activeElement) + step) % stops.length).focus();
    else if (event.key === "Enter" && event.target === input) stops[1]?.click();
    else if (event.key === "Escape") (close(), input.focus());
    else return;
    event.preventDefault();
  });
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input, textarea, select, dialog *")) return;
    event.preventDefault();
    input.focus();
  });
  addEventListener("click", ({ target }) => target !== input && close());
}

// Which view the address asks for, and what to show when it cannot be had.

import { ask } from "./api.js";
import { button, h, toast } from "./dom.js";
import { peopleView, personView } from "./people.js";
import { placeView } from "./place.js";
import { approvalsView, suggestionsView } from "./queues.js";
import { recentView } from "./recent.js";
import { startSearch } from "./search.js";
import { showTree } from "./tree.js";

const VIEWS = { "": recentView, people: peopleView, suggestions: suggestionsView, approvals: approvalsView };
const NODES = { spc: placeView, con: placeView, thr: placeView, per: personView, user: personView };

const main = document.querySelector("main");
const browse = document.getElementById("browse");
const isNarrow = matchMedia("(max-width: 760px)");
let showing = new AbortController();

const notice = (title, ...body) => h("div.card.notice", h("h1", title), body);

function signIn() {
  const token = h("input", { type: "password", "aria-label": "Token", placeholder: "ww_…", autocomplete: "off" });
  function onsubmit(event) {
    event.preventDefault();
    sessionStorage.setItem("token", token.value.trim().replace(/[^ -~]/g, ""));
    show({ tree: true });
  }
  const wasRefused = sessionStorage.getItem("token") !== null;
  sessionStorage.removeItem("token");
  return notice(
    "Sign in",
    h("p", "On the server, run this and open the link that it prints:"),
    h("pre", "whoswhere login"),
    h("p", wasRefused ? "That token is wrong, expired or revoked. Try another:" : "Or use a token, in this tab only:"),
    h("form", { onsubmit }, token, h("button.primary", "Sign in")),
  );
}

async function show({ tree = false, focus = true } = {}) {
  showing.abort();
  const { signal } = (showing = new AbortController());
  const [, name = "", id = ""] = location.hash.split("/");
  const view = name === "node" ? NODES[id.split("_")[0]] : VIEWS[name];
  let content;
  let isSignedOut = false;
  try {
    const { viewer } = await ask("{ viewer { scopes } }");
    if (tree) showTree(document.getElementById("tree")).catch((error) => toast(error.message));
    content = await view?.({ id, signal, reload: show, isAdmin: viewer.scopes.includes("ADMIN") });
    content ??= notice("Not found", h("p", "It does not exist, has been erased, or is not yours to see."));
  } catch (error) {
    isSignedOut = error.code === "UNAUTHENTICATED";
    content = isSignedOut ? signIn() : notice("This cannot be shown", h("p", error.message), button("Try again", () => show({ tree: true })));
  }
  if (signal.aborted) return;
  document.body.classList.toggle("signed-out", isSignedOut);
  main.replaceChildren(h("div.view", content));
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === (location.hash || "#/") ? "page" : null;
  }
  if (isNarrow.matches) browse.open = false;
  if (focus) main.focus({ preventScroll: true });
}

addEventListener("hashchange", () => show().then(() => scrollTo(0, 0)));
isNarrow.addEventListener("change", () => (browse.open = !isNarrow.matches));
document.getElementById("skip").addEventListener("click", () => main.focus());
startSearch(document.getElementById("search"), document.getElementById("hits"));
show({ tree: true, focus: false });

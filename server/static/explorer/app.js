// Which view the address asks for, and what to show when it cannot be had.

import { accessView } from "./access.js";
import { ask } from "./api.js";
import { button, h, toast } from "./dom.js";
import { acceptDrops, importsView } from "./imports.js";
import { peopleView, placesView } from "./lists.js";
import { mergeView } from "./merge.js";
import { personView } from "./person.js";
import { placeView } from "./place.js";
import { approvalsView, suggestionsView } from "./queues.js";
import { recentView } from "./recent.js";
import { runView, runsView } from "./runs.js";
import { startSearch } from "./search.js";
import { current } from "./state.js";
import { showTree } from "./tree.js";

const VIEWS = {
  "": recentView,
  places: placesView,
  people: peopleView,
  merge: mergeView,
  suggestions: suggestionsView,
  approvals: approvalsView,
  access: accessView,
  runs: runsView,
  imports: importsView,
};
const NODES = { spc: placeView, con: placeView, thr: placeView, per: personView, user: personView, run: runView };

const main = document.querySelector("main");
const browse = document.getElementById("browse");
const isNarrow = matchMedia("(max-width: 760px)");
let showing = new AbortController();
let context;
let shownPath;

const refreshTree = () => showTree(document.getElementById("tree")).catch((error) => toast(error.message));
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

function markNavigation(path) {
  for (const link of document.querySelectorAll("header nav a, #tree a")) {
    link.ariaCurrent = link.hash === `#/${path}` ? "page" : null;
  }
  const { scopes = [], isAdmin, isBound } = context ?? {};
  for (const link of document.querySelectorAll("[data-needs]")) {
    link.hidden = isBound || !(isAdmin || scopes.includes(link.dataset.needs));
  }
}

async function show({ tree = false, focus = true } = {}) {
  showing.abort();
  const { signal } = (showing = new AbortController());
  const { path } = current();
  const [name, id = ""] = path.split("/");
  const [views, key] = name === "node" ? [NODES, id.split("_")[0]] : [VIEWS, name];
  let content;
  let isSignedOut = false;
  main.ariaBusy = "true";
  try {
    const { scopes, person } = (await ask("{ viewer { scopes person { id } } }")).viewer;
    if (tree) refreshTree().then(() => markNavigation(current().path));
    if (signal.aborted) return;
    context = { id, signal, scopes, isAdmin: scopes.includes("ADMIN"), isBound: Boolean(person), reload: show, refreshTree };
    if (Object.hasOwn(views, key)) content = await views[key](context);
    content ??= notice("Not found", h("p", "It does not exist, has been erased, or is not yours to see."));
  } catch (error) {
    isSignedOut = error.code === "UNAUTHENTICATED";
    content = isSignedOut ? signIn() : notice("This cannot be shown", h("p", error.message), button("Try again", () => show({ tree: true })));
  }
  if (signal.aborted) return;
  if (isSignedOut) context = undefined;
  const wasOnTabs = document.activeElement?.matches(".tabs a");
  document.body.classList.toggle("signed-out", isSignedOut);
  main.replaceChildren(h("div.view", content));
  main.ariaBusy = null;
  document.title = `${main.querySelector("h1").textContent} · whoswhere`;
  markNavigation(path);
  if (isNarrow.matches) browse.open = false;
  if (focus) ((wasOnTabs && main.querySelector(".tabs [aria-current]")) || main).focus({ preventScroll: true });
  if (path !== shownPath) scrollTo(0, 0);
  shownPath = path;
}

addEventListener("hashchange", () => show());
isNarrow.addEventListener("change", () => (browse.open = !isNarrow.matches));
document.getElementById("skip").addEventListener("click", () => main.focus());
startSearch(document.getElementById("search"), document.getElementById("hits"));
acceptDrops(() => context);
show({ tree: true, focus: false });

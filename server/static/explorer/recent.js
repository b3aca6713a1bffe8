// Recent targets, kept current by the feed.

import { ask, follow } from "./api.js";
import { h, heading } from "./dom.js";
import { PLACE, placeRow } from "./parts.js";

const SHOWN = 30;
const RECENT = `query Recent {
  feedCursor
  recentTargets(first: ${SHOWN}) { nodes { ...place } }
}

${PLACE}`;
const UPDATES = `subscription ($after: String) { recentTargets(after: $after) { cursor target { ...place } } } ${PLACE}`;

function howToFill() {
  return h(
    "div.card.notice",
    h("h2", "The directory is empty"),
    h("p", "Import a Slack, Telegram or Discord export, an mbox, or a file of events:"),
    h("pre", "whoswhere import PATH"),
    h("p", "Or have a bot send events to ", h("code", "POST /ingest"), ". They will show here as they arrive."),
    h("p", "To look around a made-up directory first, run ", h("code", "whoswhere serve --demo"), "."),
  );
}

export async function recentView({ signal, reload }) {
  const { feedCursor, recentTargets } = await ask(RECENT);
  const item = (target) => h("li", { "data-id": target.id, "data-at": target.lastMessageAt ?? "" }, placeRow(target));
  const list = h("ul.rows", recentTargets.nodes.map(item));
  const status = h("span.live", { role: "status" }, "Connecting");

  function onEvent({ target }) {
    if (!list.isConnected && !recentTargets.nodes.length) return reload({ tree: true });
    const fresh = item(target);
    const stale = [...list.children].find((other) => other.dataset.id === target.id);
    const hadFocus = stale?.contains(document.activeElement);
    stale?.remove();
    fresh.classList.add("fresh");
    list.insertBefore(fresh, [...list.children].find((other) => other.dataset.at <= fresh.dataset.at) ?? null);
    list.children[SHOWN]?.remove();
    if (hadFocus) fresh.querySelector("a").focus({ preventScroll: true });
  }
  function onLive(isLive) {
    status.textContent = isLive ? "Live" : "Reconnecting";
    status.classList.toggle("on", isLive);
  }
  // An expired cursor needs a fresh list, and a revoked token the sign-in page. Reloading gives either.
  follow(UPDATES, feedCursor, { signal, onEvent, onLive, onError: () => setTimeout(() => signal.aborted || reload(), 1000) });

  return [heading("Recent targets", RECENT, {}, status), recentTargets.nodes.length ? h("div.card", list) : howToFill()];
}

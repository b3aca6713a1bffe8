// Recent targets, kept current by the feed.

import { ask, follow } from "./api.js";
import { h, heading } from "./dom.js";
import { PLACE, placeRow } from "./parts.js";

const SHOWN = 30;
const RECENT = `query Recent {
  feedCursor
  recentTargets(first: ${SHOWN}) { nodes { ...place } pageInfo { hasNextPage } }
}

${PLACE}`;
const CHANGES = `subscription ($after: String) { targetChanges(after: $after) { cursor id target { ...place } } } ${PLACE}`;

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
  const rank = (row) => `${row.dataset.at} ${row.dataset.id}`;
  let hasMore = recentTargets.pageInfo.hasNextPage;

  function onEvent({ id, target }) {
    if (!list.isConnected && !recentTargets.nodes.length) return reload({ tree: true });
    const last = list.lastElementChild && rank(list.lastElementChild);
    const stale = [...list.children].find((other) => other.dataset.id === id);
    const hadFocus = stale?.contains(document.activeElement);
    stale?.remove();
    const fresh = target && item(target);
    // Beyond the last row there may be others that we have never been told of.
    if (fresh && !(hasMore && rank(fresh) < last)) {
      fresh.classList.add("fresh");
      list.insertBefore(fresh, [...list.children].find((other) => rank(other) < rank(fresh)) ?? null);
      if (hadFocus) fresh.querySelector("a").focus({ preventScroll: true });
    }
    hasMore ||= list.children.length > SHOWN;
    list.children[SHOWN]?.remove();
    if (list.children.length < (hasMore ? SHOWN : 1)) reload({ tree: true, focus: false });
  }
  function onLive(isLive) {
    status.textContent = isLive ? "Live" : "Reconnecting";
    status.classList.toggle("on", isLive);
  }
  // An expired cursor needs a fresh list, and a revoked token the sign-in page. Reloading gives either.
  follow(CHANGES, feedCursor, { signal, onEvent, onLive, onError: () => setTimeout(() => signal.aborted || reload(), 1000) });

  return [heading("Recent targets", RECENT, {}, status), recentTargets.nodes.length ? h("div.card", list) : howToFill()];
}

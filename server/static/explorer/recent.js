// Recent targets, kept current by the feed.

import { ask, follow } from "./api.js";
import { h, heading, sourceLink } from "./dom.js";
import { dropZone } from "./imports.js";
import { PLACE, placeRow } from "./parts.js";

const SHOWN = 30;
const RECENT = `query Recent {
  feedCursor
  recentTargets(first: ${SHOWN}) { nodes { ...place } pageInfo { hasNextPage } }
}

${PLACE}`;
const CHANGES = `subscription ($after: String) { targetChanges(after: $after) { cursor id target { ...place } } } ${PLACE}`;

async function welcome(context) {
  const otherWays = h(
    "section.card",
    h("h2", "Other ways in"),
    h("p", "On the server, ", h("code", "whoswhere import PATH"), " also takes folders, and files of any size."),
    h("p", "A bot can send events to ", h("code", "POST /ingest"), ". They will show here as they arrive."),
    h("p", "To look around a made-up directory first, run ", h("code", "whoswhere serve --demo"), "."),
  );
  if (context.isBound) return h("p.quiet", "You are in no place yet.");
  return [context.isAdmin && (await dropZone("Drop an export here to begin", context)), otherWays];
}

export async function recentView(context) {
  const { signal, reload } = context;
  const { feedCursor, recentTargets } = await ask(RECENT);
  const invitation = !recentTargets.nodes.length && (await welcome(context));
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

  if (invitation) return [heading("The directory is empty", status), invitation];
  return [heading("Recent targets", status, sourceLink(RECENT)), h("div.card", list)];
}

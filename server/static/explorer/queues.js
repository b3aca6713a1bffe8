// What waits for a human: merge suggestions and approvals.

import { USER_ERRORS, ask, change } from "./api.js";
import { button, h, heading, pageInfo, paged, sourceLink, toast } from "./dom.js";
import { SIDE, merged, side } from "./merge.js";
import { PERSON, PLACE, avatar, badge, label, link, platform, row } from "./parts.js";
import { when } from "./words.js";

const SUGGESTIONS = `query Suggestions($after: String) {
  list: mergeSuggestions(first: 10, after: $after) {
    ${pageInfo}
    nodes { id confidence reasons people { ...side } }
  }
}

${SIDE}`;
const ACCEPT = `mutation ($id: ID!, $into: ID, $force: Boolean!) { acceptSuggestion(suggestion: $id, into: $into, force: $force) { ${USER_ERRORS} } }`;
const DISMISS = `mutation ($id: ID!) { dismissSuggestion(suggestion: $id) { ${USER_ERRORS} } }`;

const APPROVALS = `query Approvals($after: String) {
  list: approvals(first: 20, after: $after) {
    ${pageInfo}
    nodes { id requestedAt expiresAt person { ...person } target { ...place } approvers { person { ...person } } }
  }
}

${PERSON}

${PLACE}`;
const DECIDE = `mutation ($id: ID!, $approve: Boolean!) { decideApproval(approval: $id, approve: $approve) { ${USER_ERRORS} } }`;

async function queue(title, query, render, empty, ...actions) {
  const load = async (after) => (await ask(query, { after })).list;
  return [heading(title, actions, sourceLink(query)), h("div.queue", paged(await load(), render, load, empty))];
}

export function suggestionsView({ reload }) {
  function suggestion({ id, confidence, reasons, people }) {
    async function mergeInto(person) {
      if (!(await merged(ACCEPT, { id, into: person.id }))) return;
      await reload({ tree: true });
      toast(`Merged into ${label(person)}. Their page can undo it.`);
    }
    const half = (person) => side(person, button("Merge into this one", () => mergeInto(person), "primary"));
    const dismiss = button("Not the same person", () => change(DISMISS, { id }).then(() => reload()));
    const score = [h("meter", { value: confidence, "aria-label": "Confidence" }), h("strong", `${Math.round(100 * confidence)}%`)];
    return h("article.card", h("div.reasons", score, reasons.map((reason) => badge(reason)), dismiss), h("div.pair", people.map(half)));
  }
  const anyTwo = h("a.button", { href: "#/merge" }, "Merge any two…");
  return queue("Merge suggestions", SUGGESTIONS, suggestion, "Nobody looks like anyone else.", anyTwo);
}

export function approvalsView({ reload, isAdmin }) {
  function approval({ id, person, target, approvers, requestedAt, expiresAt }) {
    async function decide(approve) {
      await change(DECIDE, { id, approve });
      toast(approve ? `${label(person)} is now a member.` : `${label(person)} was refused.`);
      await reload();
    }
    const detail = [
      platform(target.platform),
      h("span", "asked ", when(requestedAt)),
      h("span", "expires ", when(expiresAt)),
      approvers.length > 0 && h("span", `${approvers.map((each) => label(each.person)).join(" or ")} can decide`),
    ];
    const answers = isAdmin && h("div.answers", button("Refuse", () => decide(false)), button("Approve", () => decide(true), "primary"));
    return h("article.card", row(avatar(person), [link(person), " wants to write in ", link(target)], detail, answers));
  }
  return queue("Approvals", APPROVALS, approval, "Nobody is waiting to be let in.");
}

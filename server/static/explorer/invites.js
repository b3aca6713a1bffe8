// Codes that let a newcomer in.

import { USER_ERRORS, ask, change } from "./api.js";
import { chooser, confirmed } from "./dialogs.js";
import { button, field, fill, h, pageInfo, paged, refreshing, select, toast } from "./dom.js";
import { PLACE, badge, copyable, link, row } from "./parts.js";
import { counted, moment } from "./words.js";

const INVITES = `query Invites($after: String) {
  invites(first: 25, after: $after) { ${pageInfo} nodes { id role usesLeft expiresAt scope { ...place ... on Agent { agent: name } } } }
} ${PLACE}`;
const CREATE = `mutation ($role: Role!, $scope: ID, $uses: Int!, $expiresIn: Int!) {
  createInvite(role: $role, scope: $scope, uses: $uses, expiresIn: $expiresIn) { code ${USER_ERRORS} }
}`;
const REVOKE = `mutation ($id: ID!) { revokeInvite(invite: $id) { ${USER_ERRORS} } }`;

const LIVES = { 3600: "An hour", 86400: "A day", 604800: "A week", 2592000: "30 days" };

/** Resolves with the code, if one was made. */
async function inviteDialog(roles, place) {
  const role = select(roles, "MEMBER");
  const where = chooser("Over", "place", { chosen: place, none: "Everything" });
  const uses = h("input", { type: "number", min: 1, value: 1, required: true });
  const life = select(LIVES, "604800");
  const form = h("div.form", field("Role", role), where, field("People it lets in", uses), field("Lasts", life));
  let code;
  await confirmed("Invite", [h("p", "Whoever sends the code to your bot gets the role. It lifts no block."), form], "Make code", async () => {
    ({ code } = await change(CREATE, { role: role.value, scope: where.chosen?.id, uses: uses.valueAsNumber, expiresIn: Number(life.value) }));
  });
  return code;
}

/** A place's card only makes them. */
export async function invitesCard(roles, place) {
  const [made, list] = [h("div", { role: "status" }), h("div", { tabindex: "-1" })];
  function inviteRow({ id, role, usesLeft, expiresAt, scope }) {
    async function revoke() {
      await change(REVOKE, { id });
      fill(made);
      await refresh();
      toast("The code no longer works.");
      list.focus();
    }
    const over = !scope ? h("bdi", "Everything") : scope.id ? link(scope) : h("bdi", scope.agent);
    const detail = [badge(role, "good"), h("span", `${counted(usesLeft, "use")} left`), h("span", `until ${moment(expiresAt)}`)];
    return row(null, over, detail, button("Revoke", revoke, "plain", { "aria-label": "Revoke invite" }));
  }
  const load = async (after) => (await ask(INVITES, { after })).invites;
  const refresh = refreshing(list, async () => !place && paged(await load(), inviteRow, load, "No codes are out."));
  async function invite() {
    const code = await inviteDialog(roles, place);
    if (!code) return;
    fill(made, h("div.toolbar", copyable(code, "code"), h("span.quiet", "It cannot be shown again.")));
    await refresh();
  }
  await refresh();
  const all = place && h("p.quiet.small", h("a", { href: "#/access" }, "See every invite"));
  return h("section.card", h("div.card-top", h("h2", "Invites"), button("Invite…", invite)), made, list, all);
}

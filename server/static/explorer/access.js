// Who may talk where: the question, the grants, and a container's policy.

import { USER_ERRORS, ask, change } from "./api.js";
import { chooser, confirmed } from "./dialogs.js";
import { button, field, h, heading, pageInfo, paged, refreshing, section, select, toast } from "./dom.js";
import { invitesCard } from "./invites.js";
import { PERSON, PLACE, avatar, badge, label, link, named, nodesOf, parentOf, platform, refOf, row, tag } from "./parts.js";
import { current, remember } from "./state.js";
import { when } from "./words.js";

const IDENTITIES = "query ($id: ID!) { person(id: $id) { identities(first: 100) { nodes { platform senderId spaceId } } } }";
const CHECK = `query ($identity: IdentityRef!, $target: ID!, $action: Action!) {
  checkAccess(identity: $identity, target: $target, action: $action) { decision reason }
}`;
const GRANTS = `query Grants($person: ID, $scope: ID, $after: String) {
  grants(person: $person, scope: $scope, first: 25, after: $after) {
    totalCount ${pageInfo}
    nodes { id role tag grantedAt person { ...person } membersOf { ...place ... on UserGroup { group: name groupId } } scope { ...place ... on Agent { agent: name } } }
  }
} ${PERSON} ${PLACE}`;
const GRANT = `mutation ($role: Role!, $person: ID, $tag: String, $scope: ID) {
  grantRole(role: $role, person: $person, tag: $tag, scope: $scope) { ${USER_ERRORS} }
}`;
const REVOKE = `mutation ($id: ID!) { revokeGrant(grant: $id) { ${USER_ERRORS} } }`;
const SET_POLICY = `mutation ($id: ID!, $policy: SenderPolicy!) { setSenderPolicy(container: $id, policy: $policy) { ${USER_ERRORS} } }`;

const ACTIONS = { WRITE: "Talk", READ: "Read", SHARE: "Share" };
const DECISIONS = { ALLOW: ["Yes", "good"], DENY: ["No", "bad"], ASK: ["If approved", "warning"] };
const REASONS = {
  UNKNOWN_TARGET: "The place does not exist.",
  CHAT_DENIED: "The chat was denied in the system that it was imported from.",
  BLOCKED: "They are blocked, here or over a place above.",
  OWNER: "They are an owner.",
  GLOBAL_ADMIN: "They are an admin of everything.",
  SCOPE_ADMIN: "They are an admin of this place, or of one above it.",
  ROLE: "They have a role that allows it.",
  BANNED: "The platform has banned them from here.",
  KNOWN_SENDERS_ONLY: "The policy is public, but the agents here take only known senders.",
  POLICY_PUBLIC: "The policy is public: anyone may read and talk, and sharing needs a role.",
  APPROVAL_REFUSED: "They asked to be let in, and were refused.",
  POLICY_REQUEST_APPROVAL: "They have no role that allows it, and the policy is to ask an approver.",
  POLICY_STRICT: "They have no role that allows it, and the policy is strict.",
};
const ROLES = {
  READER: "Reader: reads",
  MEMBER: "Member: also talks",
  SHARER: "Sharer: also shares",
  ADMIN: "Admin: also approves",
  OWNER: "Owner: of everything",
};
const POLICIES = {
  STRICT: "Strict: only those with a role",
  REQUEST_APPROVAL: "Request approval: others may ask",
  PUBLIC: "Public: anyone who is not blocked",
};

/** Access is asked of an identity, and a ban is of one. Those on the place's own platform are the ones that matter. */
async function answers(person, target, action) {
  const all = (await ask(IDENTITIES, { id: person.id })).person.identities.nodes;
  const there = all.filter((identity) => identity.platform === target.platform);
  if (!all.length) return h("p.quiet", "They have no identity to ask about.");
  async function answer(identity) {
    const { decision, reason } = (await ask(CHECK, { identity: refOf(identity), target: target.id, action })).checkAccess;
    const [word, tone] = DECISIONS[decision];
    const detail = [h("code", reason), platform(identity.platform), h("code", identity.senderId)];
    return row(h(`strong.verdict.${tone}`, word), REASONS[reason] ?? reason, detail);
  }
  return Promise.all((there.length ? there : all.slice(0, 1)).map(answer));
}

async function question(fixed) {
  const { state } = current();
  const [asked, about] = await Promise.all([state.person, state.place].map(async (id) => id && (await nodesOf([id]))[0]));
  const answer = h("div.answer", { role: "status" });
  const refresh = refreshing(answer, async () => {
    const [person, target] = [fixed.person ?? who.chosen, fixed.target ?? where.chosen];
    return person && target && answers(person, target, action.value);
  });
  const set = (key) => (value) => (remember({ [key]: value?.id ?? value }), refresh());
  const who = !fixed.person && chooser("Person", "person", { chosen: asked?.accounts && asked, onchange: set("person") });
  const where = !fixed.target && chooser("Place", "target", { chosen: about?.containerId && about, onchange: set("place") });
  const action = select(ACTIONS, state.action, set("action"));
  await refresh();
  const title = `May ${fixed.person ? "they" : "this person"} talk ${fixed.target ? "here" : "there"}?`;
  return { card: section(title, null, h("div.form", who, where, field("To", action)), answer), refresh, who, where };
}

/** Resolves with whether it was done. `person` and `place` are where the form starts. */
function grantDialog(isBlock, person, place) {
  const who = chooser("Person", "person", { chosen: person, none: "Nobody" });
  const tagged = h("input", { autocomplete: "off", spellcheck: "false" });
  const role = select(ROLES, "MEMBER");
  const where = chooser("Over", "place", { chosen: place, none: "Everything" });
  const advice = isBlock ? "A block beats every role, there and in all below it." : "A role reaches all below its place.";
  const body = [h("p", advice), h("div.form", who, field("Or everyone with the tag", tagged), !isBlock && field("Role", role), where)];
  function work() {
    const holder = { person: who.chosen?.id, tag: tagged.value.trim() || undefined };
    if (!holder.person === !holder.tag) throw new Error("Choose a person or give a tag, and not both.");
    return change(GRANT, { ...holder, role: isBlock ? "BLOCKED" : role.value, scope: where.chosen?.id });
  }
  return confirmed(isBlock ? "Block" : "Grant a role", body, isBlock ? "Block" : "Grant", work, { isGrave: isBlock });
}

function membersOf(node) {
  if (!node) return "Someone or something that has gone";
  return ["The members of ", node.id ? link(node) : h("bdi", node.group ?? node.groupId)];
}

async function grantsCard({ person, place }, asking) {
  const list = h("div", { tabindex: "-1" });
  const changed = (text) => Promise.all([refresh(), asking.refresh()]).then(() => toast(text));
  function grantRow({ id, role, scope, grantedAt, ...holder }) {
    const verb = role === "BLOCKED" ? "Unblock" : "Revoke";
    async function revoke() {
      await change(REVOKE, { id });
      await changed(role === "BLOCKED" ? "The block is lifted." : "The role is revoked.");
      list.focus();
    }
    const over = !scope ? "everything" : scope.id ? link(scope) : scope.agent ? ["the agent ", h("bdi", scope.agent)] : "a place that has gone";
    const who = holder.person ? link(holder.person) : holder.tag ? ["Everyone tagged ", tag(holder.tag)] : membersOf(holder.membersOf);
    const detail = [badge(role, role === "BLOCKED" ? "bad" : "good"), h("span", "over ", over), when(grantedAt)];
    return row(holder.person && avatar(holder.person), who, detail, button(verb, revoke));
  }
  const load = async (after) => (await ask(GRANTS, { person: person?.id, scope: place?.id, after })).grants;
  const refresh = refreshing(list, async () => paged(await load(), grantRow, load, "No grants or blocks."));
  const opener = (title, isBlock, done) =>
    button(title, async () => {
      if (await grantDialog(isBlock, person ?? asking.who?.chosen, place ?? asking.where?.chosen)) await changed(done);
    });
  await refresh();
  const above = place && parentOf(place) && [link(parentOf(place), { tab: "access" }), " and over "];
  const others = place ? ["Those over ", above, "everything hold here too. "] : person && "Those of their tags, and of what they are members of, hold too. ";
  return h(
    "section.card",
    h("div.card-top", h("h2", "Grants and blocks"), opener("Grant a role…", false, "Granted."), opener("Block…", true, "Blocked.")),
    list,
    others && h("p.quiet.small", others, h("a", { href: "#/access" }, "See every grant")),
  );
}

function policyCard(container, reload) {
  const policy = select(POLICIES, container.senderPolicy);
  async function save() {
    await change(SET_POLICY, { id: container.id, policy: policy.value });
    await reload();
    toast(`The policy of ${label(container)} is set.`);
  }
  return section("Sender policy", null, h("div.form", field(["Who may talk in ", named(container)], policy), button("Set policy", save)));
}

/** About one person, one place, or neither. */
export async function accessCards({ person, place }, { isAdmin, reload }) {
  const asking = await question({ person, target: place?.containerId && place });
  if (!isAdmin) return asking.card;
  const { OWNER, ...invitable } = ROLES;
  const policy = place?.senderPolicy && policyCard(place, reload);
  return [asking.card, policy, await grantsCard({ person, place }, asking), !person && (await invitesCard(invitable, place))];
}

export async function accessView(context) {
  return [heading("Access"), await accessCards({}, context)];
}

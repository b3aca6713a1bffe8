// One person, and what an admin can do about them.

import { accessCards } from "./access.js";
import { activityCard } from "./activity.js";
import { USER_ERRORS, ask, change } from "./api.js";
import { choose, confirmed } from "./dialogs.js";
import { button, h, heading, pageInfo, paged, section, sourceLink, toast } from "./dom.js";
import { participationsTable } from "./lists.js";
import { aliasEditor, aliasesOf, tagEditor } from "./names.js";
import {
  IDENTITY, PERSON, avatar, badge, balanceNote, facts, firstSeenOf, identityRow, label, named, refOf, row, tabbed, tag, traits,
} from "./parts.js";
import { go } from "./state.js";
import { counted, when } from "./words.js";

const QUERY = `query Person($id: ID!, $identities: String, $merges: String, $contacts: Boolean! = false) {
  openingBalanceAt
  person(id: $id) {
    ...person
    aliases
    profile { bio timeZone language }
    participations(first: 0) { totalCount }
    identities(first: 12, after: $identities) {
      totalCount ${pageInfo}
      nodes { ${IDENTITY} ... @include(if: $contacts) { email phone } }
    }
    merges(first: 12, after: $merges) {
      totalCount ${pageInfo}
      nodes { id cause mergedAt undoneAt identities { nodes { platform senderId name } } }
    }
  }
}

${PERSON}`;

const UNDO = `mutation ($id: ID!) { undoMerge(merge: $id) { ${USER_ERRORS} } }`;
const SPLIT = `mutation ($identity: IdentityRef!) { splitIdentity(identity: $identity) { ${USER_ERRORS} } }`;
const ERASE = `mutation ($id: ID!) { erasePerson(person: $id) { scrubbed ${USER_ERRORS} } }`;
const CAUSES = { ADMIN: "by an admin", VERIFICATION: "by verification", LINK_CODE: "by a link code", PLATFORM: "on the platform's word" };

function mergeRow(merge, { isAdmin, reload }) {
  const joined = merge.identities.nodes.map((each) => `${each.name ?? each.senderId} on ${each.platform}`);
  async function undo() {
    await change(UNDO, { id: merge.id });
    await reload({ tree: true });
    toast("Undone. They are two people again.");
  }
  const end = merge.undoneAt ? badge("undone") : isAdmin && button("Undo", undo);
  return row(null, h("bdi", joined.join(", ") || "Another person"), [`Merged ${CAUSES[merge.cause]}`, when(merge.mergedAt)], end);
}

function splitting(identity, reload) {
  return button("Split off…", async () => {
    const who = h("code", `${identity.platform}:${identity.senderId}`);
    const warning = h("p", who, " will be a new person, with no grants and no verified contacts. The profile stays here.");
    if (!(await confirmed("Split off this identity?", warning, "Split off", () => change(SPLIT, { identity: refOf(identity) })))) return;
    await reload({ tree: true });
    toast("It is a person of its own now.");
  });
}

function erasing(person, reload) {
  return button("Erase…", async () => {
    let erased;
    const identities = counted(person.identities.totalCount, "identity", "identities");
    const what = ` will be removed, with ${identities} and their names, messages, grants and one-to-one chats. `;
    const warning = h("p", named(person), what, "Older events will not bring them back. This cannot be undone.");
    const erase = async () => (erased = await change(ERASE, { id: person.id }));
    if (!(await confirmed("Erase this person?", warning, "Erase", erase, { isGrave: true }))) return;
    go("people");
    await reload({ tree: true });
    toast(erased.scrubbed ? "They are erased." : "They are erased, but the database's free space is not yet scrubbed. The server's log says why.");
  });
}

function merging({ id }, reload) {
  return button("Merge with…", async () => {
    const other = await choose("person", { except: [id] });
    if (!other) return;
    go("merge", { left: id, right: other.id });
    await reload();
  });
}

export async function personView(context) {
  const { id, isAdmin, isBound, signal, reload } = context;
  const variables = { id, contacts: isAdmin };
  const { person, openingBalanceAt } = await ask(QUERY, variables);
  if (!person) return null;

  function listed(title, field, render, empty) {
    const load = async (after) => (await ask(QUERY, { ...variables, [field]: after })).person[field];
    return section(title, person[field].totalCount, paged(person[field], render, load, empty));
  }
  async function overview() {
    const maySplit = isAdmin && person.identities.totalCount > 1;
    const note = balanceNote(openingBalanceAt, firstSeenOf(person), "Its messages count in the total, but are not in this chart.");
    return [
      h(
        "div.columns",
        listed("Identities", "identities", (each) => identityRow(each, maySplit && splitting(each, reload))),
        listed("Merges", "merges", (each) => mergeRow(each, context), "Never merged."),
      ),
      await activityCard(person, firstSeenOf(person), note),
    ];
  }

  const top = heading(label(person), traits(person), person.tags.map(tag), sourceLink(QUERY, variables));
  top.prepend(avatar(person));
  const actions = isAdmin && [merging(person, reload), aliasEditor(person, reload), tagEditor(person, reload), erasing(person, reload)];
  return [
    top,
    h(
      "section.card",
      h("div.toolbar", h("code", person.id), h("div.actions", actions)),
      person.profile.bio && h("p.bio", { dir: "auto" }, person.profile.bio),
      facts(
        ["Messages", person.messageCount.toLocaleString()],
        ["Last message", when(person.lastMessageAt)],
        ["Time zone", person.profile.timeZone],
        ["Language", person.profile.language],
        ["Persistent id", person.persistentId ? h("code", person.persistentId) : "Not verified"],
        ["Aliases", aliasesOf(person)],
      ),
    ),
    await tabbed({
      overview: { title: "Overview", view: overview },
      places: { title: "Places", total: person.participations.totalCount, view: () => participationsTable(person, signal) },
      access: !isBound && { title: "Access", view: () => accessCards({ person }, context) },
    }),
  ];
}

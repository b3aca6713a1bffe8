// The list of people, and one person.

import { ask, change } from "./api.js";
import { button, counted, h, heading, pageInfo, paged, section, toast, when } from "./dom.js";
import { PERSON, PLACE, avatar, badge, facts, label, personRow, placeRow, platform, row, stateOf } from "./parts.js";

const PEOPLE = `query People($after: String) {
  people(first: 30, after: $after) { ${pageInfo} nodes { ...person } }
}

${PERSON}`;

const ONE = `query Person($id: ID!, $identities: String, $merges: String, $participations: String) {
  person(id: $id) {
    ...person
    persistentId tags
    profile { bio timeZone language }
    identities(first: 12, after: $identities) {
      totalCount ${pageInfo}
      nodes { platform senderId name verification messageCount lastMessageAt }
    }
    merges(first: 12, after: $merges) {
      totalCount ${pageInfo}
      nodes { id cause mergedAt undoneAt identities { nodes { platform senderId name } } }
    }
    participations(first: 12, after: $participations) {
      totalCount ${pageInfo}
      nodes { state messageCount lastMessageAt target { ...place } }
    }
  }
}

${PERSON}

${PLACE}`;

const UNDO = "mutation ($id: ID!) { undoMerge(merge: $id) { userErrors { code message } } }";
const CAUSES = { ADMIN: "by an admin", VERIFICATION: "by verification", LINK_CODE: "by a link code" };

export async function peopleView() {
  const load = async (after) => (await ask(PEOPLE, { after })).people;
  return [heading("People", PEOPLE), h("div.card", paged(await load(), (each) => personRow(each), load, "Nobody has been seen yet."))];
}

export function identityRow({ name, senderId, verification, ...identity }) {
  const proof = verification !== "ANONYMOUS" && badge(verification, verification === "VERIFIED" ? "good" : "warning");
  const detail = [platform(identity.platform), h("code", senderId), proof, identity.email, identity.phone];
  const shown = detail.filter(Boolean).map((part) => h("span", part));
  return row(null, h("bdi", name ?? senderId), shown, when(identity.lastMessageAt), counted(identity.messageCount, "message"));
}

export async function personView({ id, isAdmin, reload }) {
  const { person } = await ask(ONE, { id });
  if (!person) return null;

  function mergeRow(merge) {
    const joined = merge.identities.nodes.map((each) => `${each.name ?? each.senderId} on ${each.platform}`);
    async function undo() {
      await change(UNDO, { id: merge.id });
      toast("Undone. They are two people again.");
      await reload();
    }
    const end = merge.undoneAt ? badge("undone") : isAdmin && button("Undo", undo);
    return row(null, h("bdi", joined.join(", ") || "Another person"), [`Merged ${CAUSES[merge.cause]}`, when(merge.mergedAt)], end);
  }
  function listed(title, field, render, empty) {
    const load = async (after) => (await ask(ONE, { id, [field]: after })).person[field];
    return section(title, person[field].totalCount, paged(person[field], render, load, empty));
  }

  const top = heading(label(person), ONE, { id }, person.isBot && badge("bot"), person.tags.map((tag) => badge(tag)));
  top.prepend(avatar(person));
  return [
    top,
    h(
      "section.card",
      person.profile.bio && h("p.bio", person.profile.bio),
      facts(
        ["Messages", person.messageCount.toLocaleString()],
        ["Last message", when(person.lastMessageAt)],
        ["Time zone", person.profile.timeZone],
        ["Language", person.profile.language],
        ["Persistent id", person.persistentId ? h("code", person.persistentId) : "Not verified"],
      ),
    ),
    h(
      "div.columns",
      h("div", listed("Identities", "identities", identityRow), listed("Merges", "merges", mergeRow, "Never merged.")),
      listed("Where they are", "participations", (each) => placeRow(each.target, each, stateOf(each)), "Nowhere yet."),
    ),
  ];
}

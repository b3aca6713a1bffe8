// Two people side by side, to be made one.

import { USER_ERRORS, ask, change } from "./api.js";
import { choose, confirmed } from "./dialogs.js";
import { button, h, heading, toast } from "./dom.js";
import { IDENTITY, PERSON, PLACE, avatar, facts, firstSeenOf, identityRow, label, link, tag, traits } from "./parts.js";
import { current, go, remember } from "./state.js";
import { day } from "./words.js";

export const SIDE = `fragment side on Person {
  ...person
  identities(first: 20) { totalCount nodes { ${IDENTITY} email phone } }
  participations(first: 3, orderBy: {field: MESSAGE_COUNT, direction: DESC}) { totalCount nodes { target { ...place } } }
}

${PERSON}

${PLACE}`;

const ONE = `query ($id: ID!) { person(id: $id) { ...side } } ${SIDE}`;
const MERGE = `mutation ($source: ID!, $into: ID!, $force: Boolean!) { mergePeople(source: $source, into: $into, force: $force) { ${USER_ERRORS} } }`;

export function side(person, ...actions) {
  const { identities, participations } = person;
  const unlisted = identities.totalCount - identities.nodes.length;
  const places = participations.nodes.map(({ target }) => h("div.clipped", link(target)));
  return h(
    "div.side",
    h("h2", avatar(person), link(person), traits(person), person.tags.map(tag)),
    h(
      "div",
      h("ul.rows", identities.nodes.map((each) => h("li", identityRow(each))), unlisted > 0 && h("li.more", `and ${unlisted} more`)),
      facts(
        ["First seen", firstSeenOf(person) && day(firstSeenOf(person))],
        ["Places", participations.totalCount.toLocaleString()],
        ["Most active in", places.length > 0 && places],
      ),
    ),
    h("div.actions", actions),
  );
}

/** Resolves with whether they were merged. Two verified people need a second word. */
export async function merged(mutation, variables) {
  try {
    await change(mutation, { ...variables, force: false });
    return true;
  } catch (error) {
    if (error.code !== "BOTH_VERIFIED") throw error;
    const warning = h("p", "Each has proved who they are, so they may well be two people. One persistent id will survive.");
    return confirmed("Both are verified", warning, "Merge even so", () => change(mutation, { ...variables, force: true }));
  }
}

export async function mergeView({ reload }) {
  const { state } = current();
  const keys = ["left", "right"];
  const people = await Promise.all(keys.map(async (key) => state[key] && (await ask(ONE, { id: state[key] })).person));
  if (people[0] && people[0].id === people[1]?.id) people[1] = null; // an old id gives the survivor of its merge

  function half(person, position) {
    const other = people[1 - position];
    const pick = button(person ? "Someone else…" : "Choose a person…", async () => {
      const chosen = await choose("person", { except: [other?.id] });
      if (!chosen) return;
      remember({ [keys[position]]: chosen.id });
      await reload();
    });
    async function keep() {
      if (!(await merged(MERGE, { source: other.id, into: person.id }))) return;
      go(`node/${person.id}`);
      await reload({ tree: true });
      toast(`Merged into ${label(person)}. It can be undone under Merges.`);
    }
    return person ? side(person, other && button("Merge into this one", keep, "primary"), pick) : h("div.side.empty", pick);
  }
  const advice = "The one that you merge into keeps their id, and their profile wins. Identities, tags and grants are united. It can be undone.";
  return [heading("Merge two people"), h("p.quiet", advice), h("article.card", h("div.pair", people.map(half)))];
}

// Dropping an export on the page, and the list of imports with their undo.

import { USER_ERRORS, ask, change, request } from "./api.js";
import { confirmed } from "./dialogs.js";
import { button, field, fill, h, heading, pageInfo, paged, section, select, toast } from "./dom.js";
import { badge, balanceNote, row } from "./parts.js";
import { reportOf } from "./report.js";
import { current, go } from "./state.js";
import { upload } from "./upload.js";
import { counted, size, when } from "./words.js";

const IMPORTS = `query Imports($after: String) {
  openingBalanceAt
  imports(first: 20, after: $after) {
    totalCount ${pageInfo}
    nodes { id source format startedAt finishedAt undoneAt accepted duplicates rejected }
  }
}`;
const UNDO = `mutation ($id: ID!) { undoImport(import: $id) { ${USER_ERRORS} } }`;
const OPTIONS = {
  account: ["Account", "default"],
  space_id: ["Slack workspace id", "From the export"],
  space_name: ["Slack workspace name", "From the file's name"],
  encoding: ["Encoding", "UTF-8"],
  timezone: ["Time zone", "Of times that name none"],
};

// These outlive the view, so that an import goes on while its sender looks around.
const runs = h("div.runs");
const options = {};
let queue = Promise.resolve();
let unsent = 0;

addEventListener("beforeunload", (event) => unsent && event.preventDefault());

async function run({ file, isFolder }, chosen, card) {
  const [bar, status] = [h("progress", { "aria-label": "Progress" }), h("p.quiet")];
  const title = card.firstChild;
  const end = (outcome, tone, ...body) => (title.append(badge(outcome, tone)), fill(card, title, body), outcome);
  let hasArrived = false;
  function onSending(bytes) {
    bar.value = bytes / file.size;
    status.textContent = `Sending: ${size(bytes)} of ${size(file.size)}`;
  }
  function onProgress({ read, accepted, duplicates }) {
    if (!hasArrived) unsent--;
    hasArrived = true;
    bar.removeAttribute("value");
    const stored = `Importing: ${counted(accepted, "new event")}, ${duplicates.toLocaleString()} seen before`;
    status.textContent = accepted + duplicates ? stored : `Reading: ${counted(read, "record")}`;
  }
  fill(card, title, bar, status);
  try {
    if (isFolder) throw new Error("This is a folder. Zip it, and drop the zip.");
    if (!file.size) throw new Error("The file is empty.");
    const { max_bytes: most } = await request("imports/options");
    if (file.size > most) throw new Error(`It is ${size(file.size)}, and the limit is ${size(most)}. Use "whoswhere import" on the server.`);
    const report = await upload(file, { ...chosen, name: file.name }, { onSending, onProgress });
    card.dataset.import = report.import;
    const isStored = report.accepted + report.duplicates > 0;
    const onward = isStored && h("div.actions", h("a.button.primary", { href: "#/places" }, "See the places"), h("a.button", { href: "#/people" }, "See the people"));
    const [outcome, tone] = !report.complete ? ["stopped", "warning"] : isStored ? ["imported", "good"] : ["nothing imported", "warning"];
    return end(outcome, tone, reportOf(report), onward);
  } catch (error) {
    return end("failed", "bad", h("p.problem", error.message));
  } finally {
    if (!hasArrived) unsent--;
  }
}

/** Each file is an import of its own, and they go one at a time. */
async function start(dropped, { reload, refreshTree }) {
  const chosen = Object.fromEntries(Object.entries(options).filter(([, value]) => value));
  for (const each of dropped) {
    const card = h("section.card.run", h("h2", h("bdi", each.file.name)), h("p.quiet", "Waiting"));
    runs.prepend(card);
    unsent++;
    queue = queue.then(async () => {
      const outcome = await run(each, chosen, card);
      await (current().path === "imports" ? reload({ tree: true }) : refreshTree());
      toast(`${each.file.name}: ${outcome}.`);
    });
  }
  if (current().path === "imports") return;
  go("imports");
  await reload();
}

/** A file may be dropped anywhere on any view. `context` gives the present view's. */
export function acceptDrops(context) {
  const holdsFiles = (event) => event.dataTransfer?.types.includes("Files");
  const mark = (isOver) => document.body.classList.toggle("dropping", isOver);
  addEventListener("dragover", (event) => holdsFiles(event) && (event.preventDefault(), mark(Boolean(context()?.isAdmin))));
  addEventListener("dragleave", (event) => event.relatedTarget || mark(false));
  addEventListener("drop", (event) => {
    if (!holdsFiles(event)) return;
    event.preventDefault();
    mark(false);
    if (!context()?.isAdmin) return toast("Only an admin can import.");
    const items = [...event.dataTransfer.items].filter((item) => item.kind === "file");
    start(items.map((item) => ({ file: item.getAsFile(), isFolder: item.webkitGetAsEntry()?.isDirectory })), context());
  });
}

export async function dropZone(title, context) {
  const { max_bytes: most, formats } = await request("imports/options");
  function onchange({ target }) {
    start([...target.files].map((file) => ({ file })), context);
    target.value = ""; // or the same file could not be chosen again
  }
  const input = h("input", { type: "file", multiple: true, hidden: true, onchange });
  const texts = Object.entries(OPTIONS).map(([name, [caption, placeholder]]) => {
    const oninput = ({ target }) => (options[name] = target.value.trim());
    return field(caption, h("input", { value: options[name], placeholder, oninput, autocomplete: "off", spellcheck: "false" }));
  });
  const choices = { "": "Told by content", ...Object.fromEntries(formats.map((name) => [name, name])) };
  const format = field("Format", select(choices, options.format, (value) => (options.format = value)));
  return h(
    "section.drop",
    h("h2", title),
    h("p", "A Slack, Telegram or Discord export, an mbox, or a file of events. Zip a folder first."),
    button("Choose files…", () => input.click(), "primary"),
    input,
    h("p.quiet.small", `Up to ${size(most)} each. Nothing is counted twice, and every import can be undone.`),
    h("details", { open: Object.values(options).some(Boolean) }, h("summary", "Options"), h("div.form", texts, format)),
  );
}

function importRow({ id, source, format, startedAt, finishedAt, undoneAt, accepted, duplicates, rejected }, reload) {
  async function undo() {
    const what = h("p", "The directory will be as if ", h("bdi", source), " had never been imported. Events that also came another way stay.");
    if (!(await confirmed("Undo this import?", what, "Undo import", () => change(UNDO, { id }), { isGrave: true }))) return;
    [...runs.children].find((card) => card.dataset.import === id)?.remove();
    await reload({ tree: true });
    toast("The import is undone.");
  }
  const counts = [counted(accepted, "new event"), duplicates && `${duplicates.toLocaleString()} seen before`, rejected && `${rejected.toLocaleString()} refused`];
  const detail = [format && badge(format), h("span", counts.filter(Boolean).join(", ")), when(startedAt), !finishedAt && !undoneAt && badge("unfinished", "warning")];
  return row(null, h("bdi", source), detail, undoneAt ? badge("undone") : button("Undo…", undo, "plain", { "aria-label": `Undo ${source}` }));
}

export async function importsView(context) {
  const [{ imports, openingBalanceAt }, zone] = await Promise.all([ask(IMPORTS), dropZone("Drop an export here", context)]);
  const load = async (after) => (await ask(IMPORTS, { after })).imports;
  const list = paged(imports, (each) => importRow(each, context.reload), load, "Nothing has been imported yet.");
  const note = balanceNote(openingBalanceAt, null, "It is not listed here, and cannot be undone.");
  // A view that is overtaken must not take the runs from the one that is shown.
  return [heading("Imports"), zone, !context.signal.aborted && runs, section("History", imports.totalCount, list, note)];
}

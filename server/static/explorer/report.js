// What an import did with each file and record.

import { h } from "./dom.js";
import { facts } from "./parts.js";
import { counted } from "./words.js";

const FLAGS = /--(space-id|space-name|encoding|timezone|format|account)\b/;

function tally(noun, { found, accepted, duplicates, refused, skipped }) {
  const reasons = Object.entries(skipped);
  const outcomes = { accepted, "seen before": duplicates, refused, skipped: reasons.reduce((sum, [, count]) => sum + count, 0) };
  const parts = Object.entries(outcomes).filter(([, count]) => count).map(([outcome, count]) => `${count.toLocaleString()} ${outcome}`);
  const why = reasons.map(([reason, count]) => h("li", `${count.toLocaleString()} skipped: `, h("bdi", reason)));
  return found > 0 && h("li", `${counted(found, noun)}: ${parts.join(", ")}`, why.length > 0 && h("ul.quiet", why));
}

function folded(title, total, lines, isOpen) {
  const rest = total > lines.length && h("li.quiet", `and ${(total - lines.length).toLocaleString()} more`);
  const list = h("ul.lines", { tabindex: "0", "aria-label": title }, lines.map(([file, why]) => h("li", h("code", file), " ", h("bdi", why))), rest);
  return lines.length > 0 && h("details", { open: isOpen }, h("summary", title), list);
}

export function reportOf({ accepted, duplicates, rejected, refusals, notices, files, records, skipped_files: skippedFiles, errors }) {
  const refused = refusals.map(({ file, line, cause }) => [line ? `${file}:${line}` : file, cause]);
  const namesAFlag = [...notices, ...refusals.map(({ cause }) => cause)].some((text) => FLAGS.test(text));
  const skipped = Object.values(files.skipped).reduce((sum, count) => sum + count, 0);
  return [
    errors && h("p.problem", `It stopped early. ${errors[0].message}`),
    facts(["New events", accepted.toLocaleString()], ["Seen before", duplicates.toLocaleString()], ["Refused", rejected.toLocaleString()]),
    h("ul.tallies", tally("file", files), tally("record", records)),
    notices.map((notice) => h("p.note", notice)),
    folded("What was refused", rejected, refused, true),
    folded("Files that were skipped", skipped, skippedFiles.map(({ file, reason }) => [file, reason]), false),
    namesAFlag && h("p.quiet.small", "What the command line calls --space-id, --encoding and so on is under Options, above."),
  ];
}

// A table as a file that is safe to open in a spreadsheet.

import { h } from "./dom.js";

/** With an apostrophe before it, if a spreadsheet could take it for a formula. A negative id is only a number. */
function inert(text) {
  const isRisky = /^[=+\-@\p{Z}\p{C}]/u.test([...text][0]?.normalize("NFKC") ?? "");
  return isRisky && !/^-[0-9]+$/.test(text) ? `'${text}` : text;
}

function cell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const escaped = value.replace(/\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, "0")}`);
  // Where the list separator is a semicolon, Excel starts a new cell at each one, whatever the quotes.
  const unsplit = escaped.replace(/;(?=[\s"]*[=+\-@＝＋－＠])/g, ";'");
  return `"${inert(unsplit).replaceAll('"', '""')}"`;
}

/** The first record's keys are the columns. */
export function download(name, records) {
  const lines = [Object.keys(records[0]), ...records.map(Object.values)].map((values) => `${values.map(cell).join(",")}\r\n`);
  // Without the mark, Excel does not read it as UTF-8.
  const address = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  h("a", { href: address, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

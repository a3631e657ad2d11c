// Cells that are pasted from a spreadsheet. Nothing is overwritten until it is known what each column is.

import { complain, send } from "./asking.js";
import { cellFrom } from "./fields.js";
import { askWhichColumns, decide } from "./questions.js";

const OFFERED = ["name", "length", "mass_per_length", "ends", "target_tension", "type", "known_force", "file", "length_tolerance", "mass_tolerance", "group", "ei", "rate", "temperature", "frequencies", "note"];
const IN_TABLE = OFFERED.slice(0, 7);
const quoted = (cell) => `"${cell.replaceAll('"', '""')}"`;

/** The table's own order from `first` on, but a column of numbers is not the ends. */
function guesses(rows, first) {
  const left = IN_TABLE.slice(IN_TABLE.indexOf(first));
  return rows[0].map((_, at) => {
    if (left[0] === "ends" && rows.some((row) => /\d/.test(row[at] ?? ""))) left.shift();
    return left.shift();
  });
}

/** `ids` are the lines from the one that was pasted into, and `first` is that cell's key. Resolves to the answer, or to null. */
export async function paste(text, ids = [], first = "name") {
  const answer = await decide("paste", { text });
  if (answer?.question?.kind !== "columns") return answer;
  const { rows } = answer.question, isOneColumn = ids.length && rows.every((row) => row.length === 1);
  const keys = isOneColumn ? [first] : await askWhichColumns(rows, OFFERED, guesses(rows, first));
  const used = keys?.filter(Boolean);
  if (!used?.length) return null;
  if (new Set(used).size < used.length) return complain("Two columns were given the same meaning, so nothing was pasted."), null;
  const lines = rows.map((row) => Object.fromEntries(keys.map((key, at) => key && [key, cellFrom(key, row[at] ?? "")]).filter(Boolean)));
  if (isOneColumn || !used.includes("name")) return send("edit", lines.map((cells, at) => ({ id: ids[at] ?? 0, cells })));
  return decide("paste", { text: [used, ...lines.map((cells) => Object.values(cells).map(quoted))].map((cells) => cells.join("\t")).join("\n") });
}

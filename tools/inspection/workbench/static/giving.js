// Which cable a record belongs to.

import { $, fill, make } from "./dom.js";
import { button } from "./surveys.js";

/** Its options are added when it is first opened, as a bridge may have a thousand cables. `id` tells it from its like. */
function menu(id, words, options, choose) {
  const element = Object.assign(make("select", "", new Option(words, "")), { name: id, ariaLabel: words, onchange: () => element.value && choose(element.value) });
  element.onfocus = element.onpointerdown = () => element.length > 1 || element.append(...options().map(([value, label]) => new Option(label, value)));
  return element;
}

/** Redraws only if `key` has changed, so that an open menu stays open. */
function fillOnce(element, key, children) {
  if (element.drawnFor !== (element.drawnFor = JSON.stringify(key))) element.replaceChildren(...children().filter(Boolean));
}

const deleter = (act, { id, name }) => Object.assign(button("small", "Delete", () => act("remove_record", id)), { ariaLabel: `Delete ${name}` });

/** The survey's records that no cable has. */
export function drawUnused({ unused, lines }, act) {
  const named = lines.filter((line) => line.cells.name).map(({ id, cells }) => [id, cells.name]), likely = unused.filter((file) => file.likely);
  fillOnce($("unused"), [unused, named], () => [
    likely.length > 0 && make("p", "buttons", button("", `Give ${likely.length} to the cables that had files of these names last time`, () => act("give", likely.map((file) => ({ record: file.id, to: file.likely }))))),
    ...unused.map((file) => make(
      "p", "buttons", make("span", "soft", `${file.name} belongs to no cable.`),
      menu(file.id, "Give it to…", () => [[0, "A new cable"], ...named], (to) => act("give", [{ record: file.id, to: Number(to) }])), deleter(act, file),
    )),
  ]);
}

/** The records of the line `id`. */
export function drawOwn(id, { records, other_records, other_lines }, act) {
  const homes = () => [["none", "No cable"], ...other_lines.map((line) => [line.id, line.name])];
  fillOnce($("own-records"), [records, other_records, other_lines], () => [
    ...records.map((file) => make(
      "p", "buttons", make("span", "file", file.name),
      menu(file.id, "Move to…", homes, (to) => act("give", [{ record: file.id, to: to === "none" ? null : Number(to), away_from: id }])), deleter(act, file),
    )),
    other_records.length > 0 && make("p", "buttons", menu("other", "Use another of this survey's records…", () => other_records.map((file) => [file.id, file.name]), (record) => act("give", [{ record, to: id }]))),
  ]);
  fill($("add-record"), records.length ? "Replace or add a record" : "Add a record");
}

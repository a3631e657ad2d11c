// The log of alarms, a page at a time.

import { owner } from "./active.js";
import { alarmName, reasonOf } from "./alarms.js";
import { $, fill, fillTable, make } from "./dom.js";
import { moment, sentence } from "./format.js";

const ANY = "null"; // values of the lists are JSON, as the box's name is empty and a cable's may be anything

function fillList(list, all, values, label) {
  const chosen = list.value || ANY, option = (value, words) => Object.assign(make("option", "", words), { value: JSON.stringify(value) });
  fill(list, option(null, all), ...values.map((value) => option(value, label(value))));
  if (list.value !== chosen) list.value = chosen;
}

function what(entry) {
  const action = make("span", `event-${entry.action}`, `${sentence(entry.action)}${entry.person ? ` by ${entry.person}` : ""}. `);
  return make("span", "", action, reasonOf(entry, entry.action));
}

export class Log {
  /** `refresh` is called when other lines are wanted. */
  constructor(refresh) {
    this.above = []; // for each page that has been left, the number of its last line
    this.last = null;
    const go = (above) => {
      this.above = above;
      refresh();
    };
    for (const id of ["log-name", "log-kind", "log-find"]) $(id).oninput = () => go([]);
    $("log-older").onclick = () => this.last !== this.above.at(-1) && go([...this.above, this.last]);
    $("log-newer").onclick = () => go(this.above.slice(0, -1));
  }

  get query() {
    const chosen = (id) => JSON.parse($(id).value || ANY);
    const wanted = { name: chosen("log-name"), kind: chosen("log-kind"), find: $("log-find").value || null, before: this.above.at(-1) };
    return new URLSearchParams(Object.entries(wanted).filter(([, value]) => value != null));
  }

  draw({ log, total, newer, names, kinds, problem }) {
    this.last = log.at(-1)?.number;
    fillList($("log-name"), "All cables", names, (name) => name || "The box");
    fillList($("log-kind"), "All kinds", kinds, (kind) => alarmName({ kind }));
    $("log-filter").hidden = !names.length;
    $("log-pages").hidden = total <= log.length;
    $("log-newer").disabled = !this.above.length;
    $("log-older").disabled = newer + log.length >= total;
    fill($("log-count"), log.length > 0 && `Lines ${newer + 1} to ${newer + log.length} of ${total}, the newest first`);
    const rows = log.map((entry) => [make("time", "soft", moment(entry.time)), owner(entry), alarmName(entry), what(entry)]);
    fillTable($("alarm-log"), ["", "", "", ""], rows, problem ? `${sentence(problem)}.` : names.length ? "No line matches." : "Nothing has been logged.");
    if (this.page !== (this.page = String(this.query))) $("alarm-log").parentNode.scrollTop = 0;
  }
}

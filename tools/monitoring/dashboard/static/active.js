// The active alarms, each with a form to acknowledge it.

import { alarmName, raisedWords, seenWords } from "./alarms.js";
import { $, fill, linkTo, make, preference } from "./dom.js";
import { sentence } from "./format.js";

const SETTLE = 900; // milliseconds without a click after rows have moved, as it was aimed at what lay there before
const keyOf = ({ name, kind, channel }) => JSON.stringify([name, kind, channel]);
export const owner = ({ name }) => (name ? Object.assign(make("a", "", name), { href: linkTo(name) }) : "The box");

// A row lasts while its alarm is active or a note is being typed in it, even during a visit to another page.
const rows = new Map();

class Row {
  constructor() {
    const field = (properties) => Object.assign(make("input"), properties, { ariaLabel: properties.placeholder });
    this.note = field({ placeholder: "What was found or done", maxLength: 2000 });
    this.person = field({ placeholder: "Your name", maxLength: 100, value: preference("person") ?? "" });
    this.button = make("button", "", "Acknowledge");
    this.button.onclick = (event) => void (event.detail > 1 && event.preventDefault());
    this.failure = Object.assign(make("span", "event-alarm"), { role: "alert" });
    this.form = make("form", "acknowledge", this.note, this.person, this.button, this.failure);
    this.words = make("p");
    this.seen = make("p", "soft");
    this.element = make("div", "active", this.words, this.seen, this.form);
  }

  get isInUse() {
    return !this.isSaved && (this.note.value !== "" || [this.note, this.person].includes(document.activeElement));
  }

  draw(alarm, isActive) {
    this.alarm = alarm;
    if (isActive && !alarm.acknowledged && this.savedSince !== alarm.since) this.isSaved = false; // it has been raised anew
    const tag = make("span", `tag ${isActive ? alarm.level : ""}`, `${isActive ? "" : "Cleared: "}${alarmName(alarm)}`);
    fill(this.words, tag, " ", make("b", "", owner(alarm)), ` ${raisedWords(alarm)}`);
    fill(this.seen, seenWords(alarm));
    this.seen.hidden = !alarm.acknowledged;
    this.form.hidden = !this.isInUse && Boolean(alarm.acknowledged || alarm.is_unlogged || this.isSaved);
    fill(this.button, isActive ? "Acknowledge" : "Save the note");
  }

  async save() {
    const { name, kind, channel, since } = this.alarm;
    const body = JSON.stringify({ name, kind, channel, note: this.note.value, person: preference("person", this.person.value) });
    this.isSaving = this.button.disabled = true;
    const response = await fetch("api/acknowledge", { method: "POST", headers: { "Content-Type": "application/json" }, body }).catch(() => null);
    fill(this.failure, !response?.ok && `Not acknowledged. ${sentence((await response?.text()) ?? "the dashboard did not answer.")}`);
    if (response?.ok) Object.assign(this, { isSaved: true, savedSince: since }).note.value = "";
    this.isSaving = false;
    this.button.disabled = Boolean(response?.ok);
  }
}

/** `refresh` is called when an alarm has been acknowledged. */
export function drawActive(active, refresh) {
  const list = $("active"), present = new Map(active.map((alarm) => [keyOf(alarm), alarm]));
  const before = new Map([...rows.values()].filter((row) => row.button.offsetParent).map((row) => [row, row.button.offsetTop]));
  for (const key of present.keys()) if (!rows.has(key)) rows.set(key, new Row());
  for (const [key, row] of rows) {
    if (!present.has(key) && !row.isInUse) {
      row.element.remove();
      rows.delete(key);
      continue;
    }
    row.draw(present.get(key) ?? row.alarm, present.has(key));
    row.form.onsubmit = (event) => {
      event.preventDefault();
      row.save().then(refresh);
    };
    if (row.element.parentNode !== list) list.append(row.element);
  }
  $("none-active").hidden = active.length > 0;
  const moved = [...before].filter(([row, top]) => row.button.offsetTop !== top).map(([row]) => row);
  for (const row of moved) row.movedAt = performance.now();
  for (const row of rows.values()) row.button.disabled = Boolean(row.isSaving) || performance.now() - (row.movedAt ?? -SETTLE) < SETTLE;
}

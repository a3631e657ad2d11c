// The box, its alarms with their acknowledgements and log, and the years of every cable.

import { $, choices, fill, fillTable, linkTo, make, preference } from "./dom.js";
import { UNKNOWN, alarmName, duration, force, inUnits, moment, rounded, sentence, signed } from "./format.js";
import { Poll } from "./poll.js";

const DAY = 86400;
const SPANS = [[30 * DAY, "Month"], [365 * DAY, "Year"], [3653 * DAY, "Ten years"]];
const SVG = "http://www.w3.org/2000/svg";
const date = (time) => new Date(1000 * time).toLocaleDateString(undefined, { day: "numeric", month: "short", year: "numeric" });
const owner = ({ name }) => (name ? Object.assign(make("a", "", name), { href: linkTo(name) }) : "The box");

function card(label, value, under, isBad) {
  return make("div", "card figure", make("div", "soft", label), make("div", `value${isBad ? " outside" : ""}`, value), make("div", "under", under));
}

function drawBox({ state, problem, free_bytes, days_left }) {
  const lasts = days_left == null ? UNKNOWN : days_left > 3653 ? "Over 10 years" : duration(days_left * DAY);
  fill(
    $("box"),
    card("Recording", sentence(state), problem && sentence(problem), state === "failing"),
    card("Free space", free_bytes == null ? UNKNOWN : `${rounded(free_bytes / 1e9, 3)} GB`),
    card("It will last", lasts, days_left != null && "At the present rate, with the retention limit", days_left != null && days_left < 7),
  );
}

/** A cable's tension about its mean, with a break for each stretch that has none. */
function outline({ time, tension }, { since, until, step }) {
  const low = Math.min(...tension), high = Math.max(...tension), reach = Math.max(high - low, 0.02 * high);
  const usual = Math.max(step, time.slice(1).map((at, i) => at - time[i]).sort((a, b) => a - b)[time.length >> 1] ?? 0);
  const place = (i) => `${((100 * (time[i] - since)) / (until - since)).toFixed(2)},${(15 - (26 * (tension[i] - (low + high) / 2)) / reach).toFixed(1)}`;
  const svg = document.createElementNS(SVG, "svg"), path = document.createElementNS(SVG, "path");
  path.setAttribute("d", time.map((at, i) => (i && at - time[i - 1] < 2.5 * usual ? `L${place(i)}` : `M${place(i)}h0`)).join(""));
  for (const [key, value] of Object.entries({ viewBox: "0 0 100 30", preserveAspectRatio: "none", class: "outline" })) svg.setAttribute(key, value);
  svg.append(path);
  return svg;
}

export class HistoryView {
  constructor(takeUnits) {
    Object.assign(this, { takeUnits, years: null, forms: new Map() });
    this.span = SPANS.find(([span]) => String(span) === preference("years"))?.[0] ?? SPANS[1][0];
    this.polls = [new Poll(() => "api/alarms", (answer) => this.drawAlarms(answer), () => 1000)];
    this.yearPoll = new Poll(() => `api/history?span=${this.span}`, (years) => this.drawYears(years), () => 60000);
    this.drawYears(null);
  }

  close() {
    for (const poll of [...this.polls, this.yearPoll]) poll.cancel();
  }

  draw() {}

  redraw() {
    this.drawYears(this.years);
  }

  /** Made once for each alarm, so that a note being typed survives the updates. */
  form(alarm) {
    const field = (properties) => Object.assign(make("input"), properties, { ariaLabel: properties.placeholder });
    const note = field({ placeholder: "What was found or done", maxLength: 2000 });
    const person = field({ placeholder: "Your name", maxLength: 100, value: preference("person") ?? "" });
    const failure = make("span", "event-alarm"), form = make("form", "acknowledge", note, person, make("button", "", "Acknowledge"), failure);
    form.onsubmit = async (event) => {
      event.preventDefault();
      const { name, kind, channel } = alarm;
      const body = JSON.stringify({ name, kind, channel, note: note.value, person: preference("person", person.value) });
      const response = await fetch("api/acknowledge", { method: "POST", headers: { "Content-Type": "application/json" }, body }).catch(() => null);
      fill(failure, !response?.ok && `Not acknowledged. ${sentence((await response?.text()) ?? "the dashboard did not answer.")}`);
      this.polls[0].now();
    };
    return form;
  }

  drawAlarms({ box, active, log }) {
    drawBox(box);
    const rows = new Map(active.map((alarm) => {
      const key = JSON.stringify(alarm);
      const seen = alarm.acknowledged && make("p", "soft", `Acknowledged${alarm.person ? ` by ${alarm.person}` : ""} at ${moment(alarm.acknowledged)}. ${alarm.note}`);
      const words = make("p", "", make("span", `tag ${alarm.level}`, alarmName(alarm)), " ", make("b", "", owner(alarm)), ` Raised at ${moment(alarm.since)}: ${inUnits(alarm.message)}`);
      return [key, this.forms.get(key) ?? make("div", "active", words, seen || this.form(alarm))];
    }));
    for (const [key, row] of this.forms) if (!rows.has(key)) row.remove();
    for (const [key, row] of rows) if (!this.forms.has(key)) $("active").append(row);
    this.forms = rows;
    $("none-active").hidden = active.length > 0;
    const what = (entry) => make("span", "", make("span", `event-${entry.action}`, `${sentence(entry.action)}${entry.person ? ` by ${entry.person}` : ""}. `), inUnits(entry.message));
    fillTable($("alarm-log"), ["", "", "", ""], log.map((entry) => [make("time", "soft", moment(entry.time)), owner(entry), alarmName(entry), what(entry)]), "Nothing has been logged.");
  }

  drawYears(years) {
    this.years = years;
    choices($("year-spans"), SPANS, this.span, (span) => {
      this.span = Number(preference("years", span));
      this.drawYears(null);
      this.yearPoll.now();
    });
    const cables = [...(years?.cables ?? [])].sort((a, b) => `${a.group ?? ""} ${a.name}`.localeCompare(`${b.group ?? ""} ${b.name}`, undefined, { numeric: true }));
    if (cables.length) this.takeUnits(years.units, Math.max(...cables.map((cable) => cable.tension.at(-1))));
    const rows = cables.map((cable) => {
      const link = owner(cable);
      link.onclick = () => preference("span", this.span);
      return [link, outline(cable, years), force(cable.tension.at(-1)), signed(Math.max(...cable.tension) / Math.min(...cable.tension) - 1).replace("+", "")];
    });
    const heading = cables.length ? `Measured tension, ${date(years.since)} to ${date(years.until)}` : "";
    fillTable($("years"), ["Cable", heading, ">Latest", ">Range"], rows, years ? "The trend store holds no tension yet." : "Reading…");
  }
}

// The box, its alarms with their acknowledgements and log, and the years of every cable.

import { drawActive, owner } from "./active.js";
import { Corrected, changeOf } from "./corrected.js";
import { $, fill, fillTable, make, preference } from "./dom.js";
import { UNKNOWN, duration, force, moment, rounded, sentence } from "./format.js";
import { Log } from "./log.js";
import { Poll } from "./poll.js";

const DAY = 86400;
const SVG = "http://www.w3.org/2000/svg";
const date = (time) => new Date(1000 * time).toLocaleDateString(undefined, { day: "numeric", month: "short", year: "numeric" });

function card(label, value, under, isBad) {
  return make("div", "card figure", make("div", "soft", label), make("div", `value${isBad ? " outside" : ""}`, value), make("div", "under", under));
}

function drawBox({ state, problem, free_bytes, days_left }) {
  const lasts = days_left == null ? UNKNOWN : days_left > 3653 ? "Over 10 years" : duration(days_left * DAY);
  fill(
    $("box"),
    card("Recording", sentence(state), problem && sentence(problem), state === "failing"),
    card("Free space", free_bytes == null ? UNKNOWN : `${rounded(free_bytes / 1e9, 3)} GB`),
    card("It will last", lasts, days_left != null && "At the present rate, allowing for any retention limit", days_left != null && days_left < 7),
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
    Object.assign(this, { takeUnits, years: null });
    const refresh = () => this.isClosed || this.polls[0].now();
    this.log = new Log(refresh);
    this.polls = [new Poll(() => `api/alarms?${this.log.query}`, (alarms) => this.drawAlarms(alarms, refresh), () => 1000)];
    this.corrected = new Corrected(null, () => {
      if (this.corrected.answer) return this.drawYears(this.years);
      this.drawYears(null); // another period has been chosen
      this.yearPoll.now();
    });
    this.yearPoll = new Poll(() => `api/history?span=${this.corrected.span}`, (years) => this.drawYears(years), () => 30000);
    this.drawYears(null);
  }

  close() {
    this.isClosed = true;
    for (const poll of [...this.polls, this.yearPoll]) poll.cancel();
    this.corrected.close();
  }

  draw() {}

  redraw() {
    this.drawYears(this.years);
    this.polls[0].now();
  }

  drawAlarms(alarms, refresh) {
    drawBox(alarms.box);
    drawActive(alarms.active, refresh);
    this.log.draw(alarms);
  }

  drawYears(years) {
    this.years = years;
    const cables = [...(years?.cables ?? [])].sort((a, b) => `${a.group ?? ""} ${a.name}`.localeCompare(`${b.group ?? ""} ${b.name}`, undefined, { numeric: true }));
    if (cables.length) this.takeUnits(years.units, Math.max(...cables.map((cable) => cable.latest.tension)));
    const found = new Map(this.corrected.answer?.cables?.map((cable) => [cable.name, cable]));
    const rows = cables.map((cable) => {
      const link = owner(cable), own = found.get(cable.name);
      link.onclick = () => preference("span", this.corrected.span);
      const name = make("span", "", link, cable.source !== "measured" && make("span", "tag stamp", sentence(cable.source)));
      const latest = make("span", "", force(cable.latest.tension), make("time", "under", moment(cable.latest.time)));
      return [name, changeOf(own), own?.is_fitted ? String(own.steps.length) : UNKNOWN, outline(cable, years), latest];
    });
    const heading = cables.length ? `Measured tension, ${date(years.since)} to ${date(years.until)}, each on its own scale` : "";
    fillTable($("years"), ["Cable", ">Change", ">Steps", heading, ">Latest"], rows, years ? "" : "Reading…");
    $("downloads").hidden = !cables.length;
  }
}

// One cable or structure: what is asked for, and its charts.

import { BLUE, Chart, GREEN, GREY, INK, RED } from "./chart.js";
import { CorrectedCard } from "./corrected.js";
import { $, choices, fill, linkTo, preference } from "./dom.js";
import { drawFacts, drawSensors } from "./facts.js";
import { Z95, duration, isCurrent, rounded, units } from "./format.js";
import { Poll } from "./poll.js";

const HOUR = 3600, DAY = 86400;
const SPANS = [[120, "2 min"], [900, "15 min"], [HOUR, "1 h"], [6 * HOUR, "6 h"], [DAY, "Day"], [7 * DAY, "Week"], [30 * DAY, "Month"], [365 * DAY, "Year"], [3653 * DAY, "Ten years"]];
const SHORTEST_STORED = 6 * HOUR; // of the spans of a cable that is seen only in the store
const scaled = (values, size) => values.map((value) => (value == null ? null : value / size));
const levels = (size, ...listed) => listed.filter(([y]) => y).map(([y, label, color]) => ({ y: y / size, label, color }));

/** With a break wherever the damping becomes another mode's, which must not pass for a change in the cable. */
function byMode(trend) {
  const split = { ...trend, time: [], damping: [], damping_sd: [], changes: [] };
  trend.time.forEach((time, i) => {
    const add = (...values) => ["time", "damping", "damping_sd"].forEach((key, at) => split[key].push(values[at]));
    if (trend.damping[i] != null && trend.order[i] !== split.changes.at(-1)?.order) {
      split.changes.push({ x: time, order: trend.order[i], label: `mode ${trend.order[i]}` });
      add(time - 1e-3, null, null);
    }
    add(time, trend.damping[i], trend.damping_sd[i]);
  });
  return split;
}

export class CableView {
  constructor(name, takeUnits) {
    Object.assign(this, { name, cable: null, trend: null, signals: null, channel: null });
    this.span = null; // until it is known whether the cable is live
    fill($("name"), name);
    $("alarm-tags").onclick = () => document.querySelector(".banner:is(.alarm, .caution)").scrollIntoView();
    this.trends = { main: new Chart($("trend-main")), ei: new Chart($("trend-ei")), damping: new Chart($("trend-damping"), { flagged: true }) };
    this.scopes = {
      spectrum: new Chart($("spectrum"), { xUnit: "Hz", log: true, flagged: true }),
      ...Object.fromEntries(["raw", "passed", "decay"].map((id) => [id, new Chart($(id), { xUnit: "s" })])),
    };
    const ask = (route, more) => `api/${route}?${new URLSearchParams({ name, ...more })}`;
    this.trendPoll = new Poll(() => this.span && ask("trend", { span: this.span }), (trend) => this.drawTrends(trend), () => (this.span <= 900 || (this.trend?.read ?? 1) < 1 ? 1000 : 5000));
    // A hidden page stops asking, and so the server stops receiving this cable's samples.
    this.signalPoll = new Poll(() => this.channel && this.cable.is_heard && !document.hidden && ask("signals", { channel: this.channel }), (signals) => this.drawSignals(signals), () => 700);
    this.polls = [new Poll(() => ask("cable"), (cable) => this.take(cable, takeUnits), () => 400)];
  }

  take(cable, takeUnits) {
    document.querySelector("main").classList.toggle("missing", Boolean(cable.is_missing));
    fill($("missing"), cable.is_missing && "There is no such cable. No filter reports it, and nothing is stored under that name.");
    if (cable.is_missing) return;
    takeUnits(cable.units, cable.tension ?? cable.truth.tension);
    if (cable.is_stored && !cable.is_structure) this.corrected ??= new CorrectedCard(this.name);
    this.spans = cable.is_heard ? SPANS : SPANS.filter(([span]) => span >= SHORTEST_STORED);
    this.drawCable(cable);
    if (this.spans.some(([span]) => span === this.span)) return;
    this.span = this.spans.find(([span]) => String(span) === preference("span"))?.[0] ?? (cable.is_heard ? SPANS[0][0] : 7 * DAY);
    this.drawTrends(null);
    this.trendPoll.now();
  }

  close() {
    for (const poll of [...this.polls, this.trendPoll, this.signalPoll]) poll.cancel();
    for (const chart of Object.values({ ...this.trends, ...this.scopes })) chart.destroy();
    this.corrected?.close();
  }

  /** With the list of all cables, for the way to this one's neighbours. */
  draw({ cables }) {
    const at = cables.findIndex((cable) => cable.name === this.name);
    for (const [id, other, words] of [["previous", cables[at - 1], "‹ %"], ["next", at < 0 ? null : cables[at + 1], "% ›"]]) {
      Object.assign($(id), { hidden: !other, href: other ? linkTo(other.name) : "" });
      fill($(id), other && words.replace("%", () => other.name));
    }
  }

  redraw() {
    if (this.cable) this.drawCable(this.cable);
    this.drawTrends(this.trend);
    this.corrected?.draw();
  }

  drawCable(cable) {
    const isFirst = !this.cable;
    this.cable = cable;
    document.querySelector("main").className = isCurrent(cable) ? "" : "not-live";
    $("signal-card").hidden = $("events-card").hidden = !cable.is_heard;
    $("events-card").hidden &&= !cable.events.length;
    $("decay-card").hidden = !cable.is_structure;
    $("trend-ei").hidden = $("passed").hidden = cable.is_structure;
    if (!cable.channels.some((channel) => channel.name === this.channel)) {
      this.channel = (cable.channels.find((channel) => channel.kind !== "force") ?? cable.channels[0])?.name;
    }
    choices($("channels"), cable.channels.map(({ name }) => [name, name]), this.channel, (channel) => {
      this.channel = channel;
      this.drawSignals(null);
      this.drawCable(this.cable);
      this.signalPoll.now();
    });
    drawFacts(cable);
    drawSensors(cable, this.signals);
    const isFresh = this.signals?.fresh && this.signalPoll.age < 4;
    for (const id of Object.keys(this.scopes)) $(id).classList.toggle("old", !isFresh);
    fill($("signal-note"), this.signals?.raw && !isFresh && "Not live");
    if (isFirst) this.drawSignals(null);
  }

  drawTrends(trend) {
    this.trend = trend;
    if (!this.cable) return;
    choices($("spans"), this.spans, this.span, (span) => {
      this.span = Number(preference("span", span));
      for (const chart of Object.values(this.trends)) chart.zoomTo(null);
      this.drawTrends(null);
      this.trendPoll.now();
    });
    const { cable } = this;
    const whyEmpty = !trend || (trend.read ?? 1) < 1 ? "Reading…" : "No values in this time";
    // The shortest span grows from half a minute, so that the first convergence fills the chart.
    const span = trend && this.span === SPANS[0][0] ? Math.min(Math.max(trend.now - (trend.time[0] ?? 0), 30), this.span) : this.span;
    const draw = (chart, title, key, size, more = {}, of = trend) => {
      const data = of && { x: of.time, range: [of.now - span, of.now + (cable.is_heard ? 0 : span / 50)], half: scaled(of[`${key}_sd`], size / Z95), lines: [{ y: scaled(of[key], size), width: 1.75 }] };
      chart.draw({ title, ...data, ...more }, whyEmpty);
    };
    const { limits, target, allowed, truth } = cable;
    const bounds = [[limits.tension_min, "Minimum"], [limits.tension_max, "Maximum"], ...[1, -1].map((sign) => [allowed && target * (1 + sign * allowed), `${sign > 0 ? "+" : "−"}${rounded(100 * allowed)}%`])];
    const marks = levels(units.force_size, [target, "Target", INK], [truth.tension, "Truth now", GREEN], ...bounds.map((bound) => [...bound, RED]));
    if (cable.is_structure) draw(this.trends.main, "Frequency of the main structure (Hz)", "frequency", 1);
    else draw(this.trends.main, `Tension (${units.force})`, "tension", units.force_size, { levels: marks });
    draw(this.trends.ei, `Flexural rigidity EI (${units.rigidity})`, "ei", units.rigidity_size, { levels: levels(units.rigidity_size, [truth.ei, "Truth", GREEN]) });
    const split = trend && byMode(trend), changes = split?.changes ?? [], isMixed = changes.length > 1;
    const whose = isMixed ? " of the lowest mode that shows it" : changes[0]?.order ? ` of mode ${changes[0].order}` : "";
    const marked = { levels: levels(0.01, [limits.damping_min, "Minimum", RED]), flags: isMixed && changes.length < 20 ? changes : [] };
    draw(this.trends.damping, `Damping ζ${whose} (%)`, "damping", 0.01, marked, split);
    const source = !cable.is_heard ? "It ends at the last record." : trend?.read == null ? "With no recordings, this goes back only to the dashboard's start." : trend.read < 1 ? `Reading the recordings: ${Math.floor(100 * trend.read)}%.` : "";
    fill($("trend-note"), trend && `Shading is the 95% interval. ${trend.step > 1 ? `${trend.mean ? "The mean of" : "One estimate in"} each ${duration(trend.step)} is drawn. ` : ""}${source}`);
  }

  drawSignals(signals) {
    this.signals = signals;
    const channel = this.cable.channels.find(({ name }) => name === this.channel) ?? { unit: "" };
    const { modes = [], band } = this.cable.estimate ?? {}, waiting = "Fetching samples from the DAQ node";
    const curve = (data, color = BLUE) => data && { x: data[0], lines: [{ y: data[1], color }] };
    const planar = modes.filter((mode) => mode.plane === channel.plane);
    const flags = (planar.length ? planar : modes).map((mode) => ({ x: mode.frequency, label: String(mode.order) })).sort((a, b) => a.x - b.x);
    const over = signals?.spectrum ? ` of the last ${Math.round(signals.spectrum_seconds)} s` : "";
    const range = signals?.spectrum?.[0].length ? [0, signals.spectrum[0].at(-1)] : null;
    this.scopes.spectrum.draw({ title: `Spectrum${over}, with the modes numbered (${channel.unit} per √Hz)`, ...curve(signals?.spectrum), flags, range }, signals?.raw ? "No signal" : waiting);
    this.scopes.raw.draw({ title: `Raw (${channel.unit})`, ...curve(signals?.raw, "#3d4a56") }, signals?.raw ? "No signal" : waiting);
    const edges = band ? `, ${rounded(band[0], 2)} to ${rounded(band[1], 3)} Hz` : "";
    this.scopes.passed.draw({ title: `Band-passed${edges} (${channel.unit})`, ...curve(signals?.passed) }, signals?.raw ? "No band is chosen until the modes are found" : waiting);
    const decay = signals?.decay && { x: signals.decay[0], lines: [{ y: signals.decay[1], color: GREY, width: 3.5 }, { y: signals.decay[2] }] };
    this.scopes.decay.draw({ title: `The latest decay on ${this.channel} (${channel.unit})`, ...decay }, signals?.raw ? "No decay has been fitted yet" : waiting);
  }
}

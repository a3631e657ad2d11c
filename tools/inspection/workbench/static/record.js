// One cable: its record, its spectrum and its peaks, and a person's corrections of them.

import { Follower, complain, get, send } from "./asking.js";
import { Spectrum, Trace } from "./charts.js";
import { $, choices, fill, fillTable, make } from "./dom.js";
import { show } from "./fields.js";
import { CableForm } from "./form.js";
import { force, interval, rounded, signed } from "./format.js";
import { isSame, nearest, peakNear, renumbered, withOrder, withPeak, without } from "./marks.js";
import { drawResult } from "./result.js";
import { residuals } from "./sketch.js";

const UNSEEN_SD = 0.002; // of the frequency of a peak whose width is not known
const number = (text) => (text.trim() ? Number(text.replace(",", ".")) : null);
const all = (selector) => document.querySelectorAll(selector);

export class RecordView {
  constructor(id, takeUnits) {
    Object.assign(this, { id, takeUnits, cable: null, label: null, drawing: null, drawingKey: null, history: [], listed: [] });
    this.follower = new Follower(`api/cable/${id}`, (cable) => this.draw(cable), (cable) => cable.pending);
    this.form = new CableForm((cells) => this.edit(cells));
    this.spectrum = new Spectrum($("spectrum"), (hertz, reach) => this.pick(hertz, reach));
    this.trace = new Trace($("trace"), (range) => this.stretch(...range.map((seconds) => Number(Math.max(seconds, 0).toPrecision(4)))));
    for (const button of all("[data-shift]")) button.onclick = () => this.mark((marks) => renumbered(marks, (order) => order + Number(button.dataset.shift)));
    for (const button of all("[data-factor]")) button.onclick = () => this.mark((marks) => renumbered(marks, (order) => order * button.dataset.factor));
    for (const button of all("[data-zoom]")) button.onclick = () => this.zoom(Number(button.dataset.zoom));
    $("seek").onclick = () => this.mark((marks) => marks.map((mark) => ({ ...mark, order: null })));
    $("automatic").onclick = () => this.correct(() => ({}));
    $("undo").onclick = () => this.history.length && this.correct(() => this.history.pop(), false);
    $("whole").onclick = () => this.stretch(null, null);
    $("start").onchange = $("end").onchange = () => this.stretch(number($("start").value), number($("end").value));
    $("add-peak").onsubmit = (event) => (event.preventDefault(), this.addTyped(number($("new-peak").value)));
    $("peaks").onchange = ({ target }) => this.changePeak(target);
  }

  close() {
    this.isClosed = true;
    this.follower.close();
    for (const chart of [this.spectrum, this.trace]) chart.destroy();
  }

  get source() { return this.cable?.sources.find(({ label }) => label === this.label); }

  get edits() {
    const { start, end, has_own_peaks, marks } = this.source;
    return { start, end, peaks: has_own_peaks ? marks : null };
  }

  async edit(cells) {
    $("bench").classList.add("waiting");
    await send("edit", [{ id: this.id, cells }]);
    this.follower.now();
  }

  /** `change` is called once the changes before it have been answered, so quick clicks build on each other. */
  async correct(change, mayBeUndone = true) {
    if (!this.source?.may_be_corrected) return complain("Give the cable's length and mass first, and wait until its record has been read.");
    this.follower.stop();
    const answered = (cable) => cable && !this.isClosed && this.draw(cable);
    await send("correct", () => {
      const before = this.edits, edits = change(before);
      if (mayBeUndone) this.history.push(before);
      const peaks = edits.peaks?.map(({ frequency, sd, order }) => ({ frequency, sd, order }));
      return { id: this.id, source: this.label, edits: { ...edits, peaks } };
    }).then(answered);
    this.follower.now();
  }

  mark(change) {
    if (this.cable.pending) return complain("Wait until the record has been analysed.");
    this.correct((edits) => ({ ...edits, peaks: change(this.source.marks) }));
  }

  stretch(start, end) {
    if ([start, end].some((seconds) => Number.isNaN(seconds) || seconds < 0)) return complain("Give the stretch in seconds from the start of the record.");
    this.correct(() => ({ start: start || null, end: end == null || end >= this.drawing?.seconds ? null : end }));
  }

  pick(hertz, reach) {
    if (!this.drawing?.spectrum) return;
    const peak = peakNear(this.drawing, hertz, reach);
    this.mark((marks) => {
      const mark = nearest(marks, hertz), isHit = mark && Math.abs(mark.frequency - hertz) <= reach;
      const isOtherNearer = isHit && this.drawing.peaks.includes(peak) && !isSame(mark, peak) && nearest([mark, peak], hertz) === peak;
      if (isHit && !isOtherNearer) return without(marks, mark);
      return peak ? withPeak(marks, peak) : marks;
    });
  }

  addTyped(hertz) {
    if (!(hertz > 0)) return complain("Give the peak's frequency as a number of Hz.");
    const found = nearest(this.drawing?.peaks ?? [], hertz), typed = { frequency: hertz, sd: UNSEEN_SD * hertz };
    this.mark((marks) => withPeak(marks, found && isSame(typed, found) ? found : typed));
    $("new-peak").value = "";
  }

  changePeak(element) {
    const peak = this.listed[element.closest("tr").sectionRowIndex], order = Math.round(element.value);
    if (element.type === "checkbox") this.mark((marks) => (element.checked ? withPeak(marks, peak) : without(marks, peak)));
    else this.mark((marks) => (order > 0 ? withOrder(marks, peak, order) : without(marks, peak)));
  }

  zoom(factor) {
    const [from, to] = this.spectrum.xRange(), last = this.drawing?.spectrum?.x.at(-1) ?? to;
    this.spectrum.zoomTo([from, Math.min(from + factor * (to - from), last)]);
  }

  chooseChannel(column) {
    const { chosen } = this.drawing, others = chosen.filter((each) => each !== column);
    this.history = [];
    this.edit({ column: (chosen.includes(column) ? others : [...others, column]).sort((a, b) => a - b).join(", ") });
  }

  draw(cable) {
    this.cable = cable;
    this.takeUnits(cable);
    if (!this.source) this.label = cable.sources[0]?.label;
    const { source } = this, name = cable.cells.name ?? "New cable";
    document.title = `${name} · taut workbench`;
    fill($("name"), name);
    ["previous", "next"].forEach((id, at) => {
      const other = cable.near[at];
      $(id).hidden = !other;
      if (other) fill(Object.assign($(id), { href: `#/line/${other.id}` }), at ? `${other.name} ›` : `‹ ${other.name}`);
    });
    choices($("sources"), cable.sources.length > 1 ? cable.sources.map(({ label }) => [label, label]) : [], this.label, (label) => {
      Object.assign(this, { label, history: [], drawing: null, top: null });
      this.draw(this.cable);
    });
    this.isUndescribed ??= !(cable.cells.length && cable.cells.mass_per_length); // the form must not move while it is filled in
    $("bench").classList.toggle("undescribed", this.isUndescribed);
    $("bench").classList.toggle("waiting", cable.pending);
    for (const id of ["spectrum-card", "record-card", "peaks-card"]) $(id).hidden = !source?.drawing;
    drawResult(cable, source);
    this.drawStretches(source?.estimate?.stretches ?? []);
    this.form.draw(cable);
    if (source?.drawing) this.drawRecord();
  }

  async fetchDrawing() {
    const key = (this.drawingKey = this.source.drawing);
    const drawing = await get(`api/cable/${this.id}/drawing?${new URLSearchParams({ source: this.label })}`).catch(() => null);
    if (key !== this.drawingKey || this.isClosed) return;
    if (!drawing) return void (this.drawingKey = null);
    Object.assign(this, { drawing, top: null });
    this.drawRecord();
  }

  drawRecord() {
    const { source } = this;
    if (source.drawing !== this.drawingKey) this.fetchDrawing();
    const { channels = [], chosen = [], peaks = [], spectrum, trace, seconds, rate, shown, unit, problem, notes = [] } = this.drawing ?? {};
    const { marks, start, end } = source, why = problem ?? (this.drawing ? "The stretch is too short." : "Reading the record");
    const spare = peaks.filter((peak) => !marks.some((mark) => isSame(mark, peak)));
    // The axis stays as it is while peaks are picked.
    if (spectrum?.x.length) this.top ??= Math.min(spectrum.x.at(-1), 1.2 * Math.max(...(marks.length > 3 ? marks : [...marks, ...peaks]).map((peak) => peak.frequency), 0) || Infinity);
    const flags = marks.map((mark) => ({ x: mark.frequency, label: String(mark.order ?? "?") }));
    this.spectrum.draw({ title: `Amplitude density${unit ? ` (${unit} per √Hz)` : ""}`, x: spectrum?.x ?? [], lines: [{ y: spectrum?.y ?? [] }], flags, rings: spare.map((peak) => peak.frequency), range: this.top ? [0, this.top] : undefined }, why);
    this.trace.draw({ title: trace ? `${trace.name} (${unit})` : "Trace", x: trace?.x ?? [], lines: [{ y: trace?.y ?? [], width: 1 }], stretch: [start ?? 0, end ?? seconds] }, why);
    fill($("spectrum-note"), "Click a peak to add or remove it, and drag to zoom. Rings mark peaks that are not in use. ", shown && `This is the spectrum from ${rounded(shown[0])} to ${rounded(shown[1])} s.`);
    fill($("record-note"), [source.label, seconds && `${rounded(seconds)} s at ${rounded(rate, 6)} Hz`, ...notes].filter(Boolean).join(" · "));
    fill($("channels"), ...channels.map(({ column, name }) => Object.assign(make("button", "", name), { ariaPressed: chosen.includes(column), onclick: () => this.chooseChannel(column) })));
    fill($("residuals"), residuals(marks, $("residuals").clientWidth));
    show($("start"), String(start ?? ""));
    show($("end"), String(end ?? ""));
    [$("start").placeholder, $("end").placeholder] = ["0", seconds ? rounded(seconds) : ""];
    $("undo").disabled = !this.history.length;
    $("automatic").disabled = !source.has_own_peaks && start == null && end == null;
    for (const button of all("[data-shift], [data-factor], #seek")) button.disabled = !marks.length;
    this.drawPeaks(marks, spare);
    this.drawRivals(source.estimate, peaks);
  }

  drawPeaks(marks, spare) {
    this.listed = [...marks, ...spare].sort((a, b) => a.frequency - b.frequency);
    const modes = this.source.estimate?.modes ?? [];
    const rows = this.listed.map((peak) => {
      const of = `the peak at ${rounded(peak.frequency)} Hz`, mode = modes.find((each) => each.frequency === peak.frequency);
      return [
        Object.assign(make("input"), { type: "checkbox", defaultChecked: marks.includes(peak), ariaLabel: `Use ${of}` }),
        interval(peak.frequency, peak.sd),
        Object.assign(make("input"), { type: "number", min: 1, defaultValue: peak.order ?? "", ariaLabel: `Order of ${of}` }),
        signed(peak.residual, 2),
        interval(mode?.damping, mode?.damping_sd, 0.01),
      ];
    });
    fillTable($("peaks"), ["Use", ">Frequency (Hz)", ">Order", ">Residual", ">Damping ζ (%)"], rows, "No peak stands out.");
    for (const box of $("peaks").querySelectorAll('[type="checkbox"]')) box.checked = box.defaultChecked;
  }

  drawStretches(stretches) {
    const buttons = stretches.map(({ start, end, tension }) => {
      const [from, to] = [Math.ceil(100 * start) / 100, Math.floor(100 * end) / 100];
      const button = make("button", "", `${rounded(from)} to ${rounded(to)} s: about ${force(Number(tension.toPrecision(3)))}`);
      return Object.assign(button, { onclick: () => this.stretch(from, to) });
    });
    fill($("stretches"), buttons.length > 0 && make("span", "soft", "The record holds more than one tension. Choose a stretch:"), ...buttons);
  }

  drawRivals(estimate, seen) {
    const sdOf = (frequency) => [...this.source.marks, ...seen].find((peak) => isSame({ frequency, sd: 0 }, peak))?.sd ?? UNSEEN_SD * frequency;
    const buttons = (estimate?.rivals ?? []).map((rival, place) => {
      const button = make("button", "", `About ${force(Number(rival.tension.toPrecision(2)))} (${Math.round(100 * rival.probability)}% likely)`);
      button.onclick = () => this.mark(() => {
        const { peaks, rivals } = this.source.estimate;
        return peaks.map(({ frequency }, at) => ({ frequency, sd: sdOf(frequency), order: rivals[place].orders[at] })).filter((mark) => mark.order);
      });
      return button;
    });
    fill($("rivals"), buttons.length > 0 && make("span", "soft", "No numbering is sure enough. Choose one only if you know it to be right:"), ...buttons);
  }
}

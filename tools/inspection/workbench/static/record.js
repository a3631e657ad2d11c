// One cable: its record, its spectrum and its peaks, and a person's corrections of them.

import { Follower, complain, get, inView, send } from "./asking.js";
import { Spectrum, Trace } from "./charts.js";
import { $, choices, fill, fillTable, make } from "./dom.js";
import { entered, show } from "./fields.js";
import { CableForm } from "./form.js";
import { force, interval, rounded, signed } from "./format.js";
import { drawOwn } from "./giving.js";
import { isSame, nearest, orderOf, peakNear, renumbered, withOrder, without } from "./marks.js";
import { drawResult } from "./result.js";
import { residuals } from "./sketch.js";
import { drawHistory, openSurvey } from "./surveys.js";

const UNSEEN_SD = 0.002; // of the frequency of a peak whose width is not known
const number = (text) => (text.trim() ? Number(text.replace(",", ".")) : null);
const all = (selector) => document.querySelectorAll(selector);

export class RecordView {
  constructor(id, drawFrame) {
    Object.assign(this, { id, drawFrame, cable: null, label: null, drawing: null, drawingKey: null, listed: [] });
    this.follower = new Follower(`api/cable/${id}`, (cable) => this.draw(cable), () => openSurvey(inView.survey));
    this.form = new CableForm((cells) => this.edit(cells));
    this.spectrum = new Spectrum($("spectrum"), (hertz, reach) => this.pick(hertz, reach));
    this.trace = new Trace($("trace"), (range) => this.stretch(...range.map((seconds) => Number(Math.max(seconds, 0).toPrecision(4)))));
    for (const button of all("[data-shift]")) button.onclick = () => this.mark((marks) => renumbered(marks, (order) => order + Number(button.dataset.shift)));
    for (const button of all("[data-factor]")) button.onclick = () => this.mark((marks) => renumbered(marks, (order) => order * button.dataset.factor));
    for (const button of all("[data-zoom]")) button.onclick = () => this.zoom(Number(button.dataset.zoom));
    $("seek").onclick = () => this.mark((marks) => marks.map((mark) => ({ ...mark, order: null })));
    $("automatic").onclick = () => this.correct("correct", () => ({ edits: {} }));
    $("identity").onchange = ({ target }) => this.change("identify", { id, cable: Number(target.value) });
    $("alike").onclick = () => this.change("describe_alike", id);
    $("channels").onchange = ({ target }) => this.chooseChannels([...$("channels").querySelectorAll(":checked")].map((box) => box.value), target);
    $("channels").onclick = ({ target }) => target.matches("button") && this.chooseChannels([target.value]);
    $("whole").onclick = () => this.stretch(null, null);
    $("start").onchange = $("end").onchange = () => this.stretch(number(entered($("start"))), number(entered($("end"))));
    $("add-peak").onsubmit = (event) => (event.preventDefault(), this.addTyped(number($("new-peak").value)));
    $("peaks").onchange = ({ target }) => this.changePeak(target);
  }

  close() {
    this.isClosed = true;
    this.follower.close();
    for (const chart of [this.spectrum, this.trace]) chart.destroy();
  }

  get source() { return this.cable?.sources.find(({ label }) => label === this.label); }

  arrived() { this.follower.now(); }

  async change(action, body) {
    $("bench").classList.add("waiting");
    await send(action, body);
    this.follower.now();
  }

  edit(cells) { this.change("edit", [{ id: this.id, cells, reading: this.source?.reading ?? null }]); }

  /** `request` is called once the changes before it have been answered, so quick clicks build on each other. It may give null. */
  async correct(action, request) {
    if (!this.source?.may_be_corrected) return complain("Give the cable's length and mass first, and wait until its record has been read.");
    this.follower.stop();
    const cable = await send(action, () => {
      const asked = request();
      return asked && { id: this.id, source: this.label, ...asked };
    });
    if (cable && !this.isClosed) this.draw(cable);
    this.follower.now();
  }

  /** `change` gives the new marks, or null to leave all as it is. */
  mark(change) {
    if (this.cable.pending) return complain("Wait until the record has been analysed.");
    this.correct("correct", () => {
      const { start, end, marks } = this.source, peaks = change(marks)?.map(({ frequency, sd, order }) => ({ frequency, sd, order }));
      return peaks && { edits: { start, end, peaks } };
    });
  }

  /** A peak never takes the place of another. */
  withPeak(marks, peak) {
    const order = orderOf(marks, peak.frequency), holder = order && marks.find((mark) => mark.order === order);
    if (!holder) return withOrder(marks, peak, order);
    complain(`Nothing was changed: mode ${order} is at ${rounded(holder.frequency)} Hz already. To use the peak at ${rounded(peak.frequency)} Hz, remove that one first, or press ×2 if a mode lies between each two.`);
    return null;
  }

  stretch(start, end) {
    if ([start, end].some((seconds) => Number.isNaN(seconds) || seconds < 0)) return complain("Give the stretch in seconds from the start of the record.");
    this.correct("choose_stretch", () => ({ start: start || null, end: end == null || end >= this.drawing?.seconds ? null : end }));
  }

  pick(hertz, reach) {
    if (!this.drawing?.spectrum) return;
    const peak = peakNear(this.drawing, hertz, reach);
    this.mark((marks) => {
      const mark = nearest(marks, hertz), isHit = mark && Math.abs(mark.frequency - hertz) <= reach;
      const isOtherNearer = isHit && this.drawing.peaks.includes(peak) && !isSame(mark, peak) && nearest([mark, peak], hertz) === peak;
      if (isHit && !isOtherNearer) return without(marks, mark);
      return peak && !marks.some((each) => isSame(each, peak)) ? this.withPeak(marks, peak) : null;
    });
  }

  addTyped(hertz) {
    if (!(hertz > 0)) return complain("Give the peak's frequency as a number of Hz.");
    const found = nearest(this.drawing?.peaks ?? [], hertz), typed = { frequency: hertz, sd: UNSEEN_SD * hertz };
    this.mark((marks) => this.withPeak(marks, found && isSame(typed, found) ? found : typed));
    $("new-peak").value = "";
  }

  changePeak(element) {
    const peak = this.listed[element.closest("tr").sectionRowIndex], order = Math.round(element.value);
    if (element.type === "checkbox") this.mark((marks) => (element.checked ? this.withPeak(marks, peak) : without(marks, peak)));
    else this.mark((marks) => (order > 0 ? withOrder(marks, peak, order) : without(marks, peak)));
  }

  zoom(factor) {
    const [from, to] = this.spectrum.xRange(), last = this.drawing?.spectrum?.x.at(-1) ?? to;
    this.spectrum.zoomTo([from, Math.min(from + factor * (to - from), last)]);
  }

  chooseChannels(columns, box) {
    if (columns.length) return this.edit({ column: columns.join(", ") });
    box.checked = true;
    complain("One channel at least must be in use. Tick another first, or press “Only” beside it.");
  }

  draw(cable) {
    this.cable = cable;
    this.drawFrame(cable);
    if (!this.source) this.label = cable.sources[0]?.label;
    const { source } = this, name = cable.cells.name ?? "New cable";
    document.title = `${name} · taut workbench`;
    fill($("name"), name);
    fill($("of-survey"), cable.survey.label);
    ["previous", "next"].forEach((id, at) => {
      const other = cable.near[at];
      $(id).hidden = !other;
      if (other) fill(Object.assign($(id), { href: `#/line/${other.id}` }), at ? `${other.name} ›` : `‹ ${other.name}`);
    });
    choices($("sources"), cable.sources.length > 1 ? cable.sources.map(({ label }) => [label, label]) : [], this.label, (label) => {
      Object.assign(this, { label, drawing: null, top: null });
      this.draw(this.cable);
    });
    this.isUndescribed ??= !(cable.cells.length && cable.cells.mass_per_length); // the form must not move while it is filled in
    $("bench").classList.toggle("undescribed", this.isUndescribed);
    $("bench").classList.toggle("waiting", cable.pending);
    for (const id of ["spectrum-card", "record-card", "peaks-card"]) $(id).hidden = !source?.drawing;
    drawResult(cable, source);
    this.drawStretches(source?.estimate?.stretches ?? []);
    this.form.draw(source?.cells ?? cable.cells, cable.shape);
    drawOwn(this.id, cable, (...request) => this.change(...request));
    drawHistory(cable);
    if (source?.drawing) this.drawRecord();
  }

  async fetchDrawing() {
    const key = (this.drawingKey = this.source.drawing);
    const drawing = await get(`api/cable/${this.id}/drawing?${new URLSearchParams({ source: this.label })}`).catch(() => null);
    if (key !== this.drawingKey || this.isClosed) return;
    if (!drawing) return void (this.drawingKey = null);
    Object.assign(this, { drawing, drawnKey: key, top: null });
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
    this.drawChannels(channels, chosen);
    fill($("residuals"), residuals(marks, $("residuals").clientWidth));
    show($("start"), String(start ?? ""));
    show($("end"), String(end ?? ""));
    [$("start").placeholder, $("end").placeholder] = ["0", seconds ? rounded(seconds) : ""];
    $("automatic").disabled = !source.has_own_peaks && start == null && end == null;
    for (const button of all("[data-shift], [data-factor], #seek")) button.disabled = !marks.length;
    this.drawPeaks(marks, spare);
    this.drawRivals(source.estimate, peaks);
  }

  drawChannels(channels, chosen) {
    const each = ({ column, name }) => make(
      "span", "channel", make("label", "", Object.assign(make("input"), { type: "checkbox", value: column, defaultChecked: chosen.includes(column) }), name),
      Object.assign(make("button", "small", "Only"), { value: column, ariaLabel: `Use only ${name}` }),
    );
    $("channels").hidden = channels.length < 2;
    const note = this.source.is_corrected_elsewhere && make("span", "foot", "Corrections that were made with other channels do not apply to these.");
    fill($("channels"), make("span", "soft", "Channels in use"), ...channels.map(each), note);
    if (this.drawnKey === this.source.drawing) for (const box of $("channels").querySelectorAll("input")) box.checked = box.defaultChecked;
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

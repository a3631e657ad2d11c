// A uPlot chart with an uncertainty band, limits and numbered modes.

import { fill, make } from "./dom.js";
import { clock, day, moment, rounded } from "./format.js";
import { LEAST_DRAG, followTouches } from "./touch.js";

export const BLUE = "#0b5cad", GREY = "#a9b4bf", RED = "#b3261e", GREEN = "#16713d", INK = "#14202b", ORANGE = "#a84300";
const FAMILY = 'Inter, "Segoe UI", system-ui, sans-serif';
const LINES = [0, 1, 2]; // each is drawn over those before it
const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const power = (n) => `10${n < 0 ? "⁻" : ""}${[...String(Math.abs(n))].map((digit) => SUPERSCRIPTS[digit]).join("")}`;

function tickLabels(ticks, step) {
  const decimals = step.toFixed(12).replace(/0+$/, "").split(".")[1]?.length ?? 0;
  return ticks.map((tick) => (decimals > 5 && tick ? tick.toExponential(1) : tick.toFixed(decimals)).replace(/^-/, "−"));
}

function timeLabels(ticks, step) {
  if (step > 80 * 86400) return ticks.map((tick) => new Date(1000 * tick).toLocaleDateString(undefined, { month: "short", year: "numeric" }));
  return ticks.map((tick) => (step >= 86400 || (step >= 60 && clock(tick) === "00:00:00") ? day(tick) : clock(tick, step < 60)));
}

export class Chart {
  /** `xUnit` is null for dates and times. With `log`, the values are drawn on a logarithmic axis. */
  constructor(element, { xUnit = null, log = false, flagged = false } = {}) {
    Object.assign(this, { xUnit, log, content: { x: [], lines: [] }, zoom: null });
    this.title = make("h3");
    this.readout = make("span", "readout");
    this.reset = make("button", "small", "Show all");
    this.reset.onclick = () => this.zoomTo(null);
    this.empty = make("p", "empty");
    this.area = make("div", "area", this.empty);
    element.append(make("div", "caption", this.title, this.readout, this.reset), this.area);
    this.reset.hidden = true;
    this.plot = new uPlot(this.options(flagged), [[], ...LINES.map(() => [])], this.area);
    this.plot.over.ondblclick = this.reset.onclick;
    followTouches(this);
    Object.assign(this.area, { tabIndex: 0, role: "group", onkeydown: (event) => this.press(event) });
    this.observer = new ResizeObserver(() => {
      if (this.area.clientWidth) this.plot.setSize({ width: this.area.clientWidth, height: this.area.clientHeight });
    });
    this.observer.observe(this.area);
  }

  options(flagged) {
    const axis = { stroke: "#3d4a56", font: `12px ${FAMILY}`, grid: { stroke: "#e8ecf0", width: 1 }, ticks: { show: false } };
    const series = (at) => ({ stroke: () => this.content.lines[at]?.color ?? BLUE, points: { show: false } });
    const xLabels = (ticks, step) => (this.xUnit ? tickLabels(ticks, step).map((label) => `${label} ${this.xUnit}`) : timeLabels(ticks, step));
    const yLabels = (ticks, step) => (this.log ? ticks.map(power) : tickLabels(ticks, step));
    return {
      width: 300, height: 150, padding: [flagged ? 18 : 8, 22, 0, 0], legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: true, y: false, setScale: false, dist: LEAST_DRAG } },
      scales: { x: { time: !this.xUnit, range: () => this.xRange() }, y: { range: () => this.yRange() } },
      series: [{}, ...LINES.map(series)],
      axes: [
        { ...axis, size: 26, space: 84, values: (_, ticks, __, ___, step) => xLabels(ticks, step) },
        { ...axis, size: 58, space: 24, ...(this.log && { incrs: [1, 2, 5, 10] }), values: (_, ticks, __, ___, step) => yLabels(ticks, step) },
      ],
      hooks: {
        drawAxes: [() => this.paint(this.paintBand, this.paintFlags)],
        draw: [() => this.paint(this.paintLonePoints, this.paintLevels)],
        setCursor: [() => this.read()],
        setSelect: [({ select }) => select.width && this.zoomTo([select.left, select.left + select.width].map((at) => this.plot.posToVal(at, "x")))],
      },
    };
  }

  /** `content` has `title`, `x` and `lines`; and may have `half` (of the first line's band), `read` (the line under the cursor), `levels`, `flags` and `range`. */
  draw(content, whyEmpty = "") {
    const lines = (content.lines ?? []).map((line) => (this.log ? { ...line, y: line.y.map((y) => (y > 0 ? Math.log10(y) : null)) } : line));
    this.content = { x: [], ...content, lines };
    const isEmpty = !lines.some((line) => line.y.some((y) => y != null));
    fill(this.title, content.title);
    this.area.ariaLabel = `${content.title}. Arrow keys read it, plus and minus zoom, and 0 shows all.`;
    fill(this.empty, isEmpty && whyEmpty);
    this.area.classList.toggle("blank", isEmpty);
    LINES.forEach((at) => (this.plot.series[at + 1].width = lines[at]?.width ?? 1.25));
    const { x } = this.content;
    this.plot.setData([x, ...LINES.map((at) => lines[at]?.y ?? x.map(() => null))]);
  }

  zoomTo(range) {
    this.zoom = range;
    this.reset.hidden = !range;
    this.plot.setSelect({ width: 0, height: 0 }, false);
    this.plot.setData(this.plot.data);
  }

  /** The keyboard's way to read and zoom. With Shift, the cursor moves in fine steps. */
  press(event) {
    const { width, height } = this.plot.over.getBoundingClientRect(), step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const left = this.plot.cursor.left < 0 ? width / 2 : this.plot.cursor.left;
    if (step) this.plot.setCursor({ left: Math.min(Math.max(left + step * (event.shiftKey ? 1 : width / 50), 0), width), top: height / 2 });
    else if (["+", "=", "-"].includes(event.key)) this.zoomBy(event.key === "-" ? 2 : 0.5, this.plot.posToVal(left, "x"));
    else if (event.key === "0") this.zoomTo(null);
    else return;
    event.preventDefault();
  }

  zoomBy(factor, about) {
    this.zoomWithin(...this.xRange().map((edge) => about + factor * (edge - about)));
  }

  /** Shows a range of this width, moved to lie within the whole. */
  zoomWithin(from, to) {
    const { x, range } = this.content, [first, last] = range ?? [x[0], x.at(-1)];
    const shift = Math.max(first - from, 0) + Math.min(last - to, 0);
    this.zoomTo(to - from < last - first ? [from + shift, to + shift] : null);
  }

  destroy() {
    this.observer.disconnect();
    this.plot.destroy();
  }

  xRange() {
    const { x, range } = this.content;
    return this.zoom ?? range ?? (x.length > 1 ? [x[0], x.at(-1)] : [0, 1]);
  }

  yRange() {
    const { x, lines, half, levels = [] } = this.content;
    const [from, to] = this.xRange();
    const shown = x.map((_, i) => i).filter((i) => x[i] >= from && x[i] <= to);
    // The first intervals after a search can be so wide that they would flatten all the rest.
    const halves = half ? shown.map((i) => half[i]).filter((h) => h != null).sort((a, b) => a - b) : [];
    const widest = 2 * (halves[halves.length >> 1] ?? 0);
    const reach = (i) => Math.min(half?.[i] ?? 0, widest);
    const values = lines.flatMap(({ y }) => shown.filter((i) => y[i] != null).flatMap((i) => [y[i] - reach(i), y[i] + reach(i)]));
    if (!values.length) return [0, 1];
    let [low, high] = [Math.min(...values), Math.max(...values)];
    if (this.log) return [Math.max(Math.min(low, high - 2), high - 6), high + 0.2];
    const near = levels.map((level) => level.y).filter((y) => y > 0.8 * low && y < 1.25 * high);
    [low, high] = [Math.min(low, ...near), Math.max(high, ...near)];
    const room = 0.12 * (high - low) || 0.05 * Math.abs(high) || 1;
    return [half ? Math.max(low - room, 0) : low - room, high + room];
  }

  read() {
    const at = this.plot?.cursor.idx, { x, lines, half } = this.content;
    const y = at == null ? null : lines[this.content.read ?? 0]?.y[at];
    if (y == null) return fill(this.readout);
    const where = this.xUnit ? `${rounded(x[at], 5)} ${this.xUnit}` : moment(x[at]);
    fill(this.readout, `${where}:  ${this.log ? rounded(10 ** y, 3) : rounded(y, 5)}${half?.[at] ? ` ± ${rounded(half[at], 2)}` : ""}`);
  }

  across(x) { return this.plot.valToPos(x, "x", true); }
  down(y) { return this.plot.valToPos(y, "y", true); }

  paint(...layers) {
    if (!this.plot || !this.content.x.length) return;
    const { ctx, bbox } = this.plot;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, 0, bbox.width, bbox.top + bbox.height);
    ctx.clip();
    ctx.font = `600 ${12 * devicePixelRatio}px ${FAMILY}`;
    ctx.lineWidth = devicePixelRatio;
    ctx.textBaseline = "bottom";
    for (const layer of layers) layer.call(this);
    ctx.restore();
  }

  dashed(color, from, to) {
    const { ctx } = this.plot;
    ctx.strokeStyle = ctx.fillStyle = color;
    ctx.setLineDash([4 * devicePixelRatio, 4 * devicePixelRatio]);
    ctx.beginPath();
    ctx.moveTo(...from);
    ctx.lineTo(...to);
    ctx.stroke();
  }

  paintBand() {
    const { x, lines, half } = this.content, { ctx, bbox } = this.plot;
    if (!half) return;
    const { y } = lines[0], edge = (i, sign) => [this.across(x[i]), Math.max(this.down(y[i] + sign * (half[i] ?? 0)), bbox.top)];
    ctx.fillStyle = `${BLUE}2e`;
    for (let start = 0, stop = 0; start < x.length; start = stop = stop + 1) {
      ctx.beginPath();
      for (; y[stop] != null; stop++) ctx.lineTo(...edge(stop, 1));
      for (let i = stop - 1; i >= start; i--) ctx.lineTo(...edge(i, -1));
      ctx.fill();
    }
  }

  paintLonePoints() {
    const { x, lines, half, read } = this.content, { ctx } = this.plot, size = 5 * devicePixelRatio;
    ctx.fillStyle = BLUE;
    (half || read ? lines[read ?? 0].y : []).forEach((value, i, y) => {
      if (value != null && y[i - 1] == null && y[i + 1] == null) ctx.fillRect(this.across(x[i]) - size / 2, this.down(value) - size / 2, size, size);
    });
  }

  paintLevels() {
    const { ctx, bbox } = this.plot;
    ctx.textAlign = "left";
    (this.content.levels ?? []).forEach(({ y, label, color }, at) => {
      const down = this.down(y);
      if (down < bbox.top || down > bbox.top + bbox.height) return;
      this.dashed(color, [bbox.left, down], [bbox.left + bbox.width, down]);
      const isCrowded = this.content.levels.slice(0, at).some((other) => Math.abs(this.down(other.y) - down) < 14 * devicePixelRatio);
      const place = [bbox.left + (isCrowded ? 90 : 6) * devicePixelRatio, down - 2 * devicePixelRatio];
      ctx.save();
      Object.assign(ctx, { strokeStyle: "#fff", lineWidth: 3 * devicePixelRatio, lineJoin: "round" }).setLineDash([]);
      ctx.strokeText(label, ...place);
      ctx.restore();
      ctx.fillText(label, ...place);
    });
  }

  paintFlags() {
    const { ctx, bbox } = this.plot;
    let freeFrom = -Infinity;
    ctx.textAlign = "center";
    for (const { x, label } of this.content.flags ?? []) {
      const across = this.across(x), reach = ctx.measureText(label).width / 2;
      this.dashed("#e08a3c", [across, bbox.top], [across, bbox.top + bbox.height]);
      ctx.fillStyle = ORANGE;
      const middle = Math.max(Math.min(across, bbox.left + bbox.width - reach), bbox.left + reach);
      if (middle - reach > freeFrom && across >= bbox.left && across <= bbox.left + bbox.width) {
        ctx.fillText(label, middle, bbox.top - 3 * devicePixelRatio);
        freeFrom = middle + reach + 3 * devicePixelRatio;
      }
    }
  }
}

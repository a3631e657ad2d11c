// The workbench's two charts: a spectrum whose peaks can be picked, and a trace from which a stretch is chosen.

import { Chart, ORANGE } from "./chart.js";

const REACH = matchMedia("(pointer: coarse)").matches ? 14 : 8; // pixels to each side of a click

export class Spectrum extends Chart {
  /** `pick` is called with the frequency of a click, and how many Hz it may have missed by. */
  constructor(element, pick) {
    super(element, { xUnit: "Hz", log: true, flagged: true });
    const { over } = this.plot, hertz = (left) => this.plot.posToVal(left, "x");
    this.pickAt = (left) => pick(hertz(left), hertz(left + REACH) - hertz(left));
    this.plot.hooks.draw.push(() => (element.dataset.range = this.xRange().join(" "))); // for tests and the benchmark to aim by
    let downAt = null;
    over.ondblclick = null;
    over.addEventListener("pointerdown", (event) => (downAt = event.button === 0 ? event.clientX : null));
    over.addEventListener("pointerup", (event) => downAt != null && Math.abs(event.clientX - downAt) < 8 && this.pickAt(event.clientX - over.getBoundingClientRect().left));
  }

  press(event) {
    if (event.key === "Enter" && this.plot.cursor.left >= 0) this.pickAt(this.plot.cursor.left);
    else super.press(event);
  }

  /** Beside the numbered lines, a ring for each peak that is not in use. */
  paintFlags() {
    super.paintFlags();
    const { ctx } = this.plot, { x, lines, rings = [] } = this.content;
    ctx.setLineDash([]);
    ctx.strokeStyle = ORANGE;
    for (const hertz of rings) {
      const at = this.plot.valToIdx(hertz), top = Math.max(...lines[0].y.slice(Math.max(at - 2, 0), at + 3).map((y) => y ?? -Infinity));
      if (hertz < this.xRange()[0] || hertz > x.at(-1)) continue;
      ctx.beginPath();
      ctx.arc(this.across(hertz), this.down(top) - 7 * devicePixelRatio, 3 * devicePixelRatio, 0, 2 * Math.PI);
      ctx.stroke();
    }
  }
}

export class Trace extends Chart {
  /** `choose` is called with the start and end of a drag. */
  constructor(element, choose) {
    super(element, { xUnit: "s" });
    this.plot.hooks.setSelect = [({ select }) => {
      if (!select.width) return;
      choose([select.left, select.left + select.width].map((at) => this.plot.posToVal(at, "x")));
      this.plot.setSelect({ width: 0, height: 0 }, false);
    }];
  }

  /** What lies outside the stretch is veiled. */
  paintLevels() {
    const { ctx, bbox } = this.plot, [from, to] = (this.content.stretch ?? []).map((seconds) => this.across(seconds));
    ctx.fillStyle = "#e4e8ecd9";
    if (from > bbox.left) ctx.fillRect(bbox.left, bbox.top, from - bbox.left, bbox.height);
    ctx.fillRect(to, bbox.top, bbox.left + bbox.width - to, bbox.height);
  }
}

// Small drawings: the cable with where each distance is measured, and the residuals of its modes.

import { rounded, signed } from "./format.js";

function draw(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children.filter(Boolean));
  return element;
}

const path = (d, className = "") => draw("path", { d, class: className });
const words = (x, y, text, anchor = "start") => draw("text", { x, y, "text-anchor": anchor }, text);
const LEFT = 26, RIGHT = 334, WIRE = 44;

function end(x, side, kind) {
  const wall = x + (kind === "clamped" ? 0 : 12 * side), hatch = [-12, -4, 4, 12].map((dy) => `M${wall},${WIRE + dy}l${7 * side},-6`).join("");
  return [
    path(`M${wall},${WIRE - 16}v32${hatch}`),
    kind === "pinned" && path(`M${x},${WIRE}L${wall},${WIRE - 8}v16z`),
    !["pinned", "clamped"].includes(kind) && path(`M${x},${WIRE}l${3 * side},-6l${3 * side},12l${3 * side},-12l${3 * side},6`),
    words(wall, WIRE - 23, side < 0 ? "A" : "B", "middle"),
  ];
}

const SYMBOLS = {
  sensor: (x) => draw("rect", { x: x - 4, y: WIRE - 12, width: 8, height: 10 }),
  weight: (x) => draw("circle", { cx: x, cy: WIRE, r: 6, class: "solid" }),
  support: (x) => path(`M${x},${WIRE}v-4l-5,-3l10,-4l-10,-4l5,-3v-3m-7,0h14`),
  spacer: (x) => path(`M${x},${WIRE}v-14m-16,0h32`),
  damper: (x) => path(`M${x},${WIRE}v-11m-3,0h6m-9,4v-9h12v9m-6,-9v-4`),
};

/** `shape` is null until the cable can be read. `lit` is the kind of distance that is being edited. */
export function sketch(shape, lit) {
  const { length, ends = ["unknown", "unknown"], sensor, fittings = [] } = shape ?? {};
  const things = [{ kind: "sensor", position: sensor }, ...fittings];
  const height = WIRE + 73 + 21 * things.length; // with room for a damper that is about to be given, so that the form stays put
  if (lit === "damper" && !things.some(({ kind }) => kind === lit)) things.push({ kind: lit });
  // What is near an end is drawn a little further from it, or it could not be seen.
  const across = (position) => LEFT + 16 + (RIGHT - LEFT - 32) * (position == null ? 0.06 : position / length);
  const measure = (kind, x, y, label) => draw("g", { class: `measure ${kind === lit ? "lit" : ""}` }, path(`M${LEFT},${y - 4}v8m0,-4H${x}m0,-4v8`), x < 200 ? words(x + 6, y + 4, label) : words((LEFT + x) / 2, y - 5, label, "middle"));
  const metres = (value) => (value == null ? "" : `: ${rounded(value, 6)} m`);
  return draw(
    "svg", { viewBox: `0 0 360 ${height}`, role: "img", "aria-label": "The free length runs between the points where the cable is held. Every position is measured from end A." },
    path(`M${LEFT},${WIRE}H${RIGHT}`, "wire"), ...end(LEFT, -1, ends[0]), ...end(RIGHT, 1, ends[1]),
    ...things.flatMap(({ kind, position }, at) => [SYMBOLS[kind](across(position)), measure(kind, across(position), WIRE + 30 + 21 * at, kind + metres(position))]),
    measure("length", RIGHT, height - 14, `free length, from grip to grip${metres(length)}`),
  );
}

export function residuals(marks, width) {
  const fitted = marks.filter((mark) => mark.residual != null);
  if (!fitted.length) return null;
  const reach = Math.max(0.001, ...fitted.map((mark) => Math.abs(mark.residual))), last = Math.max(...fitted.map((mark) => mark.order));
  const step = (width - 80) / last, x = (order) => 58 + step * (order - 0.5), y = (residual) => 44 - (22 * residual) / reach, every = Math.ceil(22 / step);
  return draw(
    "svg", { viewBox: `0 0 ${width} 84`, role: "img", "aria-label": `The largest residual is ${signed(reach, 2)}.` },
    words(0, 11, "Residuals: each mode's frequency against the model's"), words(54, 27, signed(reach, 2), "end"), words(54, 69, signed(-reach, 2), "end"),
    draw("line", { x1: 58, x2: width - 22, y1: 44, y2: 44 }),
    ...fitted.flatMap(({ order, residual }) => [draw("line", { class: "stem", x1: x(order), x2: x(order), y1: 44, y2: y(residual) }), order % every === 0 && words(x(order), 81, String(order), "middle")]),
  );
}

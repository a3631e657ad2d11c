// The inputs for a line's cells. A bare number is in the unit that the label names, and is saved with it.

import { make } from "./dom.js";
import { units } from "./format.js";

const ENDS = ["clamped", "pinned", "elastic", "unknown"];
const PAIRS = ENDS.flatMap((a) => ENDS.filter((b) => b !== a).map((b) => [`${a}, ${b}`, `A ${a}, B ${b}`]));
const FIELDS = {
  name: { label: "Name" },
  length: { label: "Free length", unit: () => "m" },
  mass_per_length: { label: "Mass", unit: () => "kg/m" },
  length_tolerance: { label: "Length tolerance (m or %, one standard deviation)", bare: "m", hint: "assumed, or 5 mm" },
  mass_tolerance: { label: "Mass tolerance (%, one standard deviation)", bare: "%", hint: "assumed, or 1%" },
  ends: { label: "Ends", options: [["", "Unknown"], ["clamped", "Clamped"], ["pinned", "Pinned"], ["elastic", "Elastic"], ...PAIRS] },
  target_tension: { label: "Design", unit: () => units.force },
  type: { label: "Type" },
  known_force: { label: "Known force", unit: () => units.force },
  known_force_tolerance: { label: "Its tolerance (%, one standard deviation)", bare: "%", hint: "1%, or 30 kN" },
  position: { label: "Sensor from end A", unit: () => "m" },
  damper_position: { label: "Damper from end A", unit: () => "m" },
  ei: { label: "EI, if known", unit: () => units.rigidity },
  tension_guess: { label: "Rough tension", unit: () => units.force },
  axial_stiffness: { label: "EA, for sag", unit: () => "MN" },
  incline_deg: { label: "Incline (°)" },
  diameter: { label: "Diameter", unit: () => "mm" },
  group: { label: "Group" },
  temperature: { label: "Temperature (°C)" },
  file: { label: "Record" },
  kind: { label: "The signal is", options: [["", "As the file says"], ["acceleration", "Acceleration"], ["velocity", "Velocity"], ["displacement", "Displacement"]] },
  rate: { label: "Sampling rate", unit: () => "Hz", hint: "from the file" },
  frequencies: { label: "Frequencies, with no record (Hz)", hint: "1.62 3.25 4.87", wide: true },
  orders: { label: "Their orders", hint: "found if left out", wide: true },
  note: { label: "Note", wide: true },
};

const isBare = (text) => /^(±|\+\/?-|[-+])? ?[\d.,]+( \d{3}[\d.,]*)*(e[-+]?\d+)?$/i.test(text);
const BARE_MEANS = { kN: "N", tf: "N", kip: "N", MN: "N", mm: "m" }; // as an imported table's bare numbers are SI

export const withUnit = (text, unit) => (unit && isBare(text.trim()) ? `${text.trim()} ${unit}` : text.trim());

export function withoutUnit(cell, unit) {
  if (!unit) return cell;
  if (isBare(cell)) return `${cell} ${BARE_MEANS[unit] ?? (unit.includes("·") ? "N·m²" : "")}`.trim();
  return cell.endsWith(` ${unit}`) ? cell.slice(0, -unit.length - 1) : cell;
}

export const labelOf = (key) => FIELDS[key].label + (FIELDS[key].unit ? ` (${FIELDS[key].unit()})` : "");

/** In "3050 ± 30" and "3050 ± 1%", the first number takes the label's unit. */
export function cellFrom(key, text) {
  const unit = FIELDS[key].unit?.() ?? FIELDS[key].bare, [, value, tolerance] = (key === "known_force" && text.match(/^(.+?)(?:±|\+\/?-)([\d., ]+%?)\s*$/)) || [];
  return value ? `${withUnit(value, unit)} ± ${tolerance.trim()}` : withUnit(text, unit);
}

/** Returns what was typed, which the workbench's reading of it may now replace. */
export const entered = (element) => (element.dataset.shown = element.value);

/** `save` is called with the cell's new text. */
export function input(key, save) {
  const { options, hint } = FIELDS[key];
  const element = options ? make("select", "", ...options.map(([value, words]) => new Option(words, value))) : make("input");
  Object.assign(element, { name: key, autocomplete: "off", onchange: () => save(cellFrom(key, entered(element))) });
  if (hint) element.placeholder = hint;
  return element;
}

/** What is being typed is left alone. */
export function show(element, text) {
  const isBeingTyped = element === document.activeElement && element.value !== (element.dataset.shown ?? "");
  if (isBeingTyped && element.value !== text) return;
  if (element.options && ![...element.options].some((option) => option.value === text)) element.append(new Option(text, text));
  if (element.value !== text) element.value = text;
  element.dataset.shown = text;
}

export const showCell = (element, cells) => show(element, withoutUnit(cells[element.name] ?? "", FIELDS[element.name].unit?.()));
export const labelled = (key, save) => make("label", FIELDS[key].wide ? "wide" : "", make("span"), input(key, save));

// Numbers and states in words. Every interval is the 95% one.

import { make } from "./dom.js";

export const Z95 = 1.96;
export const UNKNOWN = "–";
/** The chosen units: `force`, `rigidity`, and the size of each in SI units. */
export const units = { force: "kN", force_size: 1e3, rigidity: "kN·m²", rigidity_size: 1e3 };

const minus = (text) => text.replace(/^-/, "−");

export function rounded(value, digits = 4) {
  if (value == null) return UNKNOWN;
  return minus(Math.abs(value) >= 10 ** digits ? value.toFixed(0) : String(Number(value.toPrecision(digits))));
}

/** A value with no more digits than its interval supports, and that interval. */
export function parts(value, sd, size = 1) {
  if (value == null || !sd) return [rounded(value == null ? null : value / size, 5), ""];
  const half = (Z95 * sd) / size;
  const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(half)), 0), 6);
  return [minus((value / size).toFixed(decimals)), `± ${half.toFixed(decimals)}`];
}

export function interval(value, sd, size) {
  const [main, half] = parts(value, sd, size);
  return make("span", "", make("span", "main", main), half && make("span", "half", ` ${half}`));
}

export const force = (newtons) => `${rounded(newtons / units.force_size, 5)} ${units.force}`;

export function signed(share, decimals = 1) {
  if (share == null) return UNKNOWN;
  const size = Math.abs(100 * share).toFixed(decimals);
  return `${Number(size) === 0 ? "" : share < 0 ? "−" : "+"}${size}%`;
}

export function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  if (seconds < 1) return "< 1 s";
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

const two = (number) => String(number).padStart(2, "0");
export const day = (time) => new Date(1000 * time).toLocaleDateString(undefined, { day: "numeric", month: "short", ...(new Date(1000 * time).getFullYear() !== new Date().getFullYear() && { year: "numeric" }) });

export function clock(time, withSeconds = true) {
  const date = new Date(1000 * time);
  return [date.getHours(), date.getMinutes(), ...(withSeconds ? [date.getSeconds()] : [])].map(two).join(":");
}

export const moment = (time) => (day(time) === day(Date.now() / 1000) ? clock(time) : `${day(time)} ${clock(time)}`);
export const sentence = (words) => words.charAt(0).toUpperCase() + words.slice(1);

/** One of our own messages, which are written for a terminal, as a sentence for a page. */
export const prose = (message) => sentence(message).replace(/`([^`]*)`/g, "“$1”");

const STATE_WORDS = { held: "Last decay", collected: "Last file", expected: "No file yet", dead: "No signal" };
export const stateTag = (state) => make("span", `tag state ${state}`, STATE_WORDS[state] ?? sentence(state));
/** A structure's last decay, or a cable's last file, stays its result until the next. */
export const isCurrent = (cable) => ["live", "held", "collected"].includes(cable.state);
export const isOld = (cable) => ["stale", "ended", "dead", "stored"].includes(cable.state);

/** Where the value itself lies against what is allowed, however wide its interval is. */
export const side = (cable) => (Math.abs(cable.from_target) <= cable.allowed ? "within" : cable.from_target > 0 ? "above" : "below");

/** Where a cable's interval lies against what is allowed: "within", "borderline", "outside", or "" with no limit. */
export function verdict(cable) {
  if (cable.from_target == null || !cable.allowed) return "";
  const beyond = Math.abs(cable.from_target) - cable.allowed;
  const margin = (Z95 * cable.tension_sd) / cable.target;
  return beyond > margin ? "outside" : beyond < -margin ? "within" : "borderline";
}

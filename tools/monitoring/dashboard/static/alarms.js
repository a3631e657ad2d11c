// Alarms in words. What a person typed is shown just as it was typed.

import { force, moment, rounded, units } from "./format.js";

const NAMES = {
  "tension-low": "Tension low", "tension-high": "Tension high", "off-target": "Off target", drop: "Sudden drop",
  vibration: "Vibration", amplitude: "Amplitude", "damping-low": "Damping low", "scruton-low": "Scruton low", sensor: "Sensor",
  "no-data": "No data", "no-estimate": "Tension unknown", "no-damping": "Damping unknown",
  step: "Lasting step", "slow-loss": "Slow loss", "no-filter": "Filter dead", recording: "Recording", disk: "Disk space",
  notify: "Messages", temperature: "Temperature", "step-search": "Search for steps",
};
const percent = (share) => `${rounded(100 * Math.abs(share), 3)}%`;
const againstLimit = (value, limit) => `Tension ${force(value)} is ${value > limit ? "above" : "below"} the limit of ${force(limit)}`;
// The kinds whose own sentence names a force, which it gives in kN.
const WORDS = {
  "tension-low": againstLimit,
  "tension-high": againstLimit,
  "off-target": (value, limit) => `Tension is ${percent(value)} ${value < 0 ? "under" : "over"} its target, where ±${percent(limit)} is allowed`,
  drop: (value, limit) => `Tension differs by ${percent(value)} from its level before, where ${percent(limit)} is allowed`,
};

export const alarmName = (alarm) => [NAMES[alarm.kind] ?? alarm.kind, alarm.channel].filter(Boolean).join(" ");

/** Why an alarm took its level: in the node's own sentence, or from its numbers if another unit is chosen. */
export function reasonOf({ kind, value, limit, message }, level) {
  if (units.force === "kN" || !Object.hasOwn(WORDS, kind) || value == null || limit == null) return message;
  return `${WORDS[kind](value, limit)}${level === "caution" ? ", but the uncertainty leaves room for doubt" : ""}.`;
}

/** Dated, as its figures are those of the moment when it was raised. */
export const raisedWords = (alarm) => `Raised at ${moment(alarm.since)}: ${reasonOf(alarm, alarm.level)}`;
export const seenWords = (alarm) => (alarm.acknowledged ? `Acknowledged${alarm.person ? ` by ${alarm.person}` : ""} at ${moment(alarm.acknowledged)}. ${alarm.note}` : "");
export const alarmWords = (alarm) => `${raisedWords(alarm)} ${seenWords(alarm)}`.trim();
export const hasLevel = (cable, level) => cable.alarms.some((alarm) => alarm.level === level);

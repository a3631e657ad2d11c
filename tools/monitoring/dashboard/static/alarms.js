// Alarms in words. What a person typed is shown just as it was typed.

import { force, moment, rounded, signed, units } from "./format.js";

const NAMES = {
  "tension-low": "Tension low", "tension-high": "Tension high", "off-target": "Off target", drop: "Sudden drop",
  vibration: "Vibration", amplitude: "Amplitude", "damping-low": "Damping low", "scruton-low": "Scruton low", sensor: "Sensor",
  "no-data": "No data", "no-estimate": "Tension unknown", "no-damping": "Damping unknown",
  step: "Lasting step", "slow-loss": "Slow loss", "no-filter": "Filter dead", recording: "Recording", disk: "Disk space",
  notify: "Messages", temperature: "Temperature", "step-search": "Search for steps",
};
const percent = (share) => `${rounded(100 * Math.abs(share), 3)}%`;
const againstLimit = ({ value, limit }) => `Tension ${force(value)} is ${value > limit ? "above" : "below"} the limit of ${force(limit)}`;
// The kinds whose own sentence names a force, which it gives in kN. An older node or log has no `reference`.
const WORDS = {
  "tension-low": againstLimit,
  "tension-high": againstLimit,
  "off-target": ({ value, limit, tension, reference }) =>
    reference && `Tension ${force(tension)} is ${percent(value)} ${value < 0 ? "under" : "over"} its target, where ±${percent(limit)} is allowed`,
  drop: ({ value, limit, tension, reference }, level) =>
    reference && `Tension has changed by ${signed(tension / reference - 1)}, from ${force(reference)} to ${force(tension)}${level === "cleared" && value > limit ? ", which is now taken as its level" : ""}`,
};

export const alarmName = (alarm) => [NAMES[alarm.kind] ?? alarm.kind, alarm.channel].filter(Boolean).join(" ");

/** Why an alarm took its level: in the node's own sentence, or from its numbers if another unit is chosen. */
export function reasonOf(alarm, level) {
  const { kind, value, limit, message, source } = alarm;
  const words = units.force !== "kN" && Object.hasOwn(WORDS, kind) && value != null && limit != null && WORDS[kind](alarm, level);
  if (!words) return message;
  const caveat = source && source !== "measured" ? ` The values are ${source}.` : "";
  return `${words}${level === "caution" ? ", but the uncertainty leaves room for doubt" : ""}.${caveat}`;
}

/** Dated, as its figures are those of the moment when it was raised. */
export const raisedWords = (alarm) => `Raised at ${moment(alarm.since)}: ${reasonOf(alarm, alarm.level)}`;
export const seenWords = (alarm) => (alarm.acknowledged ? `Acknowledged${alarm.person ? ` by ${alarm.person}` : ""} at ${moment(alarm.acknowledged)}. ${alarm.note}` : "");
export const alarmWords = (alarm) => `${raisedWords(alarm)} ${seenWords(alarm)}`.trim();
export const hasLevel = (cable, level) => cable.alarms.some((alarm) => alarm.level === level);

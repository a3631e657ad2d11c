// The words and figures of one cable's page.

import { alarmName, alarmWords, reasonOf } from "./alarms.js";
import { $, fill, fillTable, make, styled } from "./dom.js";
import { Z95, UNKNOWN, duration, force, interval, isCurrent, isOld, moment, parts, prose, rounded, sentence, side, signed, stateTag, units, verdict } from "./format.js";

const FAULTS = { flatline: "Flat", "dead-channel": "Dead", clipping: "Clipping", spikes: "Spikes", gap: "Gaps" };
const banner = (kind, heading, words) => make("p", `banner ${kind}`, make("b", "", heading), make("span", "", words));

function figure(label, [main, half], unit, ...under) {
  const value = make("div", main === UNKNOWN ? "value unknown" : "value", make("span", "main", main), main !== UNKNOWN && make("span", "half", ` ${half} ${unit}`));
  return make("div", "card figure", make("div", "soft", label), value, ...under.filter(Boolean).map((line) => make("div", "under", line)));
}

function truthLine(truth, value, words) {
  return truth && `Simulated truth ${words(truth)}${value ? `; error ${signed(value / truth - 1, 2)}` : ""}`;
}

function cableFigures(cable) {
  const { tension, tension_sd, ei, ei_sd, modes = [] } = cable.estimate ?? {};
  const mode = [...modes].sort((a, b) => (a.damping == null) - (b.damping == null) || a.order - b.order)[0];
  const rigidity = (value) => `${rounded(value / units.rigidity_size)} ${units.rigidity}`;
  const away = tension && cable.target && `${rounded(Math.abs(tension - cable.target) / units.force_size, 3)} ${units.force} ${tension < cable.target ? "under" : "over"}`;
  const target = cable.target && figure(`From the target of ${force(cable.target)}`, [signed(cable.from_target), ""], "", [away, cable.allowed && `±${rounded(100 * cable.allowed)}% allowed`].filter(Boolean).join("; "), verdict(cable) === "borderline" && `The value is ${side(cable)} that, but its interval overlaps the limit`);
  if (target && verdict(cable)) target.querySelector(".value").classList.add(verdict(cable));
  return [
    figure(isOld(cable) || cable.state === "quiet" ? "Last tension" : "Tension", parts(tension, tension_sd, units.force_size), units.force, truthLine(cable.truth.tension, tension, force) || "95% interval", ["quiet", "collected"].includes(cable.state) && `${cable.is_heard ? "Last seen" : "From a record of"} ${duration(cable.age)} ago`, cable.assumed, cable.advice),
    target,
    figure("Flexural rigidity EI", parts(ei, ei_sd, units.rigidity_size), units.rigidity, truthLine(cable.truth.ei, null, rigidity)),
    figure(`Damping ζ${mode ? ` of mode ${mode.order}` : ""}`, parts(mode?.damping, mode?.damping_sd, 0.01), "%", mode && `at ${rounded(mode.frequency)} Hz`),
  ];
}

function structureFigures({ estimate }) {
  const { main, sub, mass_ratio, mass_ratio_sd, details, t } = estimate ?? {};
  const since = details?.decay_end != null && `From a decay fitted up to ${duration(t - details.decay_end)} ago`;
  const damping = (part) => part && `Damping ζ ${parts(part.damping, part.damping_sd, 0.01).join(" ")} %`;
  return [
    figure("Main structure", parts(main?.frequency, main?.frequency_sd), "Hz", since),
    figure("Its damping ζ", parts(main?.damping, main?.damping_sd, 0.01), "%"),
    sub && figure("Damper or sub-structure", parts(sub.frequency, sub.frequency_sd), "Hz", damping(sub)),
    mass_ratio != null && figure("Mass ratio", parts(mass_ratio, mass_ratio_sd, 0.01), "%", !mass_ratio_sd && "As given"),
  ];
}

function banners(cable) {
  const age = isOld(cable) && cable.state !== "dead" && cable.age != null ? ` The values below are ${duration(cable.age)} old.` : "";
  return [
    !isCurrent(cable) && cable.state !== "quiet" && banner(isOld(cable) ? "old" : "plain", isOld(cable) ? "Not live" : "No value", `${sentence(cable.reason)}.${age}`),
    ...cable.alarms.map((alarm) => banner(alarm.level, `${sentence(alarm.level)}: ${alarmName(alarm)}`, alarmWords(alarm))),
    cable.swinging.length > 0 && banner("warning", "Large vibration", `${sentence(cable.swinging.join(", and "))}.`),
    ...(cable.estimate?.warnings ?? [])
      .filter((notice) => !cable.alarms.some((alarm) => alarm.message === notice.message))
      .map((notice) => (notice.code === "simulated" ? banner("stamp", "Simulated", notice.message) : banner("warning", "Note", prose(notice.message)))),
  ];
}

function drawModes(modes, { reasons, no_amplitude }) {
  const columns = [
    ["Mode", (mode) => `${mode.order}${mode.plane === "out" ? " out of plane" : ""}`],
    [">Frequency (Hz)", (mode) => interval(mode.frequency, mode.frequency_sd)],
    [">Damping ζ (%)", (mode) => interval(mode.damping, mode.damping_sd, 0.01)],
    modes.some((mode) => mode.scruton != null) && [">Scruton", (mode) => mode.scruton?.toFixed(1) ?? UNKNOWN],
    modes.some((mode) => mode.amplitude != null) && [">Amplitude (mm)", (mode) => (mode.amplitude == null ? make("span", "soft", reasons[mode.no_amplitude] ?? UNKNOWN) : (1e3 * mode.amplitude).toFixed(mode.amplitude < 0.01 ? 2 : 0))],
    modes.some((mode) => mode.residual != null) && [">Residual", (mode) => signed(mode.residual, 2)],
  ].filter(Boolean);
  fillTable($("modes"), columns.map(([heading]) => heading), modes.map((mode) => columns.map(([, cell]) => cell(mode))), "None is locked on.");
  fill($("modes-note"), prose(no_amplitude));
}

function drawEpisodes(episodes) {
  $("episodes-card").hidden = !episodes.length;
  const rows = episodes.map(({ start, is_under_way, cells }) => [make("span", "", moment(start), " ", is_under_way && make("span", "tag caution", "Under way")), ...cells]);
  fillTable($("episodes"), ["Start", ">Length", ">Mode", ">Frequency", ">Greatest amplitude", ">Cycles"], rows, "");
}

export function drawSensors(cable, signals) {
  const rows = cable.channels.map((channel) => {
    const faults = (cable.estimate?.warnings ?? []).filter((notice) => notice.channel === channel.name && notice.code in FAULTS);
    const isHeard = cable.is_heard && cable.estimate && (!isOld(cable) || cable.state === "dead"), levels = signals?.fresh ? signals.levels[channel.name] : null;
    const words = faults.map((notice) => FAULTS[notice.code]).join(", ") || (cable.state === "dead" && channel.kind !== "force" && "Dead");
    return [
      channel.name,
      `${channel.kind}${channel.position == null ? "" : ` at ${rounded(channel.position)} m`}`,
      levels?.rms == null ? UNKNOWN : `${rounded(levels.rms, 2)} ${channel.unit}`,
      levels?.peak == null ? UNKNOWN : channel.range ? `${Math.round((100 * levels.peak) / channel.range)}% of range` : rounded(levels.peak, 2),
      !isHeard ? make("span", "tag stale", "Unknown") : words ? make("span", "tag caution", words) : make("span", "tag live", "Good"),
    ];
  });
  fillTable($("sensors"), ["Channel", "Measures", ">RMS", ">Peak", ">Health"], rows, "Not known yet.");
}

function drawBudget({ budget, tension_sd }) {
  $("budget-card").hidden = !budget.length || !tension_sd;
  const share = (sd) => make("span", "share", styled(make("i"), { width: `${Math.round(100 * (sd / tension_sd) ** 2)}%` }));
  fillTable($("budget"), ["", "", ">"], budget.map(([cause, sd]) => [cause, share(sd), `± ${rounded((Z95 * sd) / units.force_size, 2)} ${units.force}`]), "");
}

function eventWords({ message, alarm }) {
  return alarm ? `${sentence(alarm.level)}: ${reasonOf({ ...alarm, message: alarm.reason }, alarm.level)}` : prose(message);
}

export function drawFacts(cable) {
  const about = [cable.group, cable.length && `${rounded(cable.length, 5)} m`, cable.mass_per_length && `${rounded(cable.mass_per_length, 5)} kg/m`, cable.ends && `${cable.ends} ends`, ...cable.fittings];
  fill($("state"), stateTag(cable.state));
  fill($("alarm-tags"), ...cable.alarms.map((alarm) => make("span", `tag ${alarm.level}`, alarmName(alarm))));
  fill($("about"), about.filter(Boolean).join(" · "));
  fill($("note"), cable.note);
  fill($("banners"), ...banners(cable));
  fill($("figures"), ...(cable.is_structure ? structureFigures(cable) : cableFigures(cable)));
  drawModes(cable.estimate?.modes ?? [], cable);
  drawEpisodes(cable.episodes);
  drawBudget(cable);
  const events = cable.events.map((event) => [make("time", "soft", moment(event.time)), make("span", `event-${event.code}`, eventWords(event))]);
  fillTable($("events"), ["", ""], events, "None yet.");
}

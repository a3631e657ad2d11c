// One cable's result, in figures and words.

import { $, fill, fillTable, make, styled } from "./dom.js";
import { UNKNOWN, Z95, force, parts, rounded, signed, units } from "./format.js";

const BASES = { type: "Fitted with its type.", calibrated: "Informed by lift-offs.", jack: "Measured by jack." };
const banner = (kind, heading, words) => make("p", `banner ${kind}`, make("b", "", heading), make("span", "", words));

function figure(label, [main, half], unit, style, ...under) {
  const value = make("div", `value ${style || ""}`, make("span", "main", main), main !== UNKNOWN && make("span", "half", ` ${half} ${unit}`));
  return make("div", "card figure", make("div", "soft", label), value, ...under.filter(Boolean).map((line) => make("div", "under", line)));
}

function figures(cable) {
  const { ei, ei_sd, details } = cable.estimate ?? {}, mean = cable.spread != null && `The mean of records that are ${(100 * cable.spread).toFixed(2)}% apart`;
  const why = cable.pending ? "Analysing" : (cable.problem ?? (cable.tension == null ? `It is not known: ${cable.labels.join("; ") || "the record may be too short"}. See the notes below.` : "95% interval"));
  const alone = cable.alone && `${BASES[cable.basis]} Its record alone gives ${parts(...cable.alone, units.force_size).join(" ")} ${units.force}.`;
  const advice = cable.is_next_lift_off ? "A lift-off on this cable would narrow the intervals of its type most." : cable.advice;
  return [
    figure("Tension", parts(cable.tension, cable.tension_sd, units.force_size), units.force, "", why, alone, mean, cable.assumed, advice),
    details?.other_tension && figure("The cable that it crosses", parts(details.other_tension, details.other_tension_sd, units.force_size), units.force),
    cable.design && figure("From design", [signed(cable.from_design), ""], "", cable.verdict, [cable.verdict_words, force(cable.design)].filter(Boolean).join("; design ")),
    cable.earlier && figure("Change", [signed(cable.change), ""], "", cable.stands_out && "outside", `from ${force(cable.earlier)} (${cable.compared.label})`, cable.is_change_of_records && "It compares the records alone, so no lift-off shows as a change."),
    figure("Flexural rigidity EI", parts(ei, ei_sd, units.rigidity_size), units.rigidity),
  ];
}

export function drawResult(cable, source) {
  const { budget = [], tension_sd } = cable.estimate ?? {}, own = source?.estimate;
  const stamp = { simulated: "Simulated", corrected: "Corrected", "by-jack": "Lift-off" };
  fill($("stamps"), ...cable.stamps.map((words) => make("span", "tag stamp", words)));
  fill($("figures"), ...figures(cable));
  fill($("answer"), cable.pending ? "Analysing" : cable.tension ? `${parts(cable.tension, cable.tension_sd, units.force_size).join(" ")} ${units.force}` : "No tension");
  fill($("at-hand"), own?.tension ? `${parts(own.tension, own.tension_sd, units.force_size).join(" ")} ${units.force}` : own && "No tension");
  fill($("banners"), ...cable.warnings.map(({ code, message }) => banner(["no-fit", "known-force-refused", "type-mixed"].includes(code) ? "caution" : "warning", stamp[code] ?? "Note", message)));
  $("budget-card").hidden = !budget.length || !tension_sd;
  const share = (sd) => make("span", "share", styled(make("i"), { width: `${Math.round(100 * (sd / tension_sd) ** 2)}%` }));
  fillTable($("budget"), ["", "", ">"], budget.map(([cause, sd]) => [cause, share(sd), `± ${rounded((Z95 * sd) / units.force_size, 2)} ${units.force}`]), "");
}

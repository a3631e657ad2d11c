// The chart of all cables: their tensions, or how far each is from its design or from the earlier survey.

import { $, choices, fill, make, styled } from "./dom.js";
import { Z95, force, rounded, signed, units } from "./format.js";

// Each view gives a cable's value, that one's deviation, its style, what is allowed, and marks for design and before.
const VIEWS = {
  design: {
    label: "From design", title: () => "Difference from the design", legend: "The shading is what is allowed, and a ring is the earlier survey",
    of: (c) => ({ value: c.from_design, sd: c.tension_sd / c.design, style: c.verdict, allowed: c.design && c.allowed, before: c.design && c.earlier ? c.earlier / c.design - 1 : null }),
  },
  change: {
    label: "Change", title: ({ compared }) => `Change since ${compared.label}`, legend: "Red stands out from the rest; a dashed line is the common shift",
    of: (c) => ({ value: c.change, sd: c.change_sd, style: c.stands_out && "outside" }),
  },
  tension: {
    label: "Tension", title: () => `Tension (${units.force})`, legend: "A bar is the design, and a ring is the earlier survey",
    of: (c) => ({ value: c.tension, sd: c.tension_sd, style: c.verdict, mark: c.design, before: c.earlier }),
  },
};
let chosen = null, redraw = null; // the buttons outlast the results that they were drawn with

function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.6, 2, 3, 4, 6, 8, 10].find((step) => step * power >= value);
}

export function drawComparison(answer, linkTo) {
  redraw = () => drawComparison(answer, linkTo);
  const { cables } = answer, offered = Object.keys(VIEWS).filter((key) => cables.some((cable) => VIEWS[key].of(cable).value != null));
  $("profile-card").hidden = !offered.length;
  if (!offered.length) return;
  const key = offered.includes(chosen) ? chosen : offered[0], view = VIEWS[key], points = cables.map(view.of), isForce = key === "tension";
  choices($("views"), offered.map((each) => [each, VIEWS[each].label]), key, (each) => ((chosen = each), redraw()));
  fill($("profile-title"), view.title(answer));
  fill($("legend"), `Lines are 95% intervals. ${view.legend}.`);
  fill($("shift"), answer.shift_words);
  const size = isForce ? units.force_size : 1;
  const reach = Math.max(0.005, ...points.flatMap((p) => [p.value == null ? 0 : Math.abs(p.value) + Z95 * p.sd, 1.1 * (p.allowed ?? 0), p.mark ?? 0, Math.abs(p.before ?? 0)]));
  const top = roundUp(isForce ? reach / size : Math.min(reach, 1)) * size, bottom = isForce ? 0 : -top;
  const down = (value) => 100 * Math.min(Math.max((top - value) / (top - bottom), 0), 1);
  const at = (className, value) => value != null && styled(make("i", className), { top: `${down(value).toFixed(1)}%` });
  const between = (className, a, b) => styled(at(className, Math.max(a, b)), { bottom: `${(100 - down(Math.min(a, b))).toFixed(1)}%` });
  fill($("profile-scale"), ...[0, 1, 2, 3, 4].map((step) => top - (step * (top - bottom)) / 4).map((value) => make("span", "", isForce ? rounded(value / size) : signed(value, top < 0.1 ? 1 : 0))));
  const isRoomy = $("profile").clientWidth / cables.length > 16;
  $("profile").className = isRoomy ? "roomy" : "";
  fill($("profile"), ...points.map(({ value, sd, style, allowed, mark, before }, place) => {
    const { name, tension } = cables[place], isKnown = value != null;
    const bar = make(
      "a", isKnown ? style || "" : "absent",
      allowed > 0 && between("allowed", -allowed, allowed), isKnown && between("column", 0, value), isKnown && between("whisker", value - Z95 * sd, value + Z95 * sd),
      at("mark", mark), at("before", before), key === "change" && at("common", answer.shift), isRoomy && make("span", "label", name),
    );
    return Object.assign(bar, { href: linkTo(name), tabIndex: -1, title: `${name}: ${tension ? force(tension) : "not measured"}` });
  }));
}

// The form that describes one cable.

import { $, fill, make } from "./dom.js";
import { labelOf, labelled, showCell, withUnit, withoutUnit } from "./fields.js";
import { sketch } from "./sketch.js";

const MAIN = ["name", "group", "length", "length_tolerance", "mass_per_length", "mass_tolerance", "ends", "target_tension", "type", "known_force", "known_force_tolerance", "position", "damper_position", "kind", "rate"];
const MORE = ["ei", "tension_guess", "axial_stiffness", "incline_deg", "diameter", "temperature", "frequencies", "orders", "note"];
const SIZES = { support: ["Stiffness, if known", "kN/m"], weight: ["Its mass", "kg"] };
const LIT = { length: "length", position: "sensor", damper_position: "damper" };

/** The cell holds them in words, as "weight of 45 kg at 30 m". One that cannot be parted is shown as it stands. */
function parse(cell) {
  return cell.split(";").map((item) => item.trim()).filter(Boolean).map((item) => {
    const [, kind, size = "", position, other_length, other_position] = item.match(/^(support|weight|spacer) (?:of )?(?:(.+?) )??at (.+?)(?: to a cable of (.+?) at (.+))?$/i) ?? [];
    return kind ? { kind: kind.toLowerCase(), size: size.replace("unknown stiffness", ""), position, other_length, other_position } : { kind: "other", position: item };
  });
}

function inWords({ kind, size, position, other_length, other_position }) {
  const other = other_length ? ` to a cable of ${other_length} at ${other_position}` : "";
  return kind === "other" ? position : `${kind}${size ? ` of ${size}` : ""} at ${position}${other}`;
}

function missing({ kind, size, position, other_length, other_position }) {
  if (!position) return "its position";
  if (kind === "weight" && !size) return "its mass";
  return !other_length !== !other_position && "both the other cable's length and its position on that cable, or neither for a twin";
}

const isWhole = (fitting) => !missing(fitting);
const lacks = (fitting) => !isWhole(fitting) && `It counts once it has ${missing(fitting)}.`;

export class CableForm {
  /** `save` takes the cells that have changed. */
  constructor(save) {
    Object.assign(this, { save, fittings: [], written: "", shape: null, lit: null });
    for (const [id, keys] of [["form", MAIN], ["more", MORE]]) $(id).append(...keys.map((key) => labelled(key, (text) => save({ [key]: text }))));
    for (const button of document.querySelectorAll("[data-fitting]")) {
      button.onclick = () => {
        this.fittings.push({ kind: button.dataset.fitting, size: "", position: "" });
        this.drawFittings();
        $("fittings").lastChild.querySelector("input").focus();
      };
    }
    const drawing = $("sketch"), light = (lit) => fill(drawing, sketch(this.shape, (this.lit = lit)));
    $("side").addEventListener("focusin", ({ target }) => light(target.dataset.kind ?? LIT[target.name]));
    $("side").addEventListener("focusout", () => light(null));
  }

  /** `cells` are the line's, with those of the record in view. */
  draw(cells, shape) {
    for (const element of $("side").querySelectorAll(".form [name]")) {
      fill(element.previousSibling, labelOf(element.name));
      showCell(element, cells);
    }
    fill($("sketch"), sketch((this.shape = shape), this.lit));
    if ((cells.fittings ?? "") !== this.written && !$("fittings").contains(document.activeElement)) {
      this.fittings = [...parse((this.written = cells.fittings ?? "")), ...this.fittings.filter((fitting) => !isWhole(fitting))];
      this.drawFittings();
    }
  }

  saveFittings() {
    const written = this.fittings.filter(isWhole).map(inWords).join("; ").replace(/\s+/g, " ");
    this.fittings.forEach((fitting, at) => fill($("fittings").children[at].lastChild, lacks(fitting)));
    if (written !== this.written) this.save({ fittings: (this.written = written) });
  }

  drawFittings() {
    $("fittings").replaceChildren(...this.fittings.map((fitting) => {
      const { kind } = fitting;
      const field = (key, label, unit) => {
        const element = Object.assign(make("input"), { value: withoutUnit(fitting[key] ?? "", unit) });
        element.dataset.kind = kind;
        element.onchange = () => ((fitting[key] = withUnit(element.value, unit)), this.saveFittings());
        return make("label", "", unit ? `${label} (${unit})` : label, element);
      };
      const remove = Object.assign(make("button", "", "✕"), { ariaLabel: `Remove this ${kind}` });
      remove.onclick = () => {
        this.fittings = this.fittings.filter((other) => other !== fitting);
        this.drawFittings();
        this.saveFittings();
        document.querySelector("[data-fitting]").focus();
      };
      const place = kind === "other" ? field("position", "As written") : field("position", `${kind[0].toUpperCase()}${kind.slice(1)} from A`, "m");
      const other = kind === "spacer" ? [field("other_length", "Other cable's length, if no twin", "m"), field("other_position", "Spacer along the other cable", "m")] : [];
      return make("div", "fitting", place, SIZES[kind] && field("size", ...SIZES[kind]), remove, ...other, make("span", "foot", lacks(fitting)));
    }));
  }
}

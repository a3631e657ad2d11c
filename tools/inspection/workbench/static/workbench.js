// Which view is shown, and in which unit.

import { complain, isSaving, send } from "./asking.js";
import { BridgeView } from "./bridge.js";
import { $, fill, make } from "./dom.js";
import { takeFiles } from "./dropping.js";
import { units } from "./format.js";
import { RecordView } from "./record.js";

let view = null, knownUnits = null;

function takeUnits(answer) {
  if (!knownUnits) fill($("unit"), ...Object.keys(answer.units).map((name) => make("option", "", name)));
  knownUnits ??= answer.units;
  Object.assign(units, knownUnits[answer.unit]);
  if ($("unit").value !== answer.unit) $("unit").value = answer.unit;
}

function show() {
  const id = Number(location.hash.match(/^#\/line\/(\d+)$/)?.[1] ?? 0), main = document.querySelector("main");
  main.focus(); // which also saves the cell that was being typed in
  view?.close();
  complain(null);
  main.replaceChildren($(id ? "cable" : "bridge").content.cloneNode(true));
  document.body.classList.toggle("one", Boolean(id));
  view = id ? new RecordView(id, takeUnits) : new BridgeView(takeUnits);
  view.follower.now();
  scrollTo(0, 0);
}

takeFiles((line) => {
  const wanted = line ? `#/line/${line}` : "#/";
  if ((location.hash || "#/") !== wanted) location.hash = wanted;
  else view.arrived?.();
});
$("unit").onchange = ({ target }) => send("settle", { unit: target.value }).then(() => view.follower.now());
$("dismiss").onclick = () => complain(null);
addEventListener("beforeunload", (event) => isSaving() && event.preventDefault());
addEventListener("hashchange", show);
show();

// Which view is shown, in which units, and whether it can still be believed.

import { hasLevel } from "./alarms.js";
import { CableView } from "./cable.js";
import { $, fill, linkTo, make, preference } from "./dom.js";
import { duration, units } from "./format.js";
import { HistoryView } from "./history.js";
import { Overview } from "./overview.js";
import { Poll } from "./poll.js";

const STALE_AFTER = 3; // seconds
let view = null, latest = null, shownAt = 0, knownUnits = null, unit = preference("unit");

/** Until a unit is chosen, it is the one that suits the first tension seen. */
function takeUnits(known, tension) {
  if (!knownUnits) fill($("unit"), ...Object.keys(known).map((name) => make("option", "", name)));
  knownUnits = known;
  if (!(unit in known)) unit = tension ? (tension < 2000 ? "N" : "kN") : null;
  Object.assign(units, known[unit ?? "kN"]);
  if ($("unit").value !== units.force) $("unit").value = units.force;
}

function cableInAddress() {
  try {
    return location.hash.startsWith("#/cable/") ? decodeURIComponent(location.hash.slice("#/cable/".length)) : null;
  } catch {
    return null;
  }
}

function show() {
  const name = cableInAddress(), main = document.querySelector("main"), isHistory = location.hash === "#/history";
  view?.close();
  main.className = "";
  main.replaceChildren($(name ? "cable" : isHistory ? "history" : "overview").content.cloneNode(true));
  document.body.classList.toggle("one", Boolean(name) || isHistory);
  view = name ? new CableView(name, takeUnits) : isHistory ? new HistoryView(takeUnits) : new Overview();
  shownAt = performance.now();
  main.focus(); // or the keyboard would start again from the top of the page
  scrollTo(0, 0);
  if (latest) draw(latest);
  list.now();
}

function draw(answer) {
  const { cables } = (latest = answer), name = cableInAddress();
  if (!location.hash && cables.length) location.replace(cables.length === 1 ? linkTo(cables[0].name) : "#/cables");
  const isFailing = answer.box.state === "failing";
  Object.assign($("to-history"), { className: isFailing ? "tag alarm" : answer.unseen ? "tag caution" : "" });
  fill($("to-history"), isFailing ? "Not recording" : answer.unseen ? `${answer.unseen} to acknowledge` : "History");
  takeUnits(answer.units, Math.max(0, ...cables.map((cable) => cable.tension ?? cable.target)));
  view.draw(answer);
  const alarmed = cables.filter((cable) => hasLevel(cable, "alarm")), others = alarmed.filter((cable) => cable.name !== name);
  $("elsewhere").hidden = !name || !others.length;
  fill($("elsewhere"), `${others.length} other${others.length > 1 ? "s" : ""} in alarm`);
  $("simulated").hidden = !cables.some((cable) => cable.warnings.includes("simulated") && (!name || cable.name === name));
  document.title = `${alarmed.length ? `(${alarmed.length}) ` : ""}${name ?? (location.hash === "#/history" ? "History" : "All cables")} · taut`;
}

/** Runs by its own timer, so that neither a hung request nor a failure in drawing leaves values looking live. */
function watch() {
  const waited = (performance.now() - shownAt) / 1000;
  const age = Math.max(...(view.polls.length ? view.polls : [list]).map((poll) => (poll.askedAt ? poll.age : waited)));
  const isOffline = age > STALE_AFTER;
  document.body.classList.toggle("offline", isOffline);
  $("offline").hidden = !isOffline;
  fill($("offline"), isOffline && `Not live: the dashboard has not answered for ${duration(age)}. Trying again.`);
  fill($("link"), isOffline ? "No connection" : latest ? "Connected" : "Connecting");
}

$("unit").onchange = (event) => {
  unit = preference("unit", event.target.value);
  takeUnits(knownUnits);
  view.redraw();
};
const list = new Poll(() => "api/cables", draw, () => (cableInAddress() ? 2000 : latest?.cables.length > 100 ? 900 : 500));
addEventListener("hashchange", show);
document.addEventListener("visibilitychange", () => {
  watch();
  for (const poll of [list, ...view.polls]) poll.now();
});
show();
setInterval(watch, 250);

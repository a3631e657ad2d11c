// Which view is shown, and what every view has: the unit, undo and redo.

import { complain, inView, isSaving, send, tell } from "./asking.js";
import { BridgeView } from "./bridge.js";
import { $, fill, make } from "./dom.js";
import { intake, takeFiles } from "./dropping.js";
import { units } from "./format.js";
import { RecordView } from "./record.js";

let view = null, knownUnits = null, outside = "";

function drawFrame(answer) {
  if (!knownUnits) fill($("unit"), ...Object.keys(answer.units).map((name) => make("option", "", name)));
  knownUnits ??= answer.units;
  Object.assign(units, knownUnits[answer.unit]);
  if ($("unit").value !== answer.unit) $("unit").value = answer.unit;
  inView.survey = answer.survey.id;
  $("back").href = `#/survey/${answer.survey.id}`;
  for (const [id, verb] of [["undo", "Undo"], ["redo", "Redo"]]) Object.assign($(id), { disabled: !answer[id], title: answer[id] ? `${verb} ${answer[id]}` : "" });
  if (outside !== (outside = answer.outside.join(" ")) && outside) tell(outside);
}

function show() {
  const [, kind, number] = location.hash.match(/^#\/(line|survey)\/(\d+)$/) ?? [], main = document.querySelector("main");
  main.focus(); // which also saves the cell that was being typed in
  view?.close();
  if (!$("error").classList.contains("news")) complain(null);
  inView.line = kind === "line" ? Number(number) : 0;
  if (!inView.line) inView.survey = Number(number ?? 0);
  main.replaceChildren($(inView.line ? "cable" : "bridge").content.cloneNode(true));
  document.body.classList.toggle("one", Boolean(inView.line));
  fill($("answer"));
  view = inView.line ? new RecordView(inView.line, drawFrame) : new BridgeView(drawFrame);
  view.follower.now();
  scrollTo(0, 0);
}

/** Shows the survey that a change was made in, or the line; a cable of that survey stays in view. */
function follow({ survey, line } = {}) {
  if (line) location.hash = `#/line/${line}`;
  else if (survey && survey !== inView.survey) location.hash = `#/survey/${survey}`;
  else view.arrived();
}

async function step(isBack) {
  const answer = await send("undo", isBack);
  intake.said = [];
  if (answer) tell(`${isBack ? "Undid" : "Redid"} ${answer.words}.`);
  follow(answer ?? {});
}

takeFiles(follow);
$("unit").onchange = ({ target }) => send("settle", { unit: target.value }).then(() => view.follower.now());
$("dismiss").onclick = () => complain(null);
$("undo").onclick = () => step(true);
$("redo").onclick = () => step(false);
addEventListener("keydown", (event) => {
  const isOurs = (event.ctrlKey || event.metaKey) && event.key.toLowerCase() === "z" && !event.target.matches("input, textarea") && !$("question").open;
  if (isOurs) $(event.shiftKey ? "redo" : "undo").click();
});
addEventListener("beforeunload", (event) => isSaving() && event.preventDefault());
addEventListener("hashchange", show);
show();

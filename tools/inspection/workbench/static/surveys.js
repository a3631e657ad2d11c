// The bridge's surveys: which is in view, which it is compared with, and each cable's history across them.

import { $, choices, fill, fillTable, make } from "./dom.js";
import { Z95, interval, signed, units } from "./format.js";
import { askForSurvey } from "./questions.js";

export const button = (className, words, onclick) => Object.assign(make("button", className, words), { onclick });
export const openSurvey = (id) => (location.hash = `#/survey/${id}`);

function change({ change, has_changed, has_other_inputs }) {
  return change != null && make("span", has_changed ? "value outside" : "soft", `${signed(change)}${has_other_inputs ? "*" : ""}`);
}

/** With four digits, of which a last 0 is kept. */
function figure(newtons) {
  const value = newtons / units.force_size;
  return !newtons ? "–" : value >= 1000 ? value.toFixed(0) : value.toPrecision(4);
}

const dagger = (entry) => (entry.is_by_jack ? "†" : "");

const footnotes = (entries, ofRecords) => [
  entries.some((entry) => entry.has_other_inputs) && " An asterisk marks one that is partly due to another description of the cable.",
  entries.some(dagger) && " A dagger marks a tension that was measured by jack.",
  entries.some((entry) => entry.is_change_of_records) && ` ${ofRecords}`,
];

export class SurveyControls {
  /** `act` sends a change, and calls its third argument with the answer. */
  constructor(act) {
    this.act = act;
    $("new-survey").onclick = async () => {
      const decision = await askForSurvey(this.present);
      if (decision) act("start_survey", decision, (answer) => openSurvey(answer.survey));
    };
    $("compared").onchange = ({ target }) => act("compare", Number(target.value));
    $("remove-survey").onclick = () => act("remove_survey", this.present.id, () => (location.hash = "#/"));
  }

  draw({ surveys, survey, compared, particulars, cables, lines, unmatched, changes_of_records }) {
    this.present = survey;
    const own = surveys.filter((each) => !each.file), earlier = surveys.filter((each) => each.is_earlier);
    $("surveys-bar").hidden = surveys.length < 2 && !lines.length;
    $("remove-survey").hidden = $("surveys-bar").hidden;
    fill($("bridge-name"), particulars.bridge || "Bridge");
    choices($("surveys"), own.map(({ id, label }) => [id, label]), survey.id, openSurvey);
    [...$("surveys").children].forEach((tab, at) => (tab.onclick = () => openSurvey(own[at].id)));
    $("compared").parentElement.hidden = !earlier.length;
    fill($("compared"), ...earlier.map(({ id, label }) => new Option(label, id)), new Option("No survey", 0));
    $("compared").value = compared?.id ?? 0;
    fill($("unmatched"), unmatched.join(" "));
    fill($("brought-in"), ...surveys.filter((each) => each.file).map(({ id, label, file }) => {
      const remove = Object.assign(button("small", "Remove it", () => this.act("remove_survey", id)), { value: id });
      return make("p", "buttons", make("span", "soft", label === file ? file : `${label}, from ${file}`), remove);
    }));
    $("history-card").hidden = !cables[0]?.history.length;
    if ($("history-card").hidden) return;
    const cell = (entry) => make("span", "entry", make(entry.is_at_hand ? "b" : "span", "", dagger(entry) + figure(entry.tension)), make("span", "change", change(entry)));
    fillTable($("history"), ["Cable", ...cables[0].history.map((entry) => `>${entry.survey}`)], cables.map((cable) => [cable.name, ...cable.history.map(cell)]), "");
    fill($("history-note"), `Each tension is in ${units.force}, with its change since the cable was last measured. A change in red is larger than its 95% interval.`, ...footnotes(cables.flatMap((cable) => cable.history), changes_of_records));
  }
}

/** One cable in every survey. */
export function drawHistory({ history, name, identity, candidates, differs, changes_of_records }) {
  $("history-card").hidden = !history.length;
  const row = (entry) => [
    make("span", "", make(entry.is_at_hand ? "b" : "span", "", entry.survey), dagger(entry), entry.name && entry.name !== name && make("span", "soft", ` as ${entry.name}`)),
    interval(entry.tension, entry.tension_sd, units.force_size),
    make("span", "", change(entry), entry.change != null && make("span", "half", ` ± ${(100 * Z95 * entry.change_sd).toFixed(1)}%`)),
  ];
  fillTable($("history"), ["Survey", `>Tension (${units.force})`, ">Change"], history.map(row), "");
  fill($("history-note"), "A change is known better than either tension, as errors of length and mass cancel.", ...footnotes(history, changes_of_records));
  $("identity").parentElement.hidden = !candidates.length;
  fill($("identity"), ...candidates.map(([cable, words]) => new Option(words, cable)), new Option("In none of them", 0));
  $("identity").value = identity;
  $("differs").hidden = !differs;
}

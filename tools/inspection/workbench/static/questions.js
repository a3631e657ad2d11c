// What the workbench asks before it changes anything. Each question resolves to a decision, or to null.

import { send } from "./asking.js";
import { $, make } from "./dom.js";
import { labelOf } from "./fields.js";

const MOST_SHOWN = 6; // rows
const today = () => new Date(Date.now() - 60000 * new Date().getTimezoneOffset()).toISOString().slice(0, 10);
const field = (words, name, value, placeholder = "") => make("label", "", words, Object.assign(make("input"), { name, value, placeholder, autocomplete: "off" }));

/** `answers` are pairs of a value and its words, the likeliest first. Resolves to the form's values and that `answer`. */
async function ask(title, body, answers) {
  const buttons = [...answers, ["", "Cancel"]].map(([value, words], at) => Object.assign(make("button", at ? "" : "first", words), { value }));
  const form = Object.assign(make("form", "", make("h2", "", title), ...body, make("p", "buttons", ...buttons)), { method: "dialog" });
  const dialog = $("question");
  dialog.replaceChildren(form);
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((closed) => (dialog.onclose = closed));
  form.remove();
  return dialog.returnValue ? { ...Object.fromEntries(new FormData(form)), answer: dialog.returnValue } : null;
}

const dates = (date, isDated) => make("div", "form", field("Date of the new survey", "date", date ?? today()), !isDated && field("Date of the present one", "present_date", "", "like 2026-03-01"));

export async function askForSurvey(present) {
  const words = make("p", "soft", `It starts with the cables of “${present.label}”, and with none of its records.`);
  const { answer, ...decision } = (await ask("A new survey of this bridge", [words, dates(null, present.is_dated)], [["new", "Start the survey"]])) ?? {};
  return answer && decision;
}

async function askWhichSurvey({ survey, is_dated, clashes, date, has_records, is_likely_new }) {
  const why = clashes.length ? `${clashes.length > 1 ? `${clashes.length} cables have` : `${clashes[0][0]} has`} been measured already in “${survey}”.` : `These are dated ${date}, and the survey in view is of ${survey}.`;
  const pairs = make("ul", "pairs", ...clashes.map(([cable, files]) => make("li", "", `${files} → ${cable}`)));
  const fresh = [["new", "Start a new survey"]];
  const here = has_records ? [["replace", "Replace the present records"], ["add", "Add as repeats, to be averaged"]] : [["replace", "Use in this survey"]];
  const { answer, ...decision } = (await ask("Is this a new survey?", [make("p", "", why), pairs, dates(date, is_dated)], is_likely_new ? [...fresh, ...here] : [...here, ...fresh])) ?? {};
  return answer && { ...decision, how: answer };
}

async function askWhichSheet({ file, sheets }) {
  const chosen = await ask("Which sheet is the table?", [make("p", "", `Several sheets of ${file} list the same cables.`)], sheets.map((sheet) => [sheet, sheet]));
  return chosen && { sheet: chosen.answer };
}

async function askAboutDates({ dates }) {
  const words = make("p", "", `The names of these records seem to bear the dates ${dates.slice(0, MOST_SHOWN).join(", ")}${dates.length > MOST_SHOWN ? " and others" : ""}.`);
  const chosen = await ask("Are these several surveys?", [words], [["sort", "Sort them into a survey each"], ["ignore", "They are all of one survey"]]);
  return chosen && { dates: chosen.answer };
}

/** Resolves to the key of each column of some pasted rows, "" for one that is left out. */
export async function askWhichColumns(rows, offered, guesses) {
  const width = Math.max(...rows.map((row) => row.length)), places = [...Array(width).keys()];
  const menus = places.map((at) => Object.assign(make("select", "", new Option("Not used", ""), ...offered.map((key) => new Option(labelOf(key), key, false, key === guesses[at]))), { name: at, ariaLabel: `Column ${at + 1}` }));
  const table = make("table", "", make("tr", "", ...menus.map((menu) => make("th", "", menu))), ...rows.slice(0, MOST_SHOWN).map((row) => make("tr", "", ...row.map((cell) => make("td", "", cell)))));
  const words = make("p", "", `These ${rows.length} lines have no headings. With a column of names, each goes to the cable of that name; otherwise they fill the table downwards.`);
  const chosen = await ask("What is in each column?", [words, make("div", "scroll", table)], [["paste", "Paste"]]);
  return chosen && places.map((at) => chosen[at]);
}

const QUESTIONS = { survey: askWhichSurvey, sheet: askWhichSheet, dates: askAboutDates };

/** Sends a request until the workbench has no more to ask. Resolves to its last answer, or to null if nothing was done. */
export async function decide(action, body, decision = {}, query = {}) {
  const answer = await send(action, { ...body, decision }, query), question = QUESTIONS[answer?.question?.kind];
  if (!question) return answer;
  const more = await question(answer.question);
  return more ? decide(action, body, { ...decision, ...more }, query) : null;
}

// The table of cables, and what is handed in.

import { Follower, complain, inView, request, saved, send } from "./asking.js";
import { drawComparison } from "./comparison.js";
import { $, fill, make } from "./dom.js";
import { intake } from "./dropping.js";
import { entered, input, labelOf, show, showCell } from "./fields.js";
import { interval, signed, units } from "./format.js";
import { drawUnused } from "./giving.js";
import { paste } from "./pasting.js";
import { SurveyControls, button, openSurvey } from "./surveys.js";

const KEYS = ["name", "length", "mass_per_length", "ends", "target_tension", "type", "known_force"];
const RESULTS = [["file", () => "Record"], ["number tension", () => `Tension (${units.force})`], ["number", () => "From design"], ["number", () => "Change"], ["remarks", () => ""]];

function results(cable) {
  if (!cable) return [[], [], [], []];
  const words = cable.pending ? "Analysing" : (cable.problem ?? [cable.spread != null && `records ${(100 * cable.spread).toFixed(2)}% apart`, ...cable.labels].filter(Boolean).join("; "));
  const title = cable.warnings.map(({ message }) => message).join("\n");
  const verdict = ["outside", "borderline"].includes(cable.verdict) && make("span", `tag ${cable.verdict === "outside" ? "alarm" : "caution"}`, cable.verdict_words);
  return [
    [interval(cable.tension, cable.tension_sd, units.force_size)],
    [make("span", `value ${cable.verdict}`, signed(cable.from_design))],
    [make("span", cable.stands_out ? "value outside" : "", signed(cable.change)), cable.own_change != null && make("span", "half own", ` (own ${signed(cable.own_change)})`)],
    [verdict, ...cable.stamps.map((stamp) => make("span", "tag stamp", stamp.replace("Measured by jack", "Jack").split(/[, ]/)[0])), cable.is_next_lift_off && make("span", "tag", "Jack next"), Object.assign(make("span", "soft", words), { title })],
  ];
}

async function download(name, called = name) {
  await saved();
  try {
    const href = URL.createObjectURL(await (await request(`download/${name}?survey=${inView.survey}`)).blob());
    Object.assign(make("a"), { href, download: called }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } catch (error) {
    complain(error.message);
  }
}

export class BridgeView {
  constructor(drawFrame) {
    Object.assign(this, { drawFrame, rows: new Map(), answer: null, toFocus: null });
    this.follower = new Follower("api/bridge", (answer) => this.draw(answer));
    this.surveys = new SurveyControls((...request) => this.change(...request));
    document.title = "taut workbench";
    $("add-line").onclick = () => this.change("edit", [{ id: 0, cells: {} }], (answer) => (this.toFocus = answer.last));
    $("open-paste").onclick = () => {
      $("pasting").hidden = !$("pasting").hidden;
      $("pasted").focus();
    };
    $("paste").onclick = () => this.paste($("pasted").value);
    $("particulars").onchange = ({ target }) => this.change("settle", { [target.name]: entered(target) });
    for (const element of document.querySelectorAll("[data-download]")) element.onclick = () => download(element.dataset.download, this.answer?.names[element.dataset.download]);
    $("rows").onkeydown = (event) => this.move(event);
    $("rows").onpaste = (event) => this.pasteCells(event);
    this.drawIntake();
  }

  close() { this.follower.close(); }

  arrived() {
    this.drawIntake();
    if (intake.done === intake.total) this.follower.now();
  }

  async change(action, body, then = () => {}) {
    const answer = await send(action, body);
    if (answer) then(answer);
    this.follower.now();
  }

  async paste(...what) {
    const answer = await paste(...what);
    if (answer) {
      intake.said = answer.said ?? [];
      $("pasting").hidden = true;
      $("pasted").value = "";
    }
    if (answer?.survey && answer.survey !== inView.survey) openSurvey(answer.survey);
    else this.follower.now();
  }

  /** As in a spreadsheet, Enter goes down the column, and up with Shift. */
  move(event) {
    if (event.key !== "Enter" || event.target.tagName !== "INPUT") return;
    const row = event.target.closest("tr"), next = (event.shiftKey ? row.previousElementSibling : row.nextElementSibling)?.querySelector(`[name="${event.target.name}"]`);
    next?.focus();
    next?.select();
  }

  pasteCells(event) {
    const text = event.clipboardData.getData("text/plain").replace(/[\r\n]+$/, ""), { target } = event;
    if (!/[\t\n]/.test(text) || !KEYS.includes(target.name)) return;
    event.preventDefault();
    this.paste(text, [...this.rows.keys()].slice([...this.rows.values()].indexOf(target.closest("tr"))), target.name);
  }

  drawIntake() {
    const cables = this.answer?.cables ?? [], left = cables.filter((cable) => cable.pending).length, isCopying = intake.done < intake.total;
    $("said-card").hidden = !intake.said.length;
    fill($("said"), ...intake.said.map((words) => make("li", "", words)));
    $("progress-card").hidden = !isCopying && !this.answer?.is_pending;
    Object.assign($("progress"), isCopying ? { max: intake.total, value: intake.done } : { max: cables.length || 1, value: cables.length - left });
    fill($("progress-words"), isCopying ? `Copying file ${intake.done + 1} of ${intake.total}` : !left ? "Analysing the other surveys, to compare with." : `Analysing: ${cables.length - left} of ${cables.length} cables are done. The very first run compiles for a minute.`);
    for (const element of $("downloads").children) element.disabled = isCopying || !cables.length || this.answer.is_pending;
  }

  draw(answer) {
    const { cables, lines } = (this.answer = answer), byName = new Map(cables.map((cable) => [cable.name, cable]));
    this.drawFrame(answer);
    this.surveys.draw(answer);
    intake.largest = answer.largest;
    this.drawIntake();
    $("drop").classList.toggle("alone", !lines.length);
    for (const key of ["limits", "folder", "command"]) fill($(key), answer[key]);
    for (const element of $("particulars").querySelectorAll("input")) show(element, { ...answer.particulars, tolerance: answer.tolerance }[element.name] ?? "");
    fill($("count"), cables.length > 0 && `${cables.filter((cable) => cable.tension).length} of ${cables.length} measured`);
    fill($("table-note"), lines.length ? "Every ± is a 95% interval. " : "Drop records, or add a line for each cable. ", ...answer.notes.map((note) => `${note} `), lines.length > 0 && "Cables of one type are fitted together, with any force that a jack measured in this survey. Open a cable to see its spectrum, and to give fittings and tolerances (one standard deviation each).");
    fill($("mistakes"), ...answer.mistakes.map((words) => make("p", "banner caution", make("b", "", "Not used"), make("span", "", words))));
    $("types-card").hidden = !answer.types.length;
    fill($("types"), ...answer.types.map((words) => make("li", "", words)));
    this.drawTable(lines, byName);
    drawUnused(answer, (...request) => this.change(...request));
    drawComparison(answer, (name) => `#/line/${lines.find((line) => line.cable === name).id}`);
  }

  newRow(id) {
    const cells = KEYS.map((key) => make("td", key, input(key, (text) => this.change("edit", [{ id, cells: { [key]: text } }]))));
    const remove = button("", "✕", () => this.change("remove_line", id));
    const open = Object.assign(make("a", "", "Open"), { href: `#/line/${id}` });
    return make("tr", "", ...cells, ...RESULTS.map(([className]) => make("td", className)), make("td", "actions", open, remove));
  }

  drawTable(lines, byName) {
    const labels = [...KEYS.map(labelOf), ...RESULTS.map(([, words]) => words())], classes = [...KEYS, ...RESULTS.map(([className]) => className)];
    fill($("headings"), ...(lines.length ? [...labels.map((words, at) => make("th", classes[at], words)), make("th", "actions")] : []));
    const rows = new Map(lines.map(({ id }) => [id, this.rows.get(id) ?? this.newRow(id)]));
    if ([...rows.keys()].join() !== [...this.rows.keys()].join()) {
      const focused = document.activeElement;
      for (const [id, row] of this.rows) if (!rows.has(id)) row.remove();
      [...rows.values()].forEach((row, at) => $("rows").children[at] === row || $("rows").insertBefore(row, $("rows").children[at] ?? null));
      focused.focus({ preventScroll: true });
    }
    this.rows = rows;
    for (const { id, cells, files, cable: name } of lines) {
      const row = rows.get(id), cable = byName.get(name), of = cells.name ?? "a new line";
      labels.forEach((words, at) => (row.children[at].dataset.label = words));
      row.querySelectorAll("[name]").forEach((element, at) => {
        showCell(element, cells);
        element.ariaLabel = `${labels[at]} of ${of}`;
      });
      [row.querySelector("a").ariaLabel, row.querySelector("button").ariaLabel] = [`Open ${of}`, `Remove ${of}`];
      const record = files.join(", ") || (cells.frequencies ? "typed frequencies" : "");
      [[record], ...results(cable)].forEach((children, at) => fill(row.children[KEYS.length + at], ...children));
    }
    rows.get(this.toFocus)?.querySelector("input").focus();
    if (rows.has(this.toFocus)) this.toFocus = null;
  }
}

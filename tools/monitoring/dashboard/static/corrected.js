// The tension corrected for weather and traffic: its change, steps and slow loss, and the downloads.

import { BLUE, Chart, GREY, INK } from "./chart.js";
import { $, choices, fill, linkTo, make, preference } from "./dom.js";
import { UNKNOWN, Z95, sentence, signed, units } from "./format.js";
import { Poll } from "./poll.js";

const DAY = 86400;
const SPANS = [[30 * DAY, "Month"], [365 * DAY, "Year"], [3653 * DAY, "Ten years"]];
const FINDINGS = { "slow-loss": ["alarm", "Slow loss"], step: ["alarm", "Step"], recent: ["caution", "Recent"], remark: ["", "Remark"] };

export function changeOf(cable) {
  if (cable?.change == null) return UNKNOWN;
  const half = make("span", "half", ` ± ${(100 * Z95 * cable.change_sd).toFixed(1)}%`);
  return make("span", cable.slow_loss || cable.steps.length ? "event-alarm" : "", signed(cable.change), half);
}

async function download(button, query) {
  const label = button.textContent, failure = $("download-failure");
  Object.assign(button, { disabled: true, textContent: "Preparing…" });
  fill(failure);
  try {
    const response = await fetch(`api/download?${query}`);
    if (!response.ok) return fill(failure, `${sentence(await response.text())}.`);
    const name = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
    const link = Object.assign(make("a"), { href: URL.createObjectURL(await response.blob()), download: name });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  } catch {
    fill(failure, "The dashboard did not answer.");
  } finally {
    Object.assign(button, { disabled: false, textContent: label });
  }
}

/** The period, the findings and the downloads: of one cable, or with no `name` of all. `onChange` is called with each answer or period. */
export class Corrected {
  constructor(name, onChange) {
    Object.assign(this, { name, onChange, answer: null });
    this.span = SPANS.find(([span]) => String(span) === preference("years"))?.[0] ?? SPANS[1][0];
    $("findings-place").replaceWith($("findings-part").content.cloneNode(true));
    const query = (more) => new URLSearchParams({ span: this.span, ...(name && { name }), ...more });
    for (const form of ["report", "csv"]) $(`download-${form}`).onclick = (event) => download(event.target, query({ form, unit: units.force }));
    this.poll = new Poll(() => `api/corrected?${query()}`, (answer) => this.take(answer), () => (this.answer?.is_busy ?? true ? 1500 : 30000));
    this.draw();
  }

  take(answer) {
    this.answer = answer;
    this.draw();
    this.onChange();
  }

  get whyEmpty() {
    return this.answer?.problem ? `${sentence(this.answer.problem)}.` : this.answer?.findings ? "" : "Correcting for weather and traffic…";
  }

  draw() {
    choices($("year-spans"), SPANS, this.span, (span) => {
      this.span = Number(preference("years", span));
      this.take(null);
      this.poll.now();
    });
    const { findings = [], cable, cables, notes = [], change_words } = this.answer ?? {};
    const lines = findings.map(({ kind, name, words }) => {
      const [level, label] = FINDINGS[kind], link = Object.assign(make("a", "", name), { href: linkTo(name) });
      return make("p", "", make("span", `tag ${level}`, label), " ", make("b", "", this.name ? name : link), ` ${words}`);
    });
    const fitted = (cables ?? [cable]).filter((each) => each?.is_fitted);
    const none = `No lasting step${fitted.some((each) => each.change != null) ? " or slow loss" : ""} was found.`;
    fill($("findings"), ...lines, !lines.length && fitted.length > 0 && make("p", "", none), !this.name && this.whyEmpty && make("p", "soft", this.whyEmpty));
    fill($("findings-notes"), [change_words, ...((this.name ? cable?.notes : notes) ?? [])].filter(Boolean).join(" "));
  }

  close() {
    this.poll.cancel();
  }
}

/** On a cable's page. */
export class CorrectedCard {
  constructor(name) {
    $("corrected-card").hidden = false;
    this.chart = new Chart($("corrected"), { flagged: true });
    this.corrected = new Corrected(name, () => this.draw());
    this.draw();
  }

  draw() {
    const { answer, whyEmpty } = this.corrected, cable = answer?.cable;
    if (!answer) this.chart.zoomTo(null);
    const line = (key, color, width) => ({ y: cable.lines[key].map((value) => value && value / units.force_size), color, width });
    const flags = cable?.steps.map((step) => ({ x: step.time, label: signed(step.size) }));
    $("corrected").hidden = cable?.lines.time.length < 2;
    const data = cable && { x: cable.lines.time, lines: [line("measured", GREY, 1.25), line("corrected", BLUE, 1.75), line("level", INK, 1.25)], read: 1, flags };
    this.chart.draw({ title: `Tension (${units.force}): measured in grey, corrected in blue, and its level in black`, ...data }, whyEmpty || "No values in this time");
    fill($("change"), cable?.change != null && make("span", "", "Change ", changeOf(cable)));
  }

  close() {
    this.corrected.close();
    this.chart.destroy();
  }
}

// Every cable on one screen.

import { alarmName, alarmWords, hasLevel } from "./alarms.js";
import { $, fill, linkTo, make, styled } from "./dom.js";
import { Z95, UNKNOWN, duration, force, interval, isCurrent, isOld, rounded, sentence, side, signed, stateTag, units, verdict } from "./format.js";

// Each tile's label and test, and its label where the values come from files.
const FILTERS = {
  all: ["Cables", () => true],
  live: ["Live", isCurrent, "Up to date"],
  down: ["Not live", (cable) => !isCurrent(cable), "Not up to date"],
  alarm: ["In alarm", (cable) => hasLevel(cable, "alarm")],
  caution: ["With a caution", (cable) => hasLevel(cable, "caution")],
};
const gravity = (cable) => 4 * hasLevel(cable, "alarm") + 2 * hasLevel(cable, "caution") + (cable.warnings.length + cable.swinging.length > 0);
const size = (share) => (share == null ? null : Math.abs(share));

// Each column's class, heading, and the value that sorts it, largest first.
const COLUMNS = [
  ["name", () => "Cable", () => 0],
  ["group", () => "Group", () => 0],
  ["number tension", () => `Tension (${units.force})`, (cable) => cable.tension],
  ["number target", () => "Target", (cable) => cable.target],
  ["number off", () => "From target", (cable) => size(cable.from_target)],
  ["number mean", () => "From group", (cable) => size(cable.from_group)],
  ["status", () => "Status", (cable) => Number(!isCurrent(cable))],
  ["number age", () => "Age", (cable) => Math.floor(cable.age)],
  ["remarks", () => "Alarms and warnings", gravity],
];
const SCALES = [0.02, 0.04, 0.06, 0.08, 0.12, 0.16, 0.2, 0.3, 0.5];

// Kept while a cable is visited.
const chosen = { filter: "all", search: "", column: 0 };

function tensionOf(cable) {
  const { main } = cable;
  return main ? make("span", "", interval(main.frequency, main.frequency_sd), " Hz") : interval(cable.tension, cable.tension_sd, units.force_size);
}

function remarks(cable) {
  const tags = cable.alarms.map((alarm) => Object.assign(make("span", `tag ${alarm.level}`, alarmName(alarm)), { title: alarmWords(alarm) }));
  const borderline = verdict(cable) === "borderline" ? [`borderline, value ${side(cable)}`] : [];
  const words = isOld(cable) || cable.state === "waiting" ? sentence(cable.reason) : [...cable.swinging, ...borderline, ...cable.warnings].join(", ");
  return [...tags, make("span", "soft", words)];
}

function value(content, className = "") {
  const element = make("span", `value ${className}`, content);
  element.classList.toggle("unknown", element.textContent === UNKNOWN);
  return element;
}

function cells(cable) {
  return [
    [Object.assign(make("a", "", cable.name), { href: linkTo(cable.name), title: cable.name })],
    [cable.group],
    [value(tensionOf(cable))],
    [cable.target ? rounded(cable.target / units.force_size, 5) : UNKNOWN],
    [value(signed(cable.from_target), verdict(cable))],
    [value(signed(cable.from_group))],
    [stateTag(cable.state)],
    [duration(cable.age)],
    remarks(cable),
  ];
}

/** Keeps one element for each key, so that only what has changed is laid out again. */
function reconcile(parent, kept, cables, create, update) {
  const next = new Map(cables.map((cable) => [cable.name, kept.get(cable.name) ?? create(cable)]));
  cables.forEach((cable, at) => update(next.get(cable.name), cable, at));
  const elements = [...next.values()];
  if (elements.length !== parent.children.length || elements.some((element, at) => parent.children[at] !== element)) {
    const focused = document.activeElement;
    parent.replaceChildren(...elements);
    if (parent.contains(focused)) focused.focus({ preventScroll: true });
  }
  return next;
}

export class Overview {
  constructor() {
    Object.assign(this, { rows: new Map(), bars: new Map(), answer: null, polls: [] });
    $("search").value = chosen.search;
    $("search").oninput = (event) => this.choose({ search: event.target.value });
  }

  choose(change) {
    Object.assign(chosen, change);
    if (this.answer) this.draw(this.answer);
  }

  redraw() { this.choose({}); }
  close() {}

  draw(answer) {
    const { cables } = (this.answer = answer), sought = chosen.search.trim().toLowerCase();
    const shown = cables.filter(FILTERS[chosen.filter][1]).filter((cable) => `${cable.name}\n${cable.group ?? ""}`.toLowerCase().includes(sought));
    $("nothing").hidden = cables.length > 0;
    $("list").hidden = !cables.length;
    fill($("nothing"), `Nothing has come from ${answer.source} yet. Is the filter running there, and does it need keys?`);
    $("assumed").hidden = !shown.some((cable) => cable.assumed);
    fill($("count"), shown.length < cables.length && `${shown.length} of ${cables.length}`);
    this.drawTiles(cables);
    this.drawProfile(shown.filter((cable) => cable.target));
    this.drawTable(shown);
  }

  drawTiles(cables) {
    if (!$("tiles").children.length) $("tiles").append(...Object.keys(FILTERS).map(() => make("button")));
    Object.entries(FILTERS).forEach(([key, [label, test, ofFiles]], at) => {
      const count = cables.filter(test).length, tile = $("tiles").children[at];
      Object.assign(tile, { className: `tile ${count ? key : "none"}`, ariaPressed: key === chosen.filter, onclick: () => this.choose({ filter: key }) });
      fill(tile, make("b", "", String(count)), (this.answer.is_collected && ofFiles) || label);
    });
  }

  drawProfile(cables) {
    $("profile-card").hidden = !cables.length;
    const reach = Math.max(...cables.map((cable) => Math.max(size(cable.from_target) ?? 0, 1.1 * cable.allowed)));
    const scale = SCALES.find((each) => each >= reach) ?? SCALES.at(-1);
    const down = (share) => 50 - 50 * Math.min(Math.max(share / scale, -1), 1);
    const between = (a, b) => ({ top: `${down(Math.max(a, b)).toFixed(1)}%`, bottom: `${(100 - down(Math.min(a, b))).toFixed(1)}%` });
    const isRoomy = $("profile").clientWidth / cables.length > 16;
    $("profile").className = isRoomy ? "roomy" : "";
    fill($("profile-scale"), ...[1, 0.5, 0, -0.5, -1].map((part) => make("span", "", signed(part * scale, 0))));
    const create = (cable) => Object.assign(make("a"), { href: linkTo(cable.name), tabIndex: -1 });
    this.bars = reconcile($("profile"), this.bars, cables, create, (bar, cable, at) => {
      const off = cable.from_target, half = (Z95 * cable.tension_sd) / cable.target, isLive = isCurrent(cable) && off != null;
      const opensGroup = cable.group && cable.group !== cables[at - 1]?.group;
      bar.className = `${isLive ? verdict(cable) : "absent"} ${opensGroup ? "opens" : ""}`;
      bar.title = `${cable.name}: ${isLive ? `${signed(off)} from ${force(cable.target)}` : cable.reason}`;
      fill(
        bar,
        cable.allowed && styled(make("i", "allowed"), between(-cable.allowed, cable.allowed)),
        isLive && styled(make("i", "column"), between(0, off)),
        isLive && styled(make("i", "whisker"), between(off - half, off + half)),
        isRoomy && make("span", "label", cable.name),
        opensGroup && make("span", "group", cable.group),
      );
    });
  }

  drawTable(cables) {
    fill($("headings"), ...COLUMNS.map(([className, heading], column) => {
      const cell = make("th", className, Object.assign(make("button", "", heading()), { onclick: () => this.choose({ column }) }));
      if (column === chosen.column) cell.ariaSort = column < 2 ? "ascending" : "descending";
      return cell;
    }));
    const key = (cable) => COLUMNS[chosen.column][2](cable) ?? -1;
    const create = (cable) => {
      const row = make("tr", "", ...COLUMNS.map(([className]) => make("td", className)));
      return Object.assign(row, { onclick: () => (location.hash = linkTo(cable.name)) });
    };
    this.rows = reconcile($("rows"), this.rows, [...cables].sort((a, b) => key(b) - key(a)), create, (row, cable) => {
      row.className = `${isCurrent(cable) ? "" : "not-live"} ${hasLevel(cable, "alarm") ? "alarmed" : ""}`;
      cells(cable).forEach((children, at) => fill(row.children[at], ...children));
    });
  }
}

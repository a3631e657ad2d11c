// Files and folders, dropped or chosen.

import { complain, send } from "./asking.js";
import { $ } from "./dom.js";

/** `said` is what the workbench made of the last files. */
export const intake = { done: 0, total: 0, said: [], largest: Infinity };

const isHidden = (path) => path.split("/").some((part) => /^(\.|~\$|__MACOSX$|Thumbs\.db$|desktop\.ini$)/.test(part));

async function filesIn(entry) {
  if (entry.isFile) return [[entry.fullPath.slice(1), await new Promise((found, failed) => entry.file(found, failed))]];
  const reader = entry.createReader(), files = [];
  for (let batch; (batch = await new Promise((found, failed) => reader.readEntries(found, failed))).length; ) {
    for (const inner of batch) files.push(...(await filesIn(inner)));
  }
  return files;
}

/** A phone's app gives each record a folder and the same file name, and then the folder's name tells the cable. */
function withNames(found) {
  const counts = new Map();
  for (const [, file] of found) counts.set(file.name, (counts.get(file.name) ?? 0) + 1);
  const named = found.map(([path, file]) => [counts.get(file.name) > 1 ? path.split("/").slice(-2).join("/") : file.name, file]);
  return named.sort(([a], [b]) => a.localeCompare(b, undefined, { numeric: true }));
}

async function upload(found, role, changed) {
  const files = withNames(found.filter(([path]) => !isHidden(path))), answers = [];
  if (intake.done === intake.total) Object.assign(intake, { done: 0, total: 0, said: [] });
  intake.total += files.length;
  for (const [name, file] of files) {
    changed();
    const isTooLarge = file.size > intake.largest;
    const answer = isTooLarge ? null : await send("upload", file, { query: `?${new URLSearchParams({ name, role })}` });
    if (isTooLarge) complain(`${name} is larger than the ${intake.largest / 2 ** 30} GB that a file may have.`);
    intake.said.push(...(answer?.said ?? [`${name} was not taken. ${$("error-words").textContent}`]));
    intake.done += 1;
    answers.push(answer);
  }
  changed(answers.length === 1 ? answers[0]?.line : undefined);
}

/** `changed` is called as files arrive, and at the end with the new line's id if a single record was dropped. */
export function takeFiles(changed) {
  for (const kind of ["files", "folder", "table", "earlier"]) {
    $(`pick-${kind}`).onchange = ({ target }) => {
      upload([...target.files].map((file) => [file.webkitRelativePath || file.name, file]), ["table", "earlier"].includes(kind) ? kind : "", changed);
      target.value = "";
    };
  }
  addEventListener("click", ({ target }) => target.dataset?.pick && $(`pick-${target.dataset.pick}`).click());
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", type === "dragover");
    });
  }
  addEventListener("drop", async ({ dataTransfer }) => {
    const items = [...dataTransfer.items].filter((item) => item.kind === "file").map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
    const found = await Promise.all(items.map(([entry, file]) => (entry ? filesIn(entry) : [[file.name, file]])));
    if (items.length) upload(found.flat(), "", changed);
  });
}

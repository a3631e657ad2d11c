// Files and folders, dropped or chosen.

import { complain, inView, request, send, tell } from "./asking.js";
import { $ } from "./dom.js";
import { decide } from "./questions.js";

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

/** Files that come together are sent one by one, and then taken as one change. */
async function upload(found, role, changed) {
  const files = withNames(found.filter(([path]) => !isHidden(path))), sent = [], place = { survey: inView.survey };
  const line = role === "record" ? inView.line : 0;
  Object.assign(intake, { done: 0, total: files.length, said: [] });
  for (const [name, file] of files) {
    changed();
    const isTooLarge = file.size > intake.largest;
    const answer = isTooLarge ? null : await send("upload", file, { ...place, name, role: line ? "" : role });
    if (isTooLarge) complain(`${name} is larger than the ${intake.largest / 2 ** 30} GB that a file may have.`);
    if (answer) sent.push(answer.file);
    else intake.said.push(`${name} was not taken. ${$("error-words").textContent}`);
    intake.done += 1;
  }
  changed();
  const answer = sent.length ? await decide("take", { files: sent }, { line }, place) : null;
  if (!answer && sent.length) await request("api/discard", { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(sent) });
  intake.said.push(...(answer?.said ?? []));
  if (inView.line && answer?.said.length) tell(answer.said.join(" "));
  changed(answer ?? {});
}

/** `changed` is called as files arrive, and at the end with where they went. */
export function takeFiles(changed) {
  let batches = Promise.resolve();
  const take = (found, role) => (batches = batches.then(() => upload(found, role, changed)).catch((error) => complain(error.message)));
  for (const kind of ["files", "folder", "table", "earlier", "record"]) {
    $(`pick-${kind}`).onchange = ({ target }) => {
      take([...target.files].map((file) => [file.webkitRelativePath || file.name, file]), ["files", "folder"].includes(kind) ? "" : kind);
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
    if (items.length) take(found.flat(), "");
  });
}

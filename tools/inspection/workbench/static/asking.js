// Requests to the workbench. Changes go one after the other, in the order in which they were made.

import { $, fill } from "./dom.js";

let queue = Promise.resolve(), unsaved = 0;

/** The survey that requests are about, 0 for the latest; and the line whose page is open, if one is. */
export const inView = { survey: 0, line: 0 };

export function complain(words) {
  Object.assign($("error"), { hidden: !words, className: "" });
  fill($("error-words"), words);
}

/** Says what was done, where it would not be seen otherwise. */
export function tell(words) {
  complain(words);
  $("error").className = "news";
}

/** Throws an Error with words for the person. `isRefusal` tells a mistake from a workbench that is gone. */
export async function request(path, options) {
  const response = await fetch(path, options).catch(() => null);
  $("offline").hidden = Boolean(response);
  if (response?.ok) return response;
  const answer = await response?.json().catch(() => null);
  const words = answer?.error ?? (response ? `The workbench failed (${response.status}); its terminal tells why.` : "The last change was not saved.");
  throw Object.assign(new Error(words), { isRefusal: Boolean(response) });
}

export const get = async (path) => (await request(path)).json();

/** Resolves to the answer; or to null, once the mistake has been shown. `body` may be a function, called in its turn, which gives null to send nothing. */
export function send(action, body, query = {}) {
  const address = `api/${action}?${new URLSearchParams({ survey: inView.survey, ...query })}`;
  const post = async () => {
    const value = typeof body === "function" ? body() : body, isFile = value instanceof Blob;
    const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
    try {
      if (value == null) return null;
      return await (await request(address, { method: "POST", headers, body: isFile ? value : JSON.stringify(value) })).json();
    } catch (error) {
      complain(error.message);
      return null;
    } finally {
      fill($("link"), --unsaved ? "Saving" : ($("error").hidden || $("error").className) && "Saved");
    }
  };
  if (!unsaved++) complain(null);
  return (queue = queue.then(post));
}

export const isSaving = () => unsaved > 0;
export const saved = () => queue;

/** Keeps a view up to date: often while something is being analysed, and seldom otherwise. */
export class Follower {
  constructor(path, draw, refused = complain) {
    Object.assign(this, { path, draw, refused, turn: 0 });
  }

  async now() {
    const turn = this.stop();
    await saved();
    let pause = 2000;
    try {
      const answer = await get(`${this.path}?survey=${inView.survey}`);
      if (turn !== this.turn) return;
      if (!isSaving()) this.draw(answer);
      if (isSaving() || answer.is_pending) pause = 250;
    } catch (error) {
      if (turn !== this.turn) return;
      if (error.isRefusal === undefined) throw error;
      if (error.isRefusal) this.refused(error.message);
    }
    this.timer = setTimeout(() => this.now(), pause);
  }

  /** An answer that is on its way is dropped. */
  stop() {
    clearTimeout(this.timer);
    return ++this.turn;
  }

  close() {
    this.stop();
    this.now = () => {};
  }
}

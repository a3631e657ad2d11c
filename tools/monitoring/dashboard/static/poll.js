// Asking again and again. A request starts only when the last has been drawn, so a slow browser just asks less.

const GIVE_UP_AFTER = 8000;

export class Poll {
  /** `route` gives the path to ask for, or null to skip a turn; `pause` is in milliseconds. */
  constructor(route, draw, pause) {
    Object.assign(this, { route, draw, pause, askedAt: null });
    this.now();
  }

  /** Seconds since what is on the page was asked for. The monotonic clock may stand still while a tablet sleeps. */
  get age() {
    if (!this.askedAt) return Infinity;
    return Math.max(performance.now() - this.askedAt.steady, Date.now() - this.askedAt.wall) / 1000;
  }

  async now() {
    this.cancel();
    const request = (this.request = new AbortController());
    const askedAt = { steady: performance.now(), wall: Date.now() };
    const limit = setTimeout(() => request.abort(), GIVE_UP_AFTER);
    try {
      const path = this.route();
      const answer = path && (await this.fetch(path, request.signal));
      if (answer && request === this.request) {
        this.draw(answer);
        this.askedAt = askedAt;
      }
    } finally {
      clearTimeout(limit);
      if (request === this.request) this.timer = setTimeout(() => this.now(), this.pause());
    }
  }

  async fetch(path, signal) {
    try {
      const response = await fetch(path, { signal });
      if (response.status === 401) location.reload(); // the token has changed, and the page will ask for it
      return response.ok || response.status === 404 ? await response.json() : null;
    } catch {
      return null; // the age tells of it
    }
  }

  cancel() {
    clearTimeout(this.timer);
    this.request?.abort();
    this.request = null;
  }
}

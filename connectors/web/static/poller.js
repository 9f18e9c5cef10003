// Repeats a request while the tab is visible, one at a time.

import { ApiError } from "./api.js";

export const LIVE_PERIOD_MS = 1000;
// After slow answers the pause is this many times as long, so that a busy daemon is asked less.
const PAUSE_PER_WAIT = 2;
const MAX_PAUSE_MS = 5000;

export class Poller {
  period = LIVE_PERIOD_MS;
  #run = 0; // counts starts and stops, so that the answer to an earlier question is dropped
  #timer;
  #lastWait = 0; // one slow answer, such as the first with its scripts, does not count
  #isActive = false;

  /** `show` gets what `load` gives, and `fail` its ApiError. */
  constructor(load, show, fail) {
    Object.assign(this, { load, show, fail });
    document.addEventListener("visibilitychange", () => {
      if (this.#isActive && !document.hidden) this.restart();
    });
  }

  restart() {
    this.stop();
    this.#isActive = true;
    this.#poll(this.#run);
  }

  stop() {
    clearTimeout(this.#timer);
    this.#isActive = false;
    this.#run += 1;
  }

  async #poll(run) {
    const start = performance.now();
    try {
      const answer = await this.load();
      if (run === this.#run) this.show(answer);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (run === this.#run) this.fail(error);
    } finally {
      const wait = performance.now() - start;
      const usualWait = Math.min(wait, this.#lastWait);
      this.#lastWait = wait;
      const backoff = Math.min(PAUSE_PER_WAIT * usualWait, MAX_PAUSE_MS);
      const pause = Math.max(this.period - wait, backoff);
      if (run === this.#run) this.#timer = setTimeout(() => document.hidden || this.#poll(run), pause);
    }
  }
}

// Work that takes time, with its progress and its failure shown in place.

import { Problem } from "./api.js";
import { button, element, fill } from "./dom.js";
import { explained } from "./wording.js";

/** One piece of work at a time: starting another cancels the one before. */
export class Task {
  #controller = null;

  /** Progress shows in `status`, and a failure in `outcome`. */
  constructor(status, outcome = status) {
    this.status = status;
    this.outcome = outcome;
  }

  /** Runs `work(signal, say)`, where `say(text)` names the step under way. `retry` is offered if it fails. */
  async run(work, retry = () => this.run(work)) {
    this.cancel();
    const controller = (this.#controller = new AbortController());
    const [step, clock, started] = [element("span", { role: "status" }), element("span"), Date.now()];
    const timer = setInterval(() => (clock.textContent = `${Math.round((Date.now() - started) / 1000)} s`), 1000);
    const stop = button("Stop", () => controller.abort(new Problem({ detail: "Stopped." })));
    const progress = element("div.progress", {}, step, clock, stop);
    fill(this.outcome);
    fill(this.status, progress);
    try {
      await work(controller.signal, (text) => (step.textContent = `${text}…`));
    } catch (error) {
      if (controller === this.#controller) fill(this.outcome, failure(error, retry));
    } finally {
      clearInterval(timer);
      progress.remove();
    }
  }

  cancel() {
    this.#controller?.abort();
    this.#controller = null;
  }
}

function failure(error, retry) {
  if (!(error instanceof Problem)) reportError(error);
  const errors = error.errors ?? [{ message: `The page failed, which is a bug: ${error.message}` }];
  // Only the model is written by the user, so only there does a pointer help.
  const line = (each) =>
    element(
      "p",
      {},
      each.pointer?.startsWith("/model/") && [element("code", {}, each.pointer), " "],
      explained(each, error.lines),
    );
  return element("div.problem", { role: "alert" }, errors.slice(0, 5).map(line), button("Try again", retry));
}

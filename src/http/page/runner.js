// Runs the editor's request, as a trial or as a job to keep, and follows it to its result. A newer run ends the older.

import { call, events, jobPath, json, Problem } from "./api.js";
import { find } from "./dom.js";
import { designHash } from "./share.js";
import { Trials } from "./trials.js";

/** @typedef {import("./api.js").Json} Json */

/** During a drag a trial gets this long to end, or the pattern would never be seen to follow. */
const PATIENCE_MS = 600;
/** A job that takes longer shows its progress. */
const QUICK_S = 0.5;

const [status, progress] = [find("span", "status"), find("progress", "progress")];
const [cancel, picture] = [find("button", "cancel"), find("div", "picture")];

export class Runner {
  /**
   * @param {import("./editor.js").Editor} editor @param {import("./result.js").Result} result
   * @param {(work: () => Promise<unknown>) => Promise<void>} guarded Runs work, and shows what goes wrong in it.
   */
  constructor(editor, result, guarded) {
    this.editor = editor;
    this.result = result;
    this.guarded = guarded;
    this.trials = new Trials();
    /** The newest run. Its `started` is 0 once it has ended. */
    this.latest = { control: new AbortController(), id: "", sent: "", started: 0 };
    /** Whether the request has changed since that run began. */
    this.isBehind = false;
  }

  /** Deletes the trials that are not running, shown or pinned. */
  tidy() {
    this.trials.keepOnly([this.latest.started ? this.latest.id : "", this.result.job?.id, this.result.other]);
  }

  /**
   * Ends the older run, and does `work` as the newest.
   * @param {string} sent The request, if it is the editor's.
   * @param {(run: Runner["latest"]) => Promise<void>} work
   */
  async replace(sent, work) {
    this.latest.control.abort();
    const run = this.latest = { control: new AbortController(), id: "", sent, started: performance.now() };
    [this.isBehind, picture.ariaBusy] = [false, "true"];
    this.tidy();
    try {
      await work(run);
    } catch (error) {
      run.sent = "";
      if (!run.control.signal.aborted) throw error;
    } finally {
      run.started = 0;
      this.tidy();
      if (run === this.latest) [picture.ariaBusy, cancel.disabled, progress.hidden] = ["false", true, true];
    }
    if (run === this.latest && this.isBehind) await this.try();
  }

  /** @param {string} id @param {AbortSignal} signal */
  async follow(id, signal) {
    cancel.onclick = () => this.guarded(() => call(jobPath(id, "/cancel"), { method: "POST" }));
    let job = await json(jobPath(id, "", { wait: QUICK_S }), { signal });
    while (!job.finished_at) {
      [cancel.disabled, progress.hidden] = [false, false];
      for await (const now of events(id, signal)) {
        [status.textContent, progress.value] = [`Job ${now.state}${now.stage ? `: ${now.stage}` : ""}`, now.progress];
      }
      job = await json(jobPath(id, "", { wait: 1 }), { signal });
    }
    const verdict = await this.result.show(job.result && job, signal);
    const seconds = (Date.parse(job.finished_at) - Date.parse(job.started_at ?? job.finished_at)) / 1000;
    status.className = job.result ? "" : "error";
    status.textContent = job.result
      ? `${verdict} It took ${seconds.toFixed(2)} s.`
      : `Job ${job.state}. ${job.error?.detail ?? ""}`;
  }

  /** @param {boolean} isKept A job that is kept joins the list, and a refusal of it takes the keyboard to the field. */
  run(isKept) {
    const { editor } = this;
    const [kind, body, request] = [editor.kind, editor.body, editor.current];
    return this.replace(kind + body, async (run) => {
      editor.refuse();
      try {
        // The submission is not aborted, because the job could then be stored without our learning its id.
        const { id } = await json(editor.path, { method: "POST", body });
        if (!isKept) this.trials.ids.add(id);
        run.control.signal.throwIfAborted();
        run.id = id;
        if (isKept) history.pushState(null, "", `#job=${id}`);
        await this.follow(id, run.control.signal);
        // Browsers limit how often the address may change.
        if (!isKept && !this.result.isHeld) history.replaceState(null, "", designHash(kind, request) ?? "#");
      } catch (error) {
        const isRefusal = error instanceof Problem && !run.id && (error.errors.length || error.status === 400);
        if (!isRefusal || run.control.signal.aborted) throw error;
        [status.className, status.textContent] = [
          "error",
          `The request was refused. ${error.errors[0]?.pointer ?? ""} ${error.errors[0]?.detail ?? error.message}`,
        ];
        editor.refuse(error, isKept);
      }
    });
  }

  /** Shows an earlier job, with its request in the editor. @param {string} id */
  open(id) {
    return this.replace("", async (run) => {
      const { signal } = run.control;
      const [{ kind }, request] = await Promise.all([
        json(jobPath(id), { signal }),
        json(jobPath(id, "/request"), { signal }),
      ]);
      this.editor.load(kind, request, "An earlier job's request");
      run.sent = kind + this.editor.body;
      await this.follow(id, signal);
    });
  }

  /** Tries the request, unless it is the one that was last sent. */
  async try() {
    const { editor } = this;
    if (this.latest.sent !== editor.kind + editor.body) return await this.run(false);
    if (!this.result.isHeld && this.trials.ids.has(this.latest.id)) {
      history.replaceState(null, "", designHash(editor.kind, editor.current) ?? "#");
    }
  }

  /** The same in the middle of a drag, when a young trial is left to end first. */
  async catchUp() {
    this.isBehind = this.latest.started > 0 && performance.now() - this.latest.started < PATIENCE_MS;
    if (!this.isBehind) await this.try();
  }
}

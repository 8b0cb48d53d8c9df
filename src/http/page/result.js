// A job that has succeeded: its pictures, its summary and its files, and the design that is pinned beside it.

import { call, download, jobPath, json, Problem } from "./api.js";
import { find, make, say, worded } from "./dom.js";
import { offerReadings } from "./readings.js";
import { showSolid } from "./solid.js";
import { showSummary } from "./summary.js";

/** @typedef {import("./api.js").Json} Json */

const SOLID = "solid";
const VIEW_NAMES = new Map([["uv", "u-v"], ["azel", "Az-el"], ["cut", "Cuts"], [SOLID, "3-D"]]);
/** The views that can show a second design. */
const COMPARING = ["cut", "polar", "overview", "beams"];

const [picture, image, canvas] = [find("div", "picture"), find("img", "plot"), find("canvas", "solid")];
const [beam, compare, exportError] = [find("select", "beam"), find("select", "compare"), find("p", "export-error")];
const [views, pin] = [find("div", "views"), find("button", "pin")];

export class Result {
  /**
   * @param {import("./overlay.js").Overlay} overlay
   * @param {(work: () => Promise<unknown>) => Promise<void>} guarded Runs work, and shows what goes wrong in it.
   * @param {() => void} unpinned Called when another job is no longer needed.
   */
  constructor(overlay, guarded, unpinned) {
    this.overlay = overlay;
    /** @type {Json} */
    this.job = undefined;
    this.view = "";
    /** Each call to draw has a number, and only the newest may show what it drew. */
    this.drawings = 0;
    this.redraw = () =>
      guarded(async () => {
        const { job } = this;
        // A trial can be replaced and deleted while it is being drawn.
        await this.draw().catch((error) => job === this.job ? Promise.reject(error) : undefined);
      });
    beam.onchange = this.redraw;
    const compared = () => {
      [pin.ariaPressed, pin.textContent] = this.other ? ["true", "Unpin"] : ["false", "Pin to compare"];
      if (this.other && !COMPARING.includes(this.view)) this.view = "cut";
      unpinned();
      this.redraw();
    };
    compare.onchange = compared;
    pin.onclick = () => {
      const value = this.other ? "" : this.job.id;
      compare.querySelector(".pinned")?.remove();
      if (value) compare.append(make("option", { value, className: "pinned" }, `Pinned …${value.slice(-6)}`));
      compare.value = value;
      compared();
    };
    for (const format of ["png", "svg"]) {
      find("button", `save-${format}`).onclick = () => guarded(() => download(this.plotPath({ format })));
    }
    find("button", "download").onclick = () => this.save();
    find("form", "export-options").onsubmit = (event) => event.preventDefault();
    let width = 0;
    new ResizeObserver(() => {
      if (this.job && width && picture.clientWidth && Math.abs(picture.clientWidth - width) > 40) this.redraw();
      if (!width || Math.abs(picture.clientWidth - width) > 40) width = picture.clientWidth;
    }).observe(picture);
  }

  /** The id of the job to compare with, or an empty text. @returns {string} */
  get other() {
    return compare.value;
  }

  /** Whether a handle is being dragged. @returns {boolean} */
  get isHeld() {
    return this.overlay.floor !== undefined;
  }

  /** Makes ready for another design, to which the view and the handles do not belong. */
  forget() {
    [this.view, beam.value] = ["", ""];
    this.overlay.show(undefined);
  }

  /**
   * Replaces what is shown, and gives the job's verdict.
   * @param {Json} job Nothing hides the result. @param {AbortSignal} signal
   * @returns {Promise<string>}
   */
  show(job, signal) {
    this.job = job;
    find("div", "result").hidden = !job;
    if (!job) {
      showSummary({}, undefined);
      return Promise.resolve("");
    }
    const [{ beams = [], positions }, chosen] = [job.result, beam.value];
    const option = (/** @type {string} */ value) =>
      make("option", { value, selected: value === chosen }, beams[value].name ?? value);
    beam.replaceChildren(make("option", { value: "" }, "All"), ...Object.keys(beams).map(option));
    find("label", "beam-choice").hidden = beams.length < 2;
    find("div", "exports").hidden = find("label", "compare-choice").hidden = pin.hidden = !positions;
    say(exportError, "");
    return this.draw(signal);
  }

  /** The job to lay over this one. @returns {string} */
  get overlaid() {
    return this.other === this.job.id || !this.job.result.positions ? "" : this.other;
  }

  /** @param {Record<string, unknown>} more @returns {string} */
  plotPath(more) {
    const view = this.view === SOLID ? "" : this.view;
    return jobPath(this.job.id, "/plot", { view, beam: beam.value, compare: this.overlaid, ...more });
  }

  /**
   * The plot, as its drawing and the values that it shows.
   * @param {AbortSignal} [signal]
   * @returns {Promise<Json>}
   */
  async plot(signal) {
    const width = Math.min(Math.max(picture.clientWidth, 320), 2000);
    try {
      return await json(this.plotPath({ format: "json", width, floor_db: this.overlay.floor }), { signal });
    } catch (error) {
      // The design has changed, and no longer has this view.
      if (!(error instanceof Problem && error.status === 409 && this.view)) throw error;
      this.view = "";
      return this.plot(signal);
    }
  }

  /** @param {AbortSignal} [signal] @returns {Promise<string>} The verdict. */
  async draw(signal) {
    const [number, isSolid, { id, result }] = [++this.drawings, this.view === SOLID, this.job];
    const sphere = () =>
      call(jobPath(id, "/export", { format: "pattern_csv", step_deg: 2, beam: beam.value || "envelope" }), { signal });
    const [drawing, summary, other] = await Promise.all([
      isSolid ? sphere().then((reply) => reply.text()) : this.plot(signal),
      json(jobPath(id, "/summary", { format: "json", beam: beam.value }), { signal }),
      this.overlaid && json(jobPath(this.overlaid, "/summary", { format: "json" }), { signal }),
    ]);
    if (number !== this.drawings) return summary.verdict;
    [image.hidden, canvas.hidden] = [isSolid, !isSolid];
    find("button", "save-png").disabled = find("button", "save-svg").disabled = isSolid;
    showSummary(summary, other || undefined);
    this.overlay.show(isSolid ? undefined : drawing, summary.goals);
    if (isSolid) {
      showSolid(canvas, drawing);
    } else {
      const old = image.src;
      // In an image, nothing within the drawing can run.
      image.src = URL.createObjectURL(new Blob([drawing.svg], { type: "image/svg+xml" }));
      image.alt = `${
        drawing.panels.map((/** @type {Json} */ panel) => panel.title).join("; ")
      }. The arrow keys read values.`;
      offerReadings(image, find("output", "reading"), drawing);
      this.offer([...drawing.views, ...(result.positions ? [SOLID] : [])]);
      this.view = drawing.view;
      URL.revokeObjectURL(old);
    }
    views.querySelectorAll("button").forEach((button) => button.ariaPressed = String(button.value === this.view));
    // Decoding fails only if a newer drawing has taken this one's place.
    if (!isSolid) await image.decode().catch(() => {});
    return summary.verdict;
  }

  /** The buttons stay if they are the same, so that one of them can keep the keyboard. @param {string[]} names */
  offer(names) {
    if (String([...views.querySelectorAll("button")].map(({ value }) => value)) === String(names)) return;
    const choose = (/** @type {string} */ view) => {
      this.view = view;
      this.redraw();
    };
    views.replaceChildren(
      ...names.map((value) =>
        make("button", { value, onclick: () => choose(value) }, VIEW_NAMES.get(value) ?? worded(value))
      ),
    );
  }

  async save() {
    const options = find("form", "export-options");
    say(exportError, "");
    try {
      await download(
        jobPath(this.job.id, "/export", {
          format: find("select", "format").value,
          beam: beam.value,
          ...Object.fromEntries(new FormData(options)),
        }),
      );
    } catch (error) {
      say(exportError, error instanceof Error ? error.message : String(error));
      options.closest("details")?.setAttribute("open", "");
    }
  }
}

// A job that has succeeded: its pictures, goals, figures and files.

import { call, download, jobPath, json } from "./api.js";
import { figure, find, make, say, worded } from "./dom.js";
import { offerReadings } from "./readings.js";
import { showSolid } from "./solid.js";

/** @typedef {import("./api.js").Json} Json */

const SOLID = "solid";
const VIEW_NAMES = new Map([["uv", "u-v"], ["azel", "Az-el"], ["cut", "Cuts"], [SOLID, "3-D"]]);

const [picture, image, canvas] = [find("div", "picture"), find("img", "plot"), find("canvas", "solid")];
const [beam, compare, exportError] = [find("select", "beam"), find("select", "compare"), find("p", "export-error")];

/**
 * @param {string} caption @param {string[]} head @param {(string | Node)[][]} rows
 * @returns {HTMLElement[]}
 */
function table(caption, head, rows) {
  const heading = make("tr", {}, ...head.map((name) => make("th", { scope: "col" }, name)));
  const body = rows.map((cells) => make("tr", {}, ...cells.map((cell) => make("td", {}, cell))));
  return rows.length ? [make("table", {}, make("caption", {}, caption), heading, ...body)] : [];
}

/**
 * @param {Json} goal
 * @returns {(string | Node)[]}
 */
function goalRow({ name, wanted, achieved, met, share_met: share }) {
  const words = share === undefined ? (met ? "✓ met" : "✗ missed") : `${figure(100 * share)}% meet it`;
  const verdict = make("span", { className: met || share === 1 ? "met" : "missed" }, words);
  return [name, wanted === null ? "best" : figure(wanted), figure(achieved?.mean ?? achieved), verdict];
}

/**
 * The numbers in an object, and in the objects within it.
 * @param {Json} object @param {string} prefix
 * @returns {string[][]}
 */
function figures(object, prefix = "") {
  return Object.entries(object ?? {}).flatMap(([name, value]) => {
    if (typeof value === "number") return [[worded(prefix + name), figure(value)]];
    if (typeof value?.mean === "number") return [[`${worded(name)}, mean`, figure(value.mean)]];
    return ["peak", "beamwidths", "polarization", "coupling"].includes(name)
      ? figures(value, `${name.replace(/s$/, "")}_`)
      : [];
  });
}

export class Result {
  /** @param {(work: () => Promise<unknown>) => Promise<void>} guarded Runs work, and shows what goes wrong in it. */
  constructor(guarded) {
    /** @type {Json} */
    this.job = undefined;
    this.view = "";
    this.drawing = new AbortController();
    this.redraw = () => guarded(() => this.draw());
    beam.onchange = this.redraw;
    compare.onchange = () => {
      if (!["cut", "polar", "overview", "beams"].includes(this.view)) this.view = "cut";
      this.redraw();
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

  /** @param {Json} job Nothing hides the result. */
  async show(job) {
    this.drawing.abort();
    this.job = job;
    find("div", "result").hidden = !job;
    if (!job) return;
    const { beams = [], warnings = [], positions } = job.result;
    beam.replaceChildren(
      make("option", { value: "" }, "All"),
      ...Object.keys(beams).map((value) => make("option", { value }, beams[value].name ?? value)),
    );
    find("label", "beam-choice").hidden = beams.length < 2;
    find("div", "exports").hidden = find("label", "compare-choice").hidden = !positions;
    find("ul", "warnings").replaceChildren(...warnings.map((/** @type {string} */ warning) => make("li", {}, warning)));
    say(exportError, "");
    this.view = "";
    image.removeAttribute("src");
    await this.draw();
  }

  /** @param {Record<string, unknown>} more @returns {string} */
  plotPath(more) {
    const other = compare.value === this.job.id || !this.job.result.positions ? "" : compare.value;
    return jobPath(this.job.id, "/plot", {
      view: this.view === SOLID ? "" : this.view,
      beam: beam.value,
      compare: other,
      ...more,
    });
  }

  async draw() {
    this.drawing.abort();
    const [{ signal }, isSolid, { id, result }] = [this.drawing = new AbortController(), this.view === SOLID, this.job];
    const own = result.beams?.[beam.value] ?? result;
    find("div", "tables").replaceChildren(
      ...table("Goals", ["Goal", "Wanted", "Achieved", "Verdict"], (own.goals ?? []).map(goalRow)),
      ...table("Metrics", ["Figure", "Value"], [...figures(own.metrics), ...figures(own)]),
    );
    picture.ariaBusy = "true";
    try {
      if (isSolid) {
        const parameters = { format: "pattern_csv", step_deg: 2, beam: beam.value || "envelope" };
        const csv = await (await call(jobPath(id, "/export", parameters), { signal })).text();
        [image.hidden, canvas.hidden] = [true, false];
        showSolid(canvas, csv);
      } else {
        const plot = await json(
          this.plotPath({ format: "json", width: Math.min(Math.max(picture.clientWidth, 320), 2000) }),
          { signal },
        );
        URL.revokeObjectURL(image.src);
        // In an image, nothing within the drawing can run.
        image.src = URL.createObjectURL(new Blob([plot.svg], { type: "image/svg+xml" }));
        image.alt = `${
          plot.panels.map((/** @type {Json} */ panel) => panel.title).join("; ")
        }. The arrow keys read values.`;
        [image.hidden, canvas.hidden] = [false, true];
        offerReadings(image, find("output", "reading"), plot);
        if (!this.view) this.offer([...plot.views, ...(result.positions ? [SOLID] : [])]);
        this.view = plot.view;
      }
    } finally {
      if (!signal.aborted) picture.ariaBusy = "false";
    }
    find("button", "save-png").disabled = find("button", "save-svg").disabled = isSolid;
    find("div", "views").querySelectorAll("button").forEach((button) =>
      button.ariaPressed = String(button.value === this.view)
    );
  }

  /** @param {string[]} views */
  offer(views) {
    const choose = (/** @type {string} */ view) => {
      this.view = view;
      this.redraw();
    };
    find("div", "views").replaceChildren(
      ...views.map((value) =>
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

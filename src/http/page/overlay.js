// What lies over a plot: handles that change the request, by pointer or by arrow keys, and the marks of missed goals.

import { coordinatesOf, nearest, rounded, vectorOf } from "./directions.js";
import { find, make } from "./dom.js";
import { gripsOf } from "./grips.js";
import { arrow } from "./readings.js";

/** @typedef {import("./api.js").Json} Json */
/** @typedef {import("./readings.js").Panel} Panel */
/** @typedef {{size: number[], panels: Panel[]}} Plot */
/**
 * The request as the overlay sees it. `current` gives nothing while it cannot be read.
 * @typedef {{kind: () => Json, current: () => Json, change: (request: Json) => void, settle: () => void}} Design
 */

const [handles, marks] = [find("div", "handles"), find("div", "marks")];

/**
 * The step of an arrow key along each of a panel's axes, and the step that a drag snaps to.
 * @param {Panel} panel
 * @returns {{key: number[], snap: number[]}}
 */
function stepsOf({ chart, image }) {
  if (chart?.projection === "uv") return { key: [0.01, 0.01], snap: [0.002, 0.002] };
  return { key: [1, 1], snap: [0.1, image ? 0.1 : 0.5] };
}

/** A goal's words without its place. @param {string} words @returns {string} */
const brief = (words) => words.split(/ (?:at|over|within|in) /)[0];

export class Overlay {
  /** @param {Design} design */
  constructor(design) {
    this.design = design;
    /** @type {Plot} */
    this.plot = { size: [1, 1], panels: [] };
    /** @type {Map<string, HTMLButtonElement>} */
    this.buttons = new Map();
    /** The lowest level of the plot on which a drag began. It holds until the drag ends. @type {number | undefined} */
    this.floor = undefined;
  }

  /** @param {HTMLElement} element @param {Panel} panel @param {number[]} at On the panel's axes. */
  put(element, { place: [left, top, width, height], x, y }, at) {
    const [across, up] = [x, y].map(({ range: [low, high] }, axis) => (at[axis] - low) / (high - low));
    element.style.left = `${100 * (left + across * width) / this.plot.size[0]}%`;
    element.style.top = `${100 * (top + (1 - up) * height) / this.plot.size[1]}%`;
  }

  /** @param {Plot | undefined} plot @param {Json[]} goals As the summary has them. */
  show(plot, goals = []) {
    this.plot = plot ?? { size: [1, 1], panels: [] };
    this.mark(goals.filter(({ met }) => !met));
    this.place();
  }

  /** Numbers each missed goal where it is worst, and says on the first panel that has it what to relax. @param {Json[]} missed */
  mark(missed) {
    const untold = new Set(missed);
    marks.replaceChildren(...this.plot.panels.flatMap((panel) => {
      if (!panel.chart || panel.frame.startsWith("polar")) return [];
      const [{ of, cut }, notes] = [coordinatesOf(panel.chart), make("div", { className: "notes" })];
      const badges = missed.flatMap((goal, n) => {
        const [x, y] = of(vectorOf(goal.worst_at));
        const isOff = cut !== undefined && Math.abs(nearest(y - cut, 0)) > 1;
        if (!goal.worst_at || isOff || x < panel.x.range[0] - 1e-6 || x > panel.x.range[1] + 1e-6) return [];
        const badge = make("span", { className: "badge" }, String(n + 1));
        const curve = panel.series.find(({ name, style }) => style === "line" && !["", "Mask"].includes(name));
        const level = Math.max(curve?.points.find(([angle]) => Number(angle) >= x)?.[1] ?? 0, panel.y.range[0]);
        this.put(badge, panel, [x, cut === undefined ? y : level]);
        const words = `${n + 1}. ${brief(goal.words)}: ${goal.achieved}. Relax it${
          goal.relax ? ` or “${brief(goal.relax)}”` : ""
        }.`;
        if (untold.delete(goal) && notes.children.length < 4) notes.append(make("p", {}, words));
        return [badge];
      });
      this.put(notes, panel, [panel.x.range[0], panel.y.range[1]]);
      notes.style.maxWidth = `${100 * panel.place[2] / this.plot.size[0]}%`;
      return [...badges, notes];
    }));
  }

  /** Puts a handle on each grip. A handle lasts as long as its grip, so that it keeps the keyboard. */
  place() {
    const [request, unused] = [this.design.current(), new Map(this.buttons)];
    for (const [index, panel] of request ? this.plot.panels.entries() : []) {
      for (const { name, role, at } of gripsOf(this.design.kind(), request, panel)) {
        const key = `${index} ${name}`;
        const button = this.buttons.get(key) ?? handles.appendChild(make("button", { type: "button" }));
        const label = `${name} on the ${panel.image ? "map" : `${panel.chart?.projection} cut`}`;
        Object.assign(button, {
          className: `handle ${role}`,
          ariaLabel: label,
          title: `${name}: drag it, or use the arrow keys`,
        });
        button.onpointerdown = (event) => this.grab(event, panel, name);
        button.onkeydown = (event) => this.nudge(event, panel, name);
        this.put(button, panel, at);
        this.buttons.set(key, button);
        unused.delete(key);
      }
    }
    for (const [key, button] of unused) {
      button.remove();
      this.buttons.delete(key);
    }
  }

  /** @param {Json} from The request before the step. @param {Panel} panel @param {string} name @param {number[]} step */
  move(from, panel, name, step) {
    const request = structuredClone(from);
    gripsOf(this.design.kind(), request, panel).find((grip) => grip.name === name)?.drag(step);
    this.design.change(request);
    this.place();
  }

  /** @param {KeyboardEvent} event @param {Panel} panel @param {string} name */
  nudge(event, panel, name) {
    const [way, request, { key }] = [arrow(event), this.design.current(), stepsOf(panel)];
    if (!way || !request) return;
    const times = event.shiftKey ? 5 : 1;
    this.move(request, panel, name, [times * way[0] * key[0], -times * way[1] * key[1]]);
    this.design.settle();
  }

  /** @param {PointerEvent} start @param {Panel} panel @param {string} name */
  grab(start, panel, name) {
    const [request, dragging, { snap }] = [this.design.current(), new AbortController(), stepsOf(panel)];
    if (start.button || !request) return;
    const perPixel = [panel.x, panel.y].map(({ range: [low, high] }, axis) =>
      (high - low) / panel.place[2 + axis] * this.plot.size[0] / handles.clientWidth
    );
    const follow = (/** @type {PointerEvent} */ { pageX, pageY }) => {
      // A hand that slides along one axis wavers by a few pixels on the other.
      const pixels = [pageX - start.pageX, start.pageY - pageY].map((moved) => Math.abs(moved) < 3 ? 0 : moved);
      this.move(
        request,
        panel,
        name,
        pixels.map((moved, axis) => rounded(snap[axis] * Math.round(moved * perPixel[axis] / snap[axis]), 3)),
      );
    };
    const release = () => {
      dragging.abort();
      this.floor = undefined;
      this.design.settle();
    };
    this.floor = panel.chart?.floor_db;
    addEventListener("pointermove", follow, { signal: dragging.signal });
    addEventListener("pointerup", release, { signal: dragging.signal });
    addEventListener("pointercancel", release, { signal: dragging.signal });
  }
}

// The values under the pointer, or at a cursor that the arrow keys move.

import { figure, say } from "./dom.js";

/** @typedef {{label: string, unit: string, range: [number, number]}} Axis */
/** @typedef {{name: string, style: string, points: (number | null)[][], values: number[]}} Series */
/** @typedef {{projection: string, at_deg: number, reference: number, floor_db: number}} Chart */
/** @typedef {{chart: Chart | null, frame: string, x: Axis, y: Axis, bar: Axis | null, place: number[], series: Series[], has_paths: boolean, image: {columns: number, values: number[]} | null}} Panel */

/** @param {Axis} axis @param {unknown} value @param {string} name @returns {string} */
const reading = (axis, value, name = "") =>
  `${name || axis.label}: ${figure(value)}${axis.unit === "°" ? "" : " "}${axis.unit}`.trim();
/** @param {Axis} axis @param {number} share @returns {number} */
const along = ({ range: [low, high] }, share) => low + share * (high - low);

/**
 * The number of a series' nearest point, and its distance.
 * @param {Series} series @param {(x: number, y: number) => number} distance
 * @returns {[number, number]}
 */
function nearest({ points }, distance) {
  const distances = points.map(([x, y]) => x === null || y === null ? Infinity : distance(x, y));
  const least = distances.reduce((a, b) => Math.min(a, b), Infinity);
  return [distances.indexOf(least), least];
}

/**
 * @param {Panel} panel @param {number} across @param {number} up Shares of the panel, from its lower left.
 * @returns {string[]}
 */
function read({ frame, x, y, bar, series, image, has_paths }, across, up) {
  const [dx, dy] = [across - 0.5, up - 0.5];
  const turn = frame === "polar" ? Math.atan2(dx, dy) : Math.atan2(dy, dx);
  const [atX, atY] = [frame.startsWith("polar") ? turn * 180 / Math.PI : along(x, across), along(y, up)];
  const [spanX, spanY] = [x, y].map(({ range: [low, high] }) => high - low);
  if (frame !== "wide" && frame !== "square" && Math.hypot(dx, dy) > 0.5) return [];
  if (image && bar) {
    const [column, row] = [across * (image.columns - 1), up * (image.values.length / image.columns - 1)].map(
      Math.round,
    );
    return [reading(x, atX), reading(y, atY), reading(bar, image.values[row * image.columns + column])];
  }
  const curves = series.filter(({ style }) => ["line", "dashed", "dotted"].includes(style));
  if (frame !== "square" && curves.length && !has_paths) {
    const found = curves.map((curve) => ({ curve, at: nearest(curve, (px) => Math.abs(px - atX)) }));
    const [closest] = found.toSorted((a, b) => a.at[1] - b.at[1]);
    const near = found.filter(({ curve, at }) =>
      (curve.name || curves.length === 1) && at[1] <= closest.at[1] + spanX / 500
    );
    const levels = near.slice(0, 12).map(({ curve, at }) => reading(y, curve.points[at[0]][1], curve.name));
    return [reading(x, closest.curve.points[closest.at[0]][0]), ...levels];
  }
  const found = series.filter(({ style }) => style !== "line").map((dots) => ({
    dots,
    at: nearest(dots, (px, py) => Math.hypot((px - atX) / spanX, (py - atY) / spanY)),
  }));
  const [best] = found.sort((a, b) => a.at[1] - b.at[1]);
  if (!best) return [];
  const [px, py] = best.dots.points[best.at[0]];
  return [
    reading(x, px),
    reading(y, py),
    bar && best.dots.values.length ? reading(bar, best.dots.values[best.at[0]]) : best.dots.name,
  ];
}

/**
 * @param {HTMLElement} picture @param {HTMLElement} output
 * @param {{size: number[], panels: Panel[]}} plot
 */
export function offerReadings(picture, output, { size, panels }) {
  const show = (/** @type {number} */ x, /** @type {number} */ y) => {
    const lines = panels.flatMap((panel) => {
      const [left, top, width, height] = panel.place;
      const shares = [(x - left) / width, 1 - (y - top) / height];
      return shares.every((share) => share >= 0 && share <= 1) ? read(panel, shares[0], shares[1]) : [];
    });
    say(output, lines.filter(Boolean).join("\n"));
    const scale = picture.clientWidth / size[0];
    output.style.left = `${Math.max(x * scale + (x > size[0] / 2 ? -12 - output.offsetWidth : 12), 0)}px`;
    output.style.top = `${y * scale + 12}px`;
  };
  picture.onpointermove = ({ offsetX, offsetY }) =>
    show(offsetX * size[0] / picture.clientWidth, offsetY * size[0] / picture.clientWidth);
  picture.onpointerleave = picture.onblur = () => say(output, "");
  const [left, top, width, height] = panels[0]?.place ?? [0, 0, 0, 0];
  let cursor = [left + width / 2, top + height / 2];
  picture.onkeydown = (event) => {
    const step = arrow(event);
    if (!step) return;
    cursor = cursor.map((at, axis) => Math.min(Math.max(at + step[axis] * (event.shiftKey ? 40 : 4), 0), size[axis]));
    show(cursor[0], cursor[1]);
  };
}

/**
 * The step right and down of an arrow key, which then does not scroll the page.
 * @param {KeyboardEvent} event
 * @returns {number[] | undefined}
 */
export function arrow(event) {
  const step = new Map([["ArrowLeft", [-1, 0]], ["ArrowRight", [1, 0]], ["ArrowUp", [0, -1]], ["ArrowDown", [0, 1]]])
    .get(event.key);
  if (step) event.preventDefault();
  return step;
}

// The examples, by the task that they do.

import { find, make, worded } from "./dom.js";

/** @typedef {import("./api.js").Json} Json */

/** Each task with its kinds of job. A kind that is not here comes last, under "More". @type {[string, string[]][]} */
const TASKS = [
  ["Meet a mask of beams, nulls and sidelobes", ["mask"]],
  ["See what an array does", ["patterns"]],
  ["Plan a base station", ["codebook", "beam-set"]],
  ["Reject interference", ["adaptive", "phase-only", "schelkunoff"]],
  ["Lower the sidelobes with a taper", ["taper"]],
  ["Check a design against real hardware", ["tolerance", "band", "rounding"]],
  ["Use fewer elements", ["thin", "fewest", "optimize", "density-taper", "genetic"]],
  ["Measure a direction", ["monopulse", "tracking-beams", "tracking-estimate", "tracking-simulate"]],
  ["Shape a beam", ["orchard-elliott", "collapsed", "separable", "woodward-lawson", "fourier-series", "orthogonal"]],
];

const gallery = find("dialog", "gallery");

/**
 * An example's antenna in a few words.
 * @param {Json} request
 * @returns {string}
 */
function antenna({ design, array, element, count }) {
  if (design) return antenna(design.request);
  const size = array?.columns ? `${array.columns} × ${array.rows}` : array?.count ?? array?.positions?.length ?? "";
  const shape = array ? `${size} ${array.kind}` : `${count} elements`;
  return [shape.trim(), element?.kind].filter(Boolean).join(", ");
}

/**
 * @param {Record<string, Json>} examples Under `KIND/NAME`.
 * @param {(name: string) => void} choose
 */
export function offerGallery(examples, choose) {
  const [names, kindOf] = [Object.keys(examples), (/** @type {string} */ name) => name.split("/")[0]];
  const card = (/** @type {string} */ name) => {
    const [kind, own] = name.split("/");
    const onclick = () => {
      gallery.close();
      choose(name);
    };
    return make(
      "button",
      { value: name, onclick },
      make("strong", {}, worded(own)),
      make("span", { className: "quiet" }, `${worded(kind)} · ${antenna(examples[name])}`),
    );
  };
  const others = [...new Set(names.map(kindOf))].filter((kind) => TASKS.every(([, kinds]) => !kinds.includes(kind)));
  for (const [task, kinds] of [...TASKS, /** @type {[string, string[]]} */ (["More", others])]) {
    const cards = kinds.flatMap((kind) => names.filter((name) => kindOf(name) === kind)).map(card);
    if (cards.length) gallery.append(make("h3", {}, task), make("div", { className: "cards" }, ...cards));
  }
  find("button", "examples").onclick = () => gallery.showModal();
  find("button", "close-gallery").onclick = () => gallery.close();
}

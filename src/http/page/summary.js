// A job's goals, warnings and figures, in the service's words, beside those of a job to compare with.

import { find, make } from "./dom.js";

/** @typedef {import("./api.js").Json} Json */

/** @param {string} label @param {string | null | undefined} value @returns {HTMLElement[]} */
const term = (label, value) => value ? [make("div", {}, make("dt", {}, label), make("dd", {}, value))] : [];

/**
 * @param {Json} summary
 * @param {Json} other That of the job to compare with, if there is one.
 */
export function showSummary({ goals = [], warnings = [], figures = [] }, other) {
  const missed = goals.filter((/** @type {Json} */ { met }) => !met);
  const card = (/** @type {Json} */ goal) => {
    const before = other?.goals.find((/** @type {Json} */ { name }) => name === goal.name);
    const verdict = goal.met ? make("span", { className: "met" }, "✓ met") : make(
      "span",
      { className: "missed" },
      make("span", { className: "badge" }, String(missed.indexOf(goal) + 1)),
      " missed",
    );
    const levels = [
      term("Wanted", goal.wanted),
      term("Achieved", goal.achieved),
      term("Proven bound", goal.bound),
      term("Pinned", before?.achieved),
    ];
    return make(
      "li",
      {},
      make("p", {}, make("strong", {}, goal.words), verdict),
      make("dl", {}, ...levels.flat()),
      ...(goal.advice ? [make("p", { className: "error" }, goal.advice)] : []),
    );
  };
  find("section", "goal-list").hidden = !goals.length;
  find("ul", "goals").replaceChildren(...goals.map(card));
  find("ul", "warnings").replaceChildren(...warnings.map((/** @type {string} */ warning) => make("li", {}, warning)));

  const /** @type {Map<string, string>} */ before = new Map(other?.figures);
  const heading = ["Figure", "This design", ...(other ? ["Pinned"] : [])].map((name) =>
    make("th", { scope: "col" }, name)
  );
  const row = (/** @type {string[]} */ [label, value]) =>
    make("tr", {}, ...[label, value, ...(other ? [before.get(label) ?? "–"] : [])].map((cell) => make("td", {}, cell)));
  find("table", "figures").replaceChildren(make("tr", {}, ...heading), ...figures.map(row));
}

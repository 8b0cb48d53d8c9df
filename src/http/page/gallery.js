// The examples, by the task that they do.

import { find, make, worded } from "./dom.js";

/** @typedef {import("./api.js").Json} Json */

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
 * @param {Map<string, Json>} kinds What the OpenAPI document says of each.
 * @param {(name: string) => void} choose
 */
export function offerGallery(examples, kinds, choose) {
  const taskOf = (/** @type {string} */ name) => kinds.get(name.split("/")[0])["x-kind"].task;
  const names = Object.keys(examples).sort((a, b) => taskOf(a).rank - taskOf(b).rank);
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
  for (const task of new Set(names.map((name) => taskOf(name).title))) {
    const cards = names.filter((name) => taskOf(name).title === task).map(card);
    gallery.append(make("h3", {}, task), make("div", { className: "cards" }, ...cards));
  }
  find("button", "examples").onclick = () => gallery.showModal();
  find("button", "close-gallery").onclick = () => gallery.close();
}

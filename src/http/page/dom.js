// Building the page. Text only ever goes in as text.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} id
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function find(tag, id) {
  return /** @type {HTMLElementTagNameMap[Tag]} */ (document.querySelector(`${tag}#${id}`));
}

/**
 * Shows a text, or hides the element if there is none.
 * @param {HTMLElement} element
 * @param {string} text
 */
export function say(element, text) {
  element.textContent = text;
  element.hidden = !text;
}

const UNITS = new Map([["deg", "°"], ["db", "dB"], ["dbi", "dBi"], ["hz", "Hz"], ["s", "s"], ["dbm", "dBm"]]);
const SPELLINGS = new Map(
  ["Bayliss", "Chebyshev", "EIRP", "Elliott", "GHz", "I", "Lawson", "RMS", "Taylor"].map((
    word,
  ) => [word.toLowerCase(), word]),
);

/**
 * A field's name for people: `max_loss_db` is "Max loss (dB)".
 * @param {string} name
 * @returns {string}
 */
export function worded(name) {
  const words = name.split(/[_-]/).map((word) => SPELLINGS.get(word) ?? word);
  const unit = words.length > 1 && UNITS.get(words.at(-1) ?? "");
  const text = unit ? `${words.slice(0, -1).join(" ")} (${unit})` : words.join(" ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * @param {unknown} value
 * @returns {string}
 */
export function figure(value) {
  return typeof value === "number" ? String(Number(value.toFixed(Math.abs(value) < 1 ? 3 : 2))).replace("-", "−") : "–";
}

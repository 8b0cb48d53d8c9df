// A form for any request, built from its schema in the OpenAPI document. It edits the request in place.

import { make, worded } from "./dom.js";

/** @typedef {import("./api.js").Json} Json */
/** @typedef {{schema: Json, owner: Json, key: string | number, pointer: string, removable: boolean}} Slot */

/** A longer list is edited as JSON. */
const LONGEST_LIST = 12;

/** @param {Json} schema @param {string} type @returns {boolean} */
const allows = (schema, type) => [schema.type].flat().includes(type);
/** @param {Json} value @returns {string} */
const typeOf = (value) => Array.isArray(value) ? "array" : typeof value;
/** @param {Json} schema @returns {string | undefined} */
const kindOf = (schema) => schema.properties?.kind?.enum?.[0];

/**
 * What is not a number stays text, so that the service can say what is wrong with it.
 * @param {string} text
 * @returns {number | string}
 */
function asNumber(text) {
  const number = Number(text.replace("−", "-"));
  return text.trim() && Number.isFinite(number) ? number : text;
}

export class Form {
  /** @param {HTMLElement} root @param {Json} schemas @param {() => void} changed Called after each finished edit. */
  constructor(root, schemas, changed) {
    this.changed = root.onchange = changed;
    this.root = root;
    this.schemas = schemas;
    /** @type {{schema: Json, request: Json}} */
    this.shown = { schema: {}, request: {} };
  }

  /**
   * The forms that a value may take, but for null.
   * @param {Json} schema
   * @returns {Json[]}
   */
  choices(schema) {
    if (schema.$ref) return this.choices(this.schemas[schema.$ref.split("/").pop()]);
    if (schema.oneOf) return schema.oneOf.flatMap((/** @type {Json} */ choice) => this.choices(choice));
    return schema.type === "null" ? [] : [schema];
  }

  /**
   * A first value for a field.
   * @param {Json} schema
   * @returns {Json}
   */
  blank(schema) {
    const [first] = this.choices(schema);
    const usual = first["x-default"] ?? first.example;
    if (usual !== undefined) return structuredClone(usual);
    if (first.enum) return first.enum[0];
    if (allows(first, "array")) return Array.from({ length: first.minItems || 1 }, () => this.blank(first.items));
    if (allows(first, "object")) {
      const required = /** @type {string[]} */ (first.required ?? []);
      return Object.fromEntries(required.map((name) => [name, this.blank(first.properties[name])]));
    }
    if (allows(first, "integer")) return Math.min(Math.max(first.minimum ?? 0, 4), first.maximum ?? 4);
    return allows(first, "boolean") ? true : "exclusiveMinimum" in first ? 0.5 : allows(first, "number") ? 0 : "";
  }

  /** @param {Json} schema @param {Json} request */
  show(schema, request) {
    this.shown = { schema, request };
    this.root.replaceChildren(...this.fields(this.choices(schema)[0], request, ""));
  }

  /**
   * Builds the form again after its shape has changed, and keeps the keyboard's place.
   * @param {string} pointer
   */
  rebuild(pointer) {
    this.show(this.shown.schema, this.shown.request);
    /** @type {HTMLElement | null} */ (this.nearest(pointer).querySelector("input, select, textarea"))?.focus();
    this.changed();
  }

  /**
   * The field at a pointer, or else the nearest that holds it.
   * @param {string} pointer
   * @returns {HTMLElement}
   */
  nearest(pointer) {
    const field = this.root.querySelector(`[data-pointer="${CSS.escape(pointer)}"]`);
    if (field instanceof HTMLElement) return field;
    return pointer ? this.nearest(pointer.slice(0, Math.max(pointer.lastIndexOf("/"), 0))) : this.root;
  }

  /** @param {import("./api.js").FieldError[]} errors @param {boolean} takesFocus */
  refuse(errors, takesFocus) {
    this.root.querySelectorAll(".error").forEach((message) => message.remove());
    this.root.querySelectorAll("[aria-invalid]").forEach((control) => control.removeAttribute("aria-invalid"));
    for (const [index, { pointer, detail }] of [...errors.entries()].reverse()) {
      const field = this.nearest(pointer);
      const within = pointer.slice((field.dataset.pointer ?? "").length + 1);
      const message = make(
        "p",
        { className: "error", role: "alert", id: `error-${index}` },
        `${within} ${detail}`.trim(),
      );
      field.insertBefore(
        message,
        field.tagName === "DIV" && field !== this.root ? null : field.children[field === this.root ? 0 : 1],
      );
      const control = /** @type {HTMLElement | null} */ (field.querySelector("input, select, textarea"));
      control?.setAttribute("aria-describedby", message.id);
      if (field.tagName === "DIV" && field !== this.root) control?.setAttribute("aria-invalid", "true");
      if (takesFocus) control?.focus();
    }
  }

  /**
   * @param {Json} schema @param {Json} object @param {string} pointer
   * @returns {HTMLElement[]}
   */
  fields(schema, object, pointer) {
    const known = schema.properties ?? {};
    const required = /** @type {string[]} */ (schema.required ?? []);
    const present = [...new Set([...Object.keys(object), ...required])].filter((key) =>
      key !== "kind" || !kindOf(schema)
    );
    const field = (/** @type {string} */ key) => {
      const own = Object.hasOwn(known, key) ? known[key] : {};
      return this.field({
        schema: own,
        owner: object,
        key,
        pointer: `${pointer}/${key}`,
        removable: !required.includes(key),
      });
    };
    const absent = Object.keys(known).filter((key) =>
      !(key in object) && !required.includes(key) && !key.startsWith("path")
    );
    const options = absent.map((key) => make("option", { value: key }, worded(key)));
    const choice = make(
      "select",
      { className: "slight", ariaLabel: `Add to ${pointer || "the request"}` },
      make("option", { value: "" }, "Add a field…"),
      ...options,
    );
    // The arrow keys change a closed list at once, so they only browse it, and Enter adds.
    let isBrowsing = false;
    const add = () => {
      if (!choice.value) return;
      object[choice.value] = this.blank(known[choice.value]);
      this.rebuild(`${pointer}/${choice.value}`);
    };
    choice.onkeydown = (event) => (isBrowsing = event.key !== "Enter") || add();
    choice.onpointerdown = () => isBrowsing = false;
    choice.onchange = () => isBrowsing || add();
    return [...present.map(field), ...(absent.length ? [choice] : [])];
  }

  /**
   * @param {Slot} slot
   * @returns {HTMLElement}
   */
  field(slot) {
    const { owner, key, pointer } = slot;
    const [value, choices] = [owner[key], this.choices(slot.schema)];
    const fits = (/** @type {Json} */ choice) =>
      allows(choice, typeOf(value)) && (!kindOf(choice) || kindOf(choice) === value?.kind);
    const schema = choices.find(fits) ?? choices[0];
    const name = typeof key === "number" ? `No. ${key}` : worded(key);
    const remove = make("button", {
      className: "slight",
      type: "button",
      ariaLabel: `Remove ${pointer}`,
      hidden: !slot.removable,
    }, "✕");
    remove.onclick = () => {
      Array.isArray(owner) ? owner.splice(Number(key), 1) : delete owner[key];
      this.rebuild(pointer);
    };
    const title = slot.schema.description ?? schema.description ?? "";
    const parts = this.parts(schema, choices, slot);
    const field = parts ? make("fieldset", {}, make("legend", { title }, name, remove), ...parts) : make(
      "div",
      {},
      make(
        "div",
        { className: "row", title },
        make("label", { htmlFor: pointer }, name),
        this.control(schema, slot),
        remove,
      ),
    );
    field.dataset.pointer = pointer;
    return field;
  }

  /**
   * The fields within an object or a list; nothing for a value that one control edits.
   * @param {Json} schema @param {Json[]} choices @param {Slot} slot
   * @returns {HTMLElement[] | undefined}
   */
  parts(schema, choices, { owner, key, pointer }) {
    const value = owner[key];
    if (
      Array.isArray(value) && schema.items && value.length <= LONGEST_LIST &&
      value.every((item) => typeOf(item) === "object")
    ) {
      const add = make("button", { className: "slight", type: "button", ariaLabel: `Add to ${pointer}` }, "+ Add one");
      add.onclick = () =>
        this.rebuild(`${pointer}/${value.push(structuredClone(value.at(-1)) ?? this.blank(schema.items)) - 1}`);
      const item = (/** @type {number} */ key) =>
        this.field({ schema: schema.items, owner: value, key, pointer: `${pointer}/${key}`, removable: true });
      return [...[...value.keys()].map(item), add];
    }
    if (!value || typeOf(value) !== "object" || !schema.properties) return undefined;
    if (!kindOf(schema)) return this.fields(schema, value, pointer);
    const kinds = choices.filter(kindOf);
    const choice = make(
      "select",
      { id: `${pointer}/kind` },
      ...kinds.map((kind) => make("option", { selected: kind === schema }, kindOf(kind) ?? "")),
    );
    choice.onchange = () => {
      const chosen = kinds[choice.selectedIndex];
      const kept = Object.entries(value).filter(([name]) => name in chosen.properties);
      owner[key] = { ...this.blank(chosen), ...Object.fromEntries(kept), kind: kindOf(chosen) };
      this.rebuild(pointer);
    };
    const row = make(
      "div",
      { className: "row", title: schema.description ?? "" },
      make("label", { htmlFor: choice.id }, "Kind"),
      choice,
    );
    return [row, ...this.fields(schema, value, pointer)];
  }

  /**
   * @param {Json} schema @param {Slot} slot
   * @returns {HTMLElement}
   */
  control(schema, { owner, key, pointer: id }) {
    const value = owner[key];
    if (schema.enum) {
      const choice = make(
        "select",
        { id },
        ...schema.enum.map((/** @type {string} */ name) => make("option", {}, name)),
      );
      return Object.assign(choice, { value, onchange: () => owner[key] = choice.value });
    }
    if (typeof value === "boolean") {
      const box = make("input", { id, type: "checkbox", checked: value, onchange: () => owner[key] = box.checked });
      return box;
    }
    const isRow = Array.isArray(value) && value.every((item) => typeof item === "number");
    if (typeof value === "object" && !isRow) {
      const area = make("textarea", { id, rows: 4, spellcheck: false, value: JSON.stringify(value) });
      area.oninput = () => {
        try {
          owner[key] = JSON.parse(area.value);
        } catch {
          owner[key] = area.value;
        }
      };
      return area;
    }
    const text = isRow
      ? value.join(", ")
      : Math.abs(value) >= 1e6 && typeof value === "number"
      ? value.toExponential().replace("+", "")
      : String(value ?? "");
    const input = make("input", { id, value: text, autocomplete: "off" });
    input.oninput = () => {
      const row = () => input.value.split(/[\s,;]+/).filter(Boolean).map(asNumber);
      owner[key] = allows(schema, "array") ? row() : allows(schema, "string") ? input.value : asNumber(input.value);
    };
    return input;
  }
}

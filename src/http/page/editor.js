// The request: its example, its two editors, an element's file, and the curl command.

import { asCurl, json, Problem } from "./api.js";
import { figure, find, make, worded } from "./dom.js";
import { Form } from "./form.js";

/** @typedef {import("./api.js").Json} Json */

const FIRST_EXAMPLE = "mask/panel-with-a-null";

const [picker, text, errors] = [find("select", "example"), find("textarea", "json"), find("div", "json-errors")];

/**
 * JSON with each short object or list on one line.
 * @param {Json} value @param {string} indent
 * @returns {string}
 */
function pretty(value, indent = "") {
  const line = JSON.stringify(value);
  if (line.length + indent.length < 44 || typeof value !== "object") return line;
  const [isList, inner] = [Array.isArray(value), `${indent}  `];
  const entries = Object.entries(value).map(([name, item]) =>
    `${inner}${isList ? "" : `${JSON.stringify(name)}: `}${pretty(item, inner)}`
  );
  return `${isList ? "[" : "{"}\n${entries.join(",\n")}\n${indent}${isList ? "]" : "}"}`;
}

export class Editor {
  /** @param {Json} openapi @param {Record<string, Json>} examples */
  constructor(openapi, examples) {
    const posts = Object.entries(openapi.paths).map(([path, { post }]) => ({ path, ...post }));
    const submissions = posts.filter(({ tags }) => tags?.includes("compute"));
    /** @type {Map<string, Json>} */
    this.kinds = new Map(
      submissions.map((post) => [post.operationId.slice("submit_".length).replaceAll("_", "-"), post]),
    );
    this.form = new Form(find("div", "form"), openapi.components.schemas);
    this.kind = "";
    this.isJson = false;

    picker.append(make("option", { value: "", hidden: true }, "An earlier job's request"));
    for (const [kind, { summary }] of this.kinds) {
      const names = Object.keys(examples).filter((name) => name.startsWith(`${kind}/`));
      picker.append(
        make(
          "optgroup",
          { label: summary },
          ...names.map((value) => make("option", { value }, worded(value.replace("/", ": ")))),
        ),
      );
    }
    const pick = (/** @type {string} */ name) => this.load(name.split("/")[0], structuredClone(examples[name]), name);
    picker.onchange = () => pick(picker.value);
    pick(FIRST_EXAMPLE);
    find("button", "as-form").onclick = () => this.editAs(false);
    find("button", "as-json").onclick = () => this.editAs(true);
    find("button", "curl").onclick = () => this.copy();
  }

  /** @returns {string} */
  get path() {
    return this.kinds.get(this.kind).path;
  }

  /** @returns {string} */
  get body() {
    return this.isJson ? text.value : pretty(this.form.shown.request);
  }

  /** @param {string} kind @param {Json} request @param {string} example */
  load(kind, request, example = "") {
    const { description, requestBody } = this.kinds.get(kind);
    [this.kind, picker.value, text.value] = [kind, example, pretty(request)];
    find("p", "about").textContent = description;
    this.form.show(requestBody.content["application/json"].schema, request);
    this.refuse();
  }

  /**
   * Brings the form up to date with the JSON, and says whether that could be read.
   * @returns {boolean}
   */
  settle() {
    try {
      const request = JSON.parse(this.body);
      if (request?.constructor !== Object) throw new Error("The request must be a JSON object.");
      this.load(this.kind, request, picker.value);
      return true;
    } catch (error) {
      this.refuse(new Problem({ detail: String(error) }));
      return false;
    }
  }

  /** @param {boolean} isJson */
  editAs(isJson) {
    if (!this.settle()) return;
    this.isJson = this.form.root.hidden = isJson;
    find("div", "json-editor").hidden = !isJson;
    find("button", "as-json").ariaPressed = String(isJson);
    find("button", "as-form").ariaPressed = String(!isJson);
  }

  /**
   * Shows a refusal at the fields that it points to, or clears the last one.
   * @param {Problem} [problem]
   */
  refuse(problem) {
    const all = problem?.errors.length ? problem.errors : problem ? [{ pointer: "", detail: problem.message }] : [];
    this.form.refuse(this.isJson ? [] : all);
    const listed = this.isJson ? all : [];
    errors.replaceChildren(
      ...listed.map(({ pointer, detail }) => make("p", { className: "error", role: "alert" }, `${pointer} ${detail}`)),
    );
    if (!listed.length) return;
    // The cursor goes to the last name on the first pointer.
    const names = listed[0].pointer.split("/").filter((step) => !/^\d*$/.test(step));
    const at = names.reduce((from, name) => Math.max(text.value.indexOf(`"${name}"`, from), from), 0);
    text.focus();
    if (at) text.setSelectionRange(at, text.value.indexOf('"', at + 1) + 1);
  }

  /**
   * Uploads a file, and names it in the request as what it holds.
   * @param {File} file
   */
  async use(file) {
    const { id, name, summary } = await json(`/v1/files?name=${encodeURIComponent(file.name)}`, {
      method: "POST",
      body: file,
    });
    const [pattern] = summary.patterns ?? [];
    const at = pattern?.frequency_hz ? ` at ${figure(pattern.frequency_hz / 1e6)} MHz` : "";
    const held = pattern
      ? `${figure(pattern.gain_dbi)} dBi${at}`
      : summary.network
      ? `${summary.network.ports} ports`
      : "a list of elements";
    const lines = [
      `${name}: ${summary.format.toUpperCase()}, ${summary.model ? `${summary.model}, ` : ""}${held}.`,
      ...summary.warnings,
    ];
    find("div", "upload-summary").replaceChildren(...lines.map((line) => make("p", { className: "quiet" }, line)));
    if (!this.settle()) return;
    const { request } = this.form.shown;
    if (pattern) request.element = { kind: "file", id };
    // An array in wavelengths follows its element to the file's band.
    if (pattern?.frequency_hz && !request.array?.unit && !summary.frequencies_hz.includes(request.frequency_hz)) {
      request.frequency_hz = pattern.frequency_hz;
    }
    if (summary.network) request.coupling = { id };
    if (summary.elements?.positions) request.array = { kind: "file", id };
    if (summary.elements?.excitations && this.kind === "patterns") request.excitations = { id };
    this.load(this.kind, request, picker.value);
  }

  /** The clipboard is closed to pages without TLS, so the command is shown too. */
  copy() {
    const area = Object.assign(find("textarea", "curl-text"), { hidden: false, value: asCurl(this.path, this.body) });
    area.focus();
    area.select();
    navigator.clipboard?.writeText(area.value).catch(() => {});
  }
}

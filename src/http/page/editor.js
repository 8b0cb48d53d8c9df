// The request: its two editors, the files that it names, and its copies for other programs.

import { json, Problem } from "./api.js";
import { figure, find, make, worded } from "./dom.js";
import { Form } from "./form.js";
import { asCurl, asPython, designHash, pretty } from "./share.js";

/** @typedef {import("./api.js").Json} Json */

const [text, errors] = [find("textarea", "json"), find("div", "json-errors")];

export class Editor {
  /** @param {Json} openapi */
  constructor(openapi) {
    const posts = Object.entries(openapi.paths).map(([path, { post }]) => ({ path, ...post }));
    const submissions = posts.filter(({ tags }) => tags?.includes("compute"));
    /** @type {Map<string, Json>} */
    this.kinds = new Map(submissions.map((post) => [post["x-kind"].name, post]));
    this.schemas = openapi.components.schemas;
    this.form = new Form(find("div", "form"), this.schemas, () => this.onchange());
    this.kind = "";
    this.isJson = false;
    /** Called when the user has changed a field. */
    this.onchange = () => {};
    text.onchange = () => this.onchange();
    find("button", "as-form").onclick = () => this.editAs(false);
    find("button", "as-json").onclick = () => this.editAs(true);
    find("button", "curl").onclick = () => this.copy((request) => asCurl(this.path, request));
    find("button", "python").onclick = () => this.copy((request) => asPython(this.path, request));
    find("button", "link").onclick = () =>
      this.copy((request) => {
        const hash = designHash(this.kind, request);
        return hash
          ? `${location.origin}/${hash}`
          : "This request is too long for a link. Run and keep it, and copy the address.";
      });
  }

  /** @returns {string} */
  get path() {
    return this.kinds.get(this.kind).path;
  }

  /** @param {string} field @returns {boolean} Whether this kind's request can have it. */
  takes(field) {
    const { $ref } = this.kinds.get(this.kind).requestBody.content["application/json"].schema;
    return field in this.schemas[$ref.split("/").pop()].properties;
  }

  /** @returns {string} */
  get body() {
    return this.isJson ? text.value : pretty(this.form.shown.request);
  }

  /**
   * The request, unless its JSON cannot be read.
   * @returns {Json}
   */
  get current() {
    try {
      const request = this.isJson ? JSON.parse(text.value) : this.form.shown.request;
      return request?.constructor === Object ? request : undefined;
    } catch {
      return undefined;
    }
  }

  /** @param {string} kind @param {Json} request @param {string} [source] Where it comes from, if it is another design. */
  load(kind, request, source) {
    const { description, requestBody } = this.kinds.get(kind);
    [this.kind, text.value] = [kind, pretty(request)];
    if (source) find("span", "source").textContent = worded(source.replace("/", ": "));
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
      this.load(this.kind, request);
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
   * @param {Problem} [problem] @param {boolean} takesFocus
   */
  refuse(problem, takesFocus = true) {
    const all = problem?.errors.length ? problem.errors : problem ? [{ pointer: "", detail: problem.message }] : [];
    this.form.refuse(this.isJson ? [] : all, takesFocus);
    const listed = this.isJson ? all : [];
    errors.replaceChildren(
      ...listed.map(({ pointer, detail }) => make("p", { className: "error", role: "alert" }, `${pointer} ${detail}`)),
    );
    if (!listed.length || !takesFocus) return;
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
      : summary.matrix
      ? `a matrix of ${summary.matrix.rows} by ${summary.matrix.columns}`
      : "a list of elements";
    const lines = [
      `${name}: ${summary.format.toUpperCase()}, ${summary.model ? `${summary.model}, ` : ""}${held}.`,
      ...summary.warnings,
    ];
    find("div", "upload-summary").replaceChildren(...lines.map((line) => make("p", { className: "quiet" }, line)));
    if (!this.settle()) return;
    const whole = this.form.shown.request;
    const request = whole.design?.request ?? whole;
    if (summary.matrix && this.takes("covariance")) {
      ["interferers", "noise", "noise_power", "covariance", "snapshots"].forEach((field) => delete request[field]);
      request[summary.matrix.rows === summary.matrix.columns ? "covariance" : "snapshots"] = { id };
    }
    if (pattern) request.element = { kind: "file", id };
    // An array in wavelengths follows its element to the file's band.
    if (pattern?.frequency_hz && !request.array?.unit && !summary.frequencies_hz.includes(request.frequency_hz)) {
      request.frequency_hz = pattern.frequency_hz;
    }
    if (summary.network) request.coupling = { id };
    if (summary.elements?.positions) request.array = { kind: "file", id };
    if (summary.elements?.excitations && this.takes("steer") && this.takes("excitations")) request.excitations = { id };
    this.load(this.kind, whole);
  }

  /**
   * The clipboard is closed to pages without TLS, so the text is shown too.
   * @param {(request: Json) => string} write
   */
  copy(write) {
    if (!this.settle()) return;
    const area = Object.assign(find("textarea", "copied"), { hidden: false, value: write(this.current) });
    area.onblur = () => area.hidden = true;
    area.onkeydown = ({ key }) => void (key === "Escape" && area.blur());
    area.focus();
    area.select();
    navigator.clipboard?.writeText(area.value).catch(() => {});
  }
}

// Ties the page together: the editor, the plot with its handles, the runs and the list of jobs.

import { json, key, Problem } from "./api.js";
import { find, make, say } from "./dom.js";
import { Editor } from "./editor.js";
import { offerGallery } from "./gallery.js";
import { JobList } from "./job-list.js";
import { Overlay } from "./overlay.js";
import { Result } from "./result.js";
import { Runner } from "./runner.js";
import { linked } from "./share.js";

const FIRST_EXAMPLE = "mask/panel-with-a-null";

const [notice, upload] = [find("p", "notice"), find("input", "upload")];

/**
 * Runs work, and shows what goes wrong in it.
 * @param {() => Promise<unknown>} work
 */
async function guarded(work) {
  try {
    await work();
  } catch (error) {
    if (error instanceof Problem && error.status === 401) {
      say(notice, key.get() ? "The service does not know this API key." : "This service needs an API key.");
      find("form", "key-form").hidden = false;
      find("input", "key").focus();
    } else if (!(error instanceof DOMException && error.name === "AbortError")) {
      say(notice, error instanceof Problem ? error.message : `The service cannot be reached: ${error}`);
    }
  }
}

/**
 * The same for something new that the user asks for, which clears the last fault.
 * @param {() => Promise<unknown>} work
 */
function afresh(work) {
  say(notice, "");
  return guarded(work);
}

const [openapi, examples] = await Promise.all([json("/openapi.json"), json("/page/examples.json")]);
const editor = new Editor(openapi);
const overlay = new Overlay({
  kind: () => editor.kinds.get(editor.kind)["x-kind"],
  current: () => editor.current,
  change: (request) => {
    editor.load(editor.kind, request);
    if (result.isHeld) afresh(() => runner.catchUp());
  },
  settle: () => afresh(() => runner.try()),
});
const result = new Result(overlay, guarded, () => runner.tidy());
const /** @type {Runner} */ runner = new Runner(editor, result, guarded);
const jobs = new JobList(editor.kinds, runner.trials.ids, guarded);

/** @param {string} name */
function loadExample(name) {
  editor.load(name.split("/")[0], structuredClone(examples[name]), name);
  result.forget();
}

/** Opens the job or the design that the address names, or else solves what the editor has. */
function open() {
  const { job, kind, request } = linked();
  const isDesign = kind && request && editor.kinds.has(kind);
  if (isDesign) editor.load(kind, request, "From a link");
  result.forget();
  return afresh(async () => {
    if (kind && !isDesign) say(notice, "The link is damaged, perhaps cut short, so this is not its design.");
    await jobs.show();
    await (job ? runner.open(job) : runner.run(false));
  });
}

const keep = () => afresh(() => runner.run(true).then(() => jobs.show()));

/** @param {Iterable<File>} files */
function use(files) {
  return afresh(async () => {
    try {
      for (const file of [...files]) await editor.use(file);
    } catch (error) {
      if (!(error instanceof Problem) || error.status === 401) throw error;
      return find("div", "upload-summary").replaceChildren(make("p", { className: "error" }, error.message));
    } finally {
      upload.value = "";
    }
    await runner.try();
  });
}

loadExample(FIRST_EXAMPLE);
offerGallery(examples, editor.kinds, (name) => {
  loadExample(name);
  afresh(() => runner.run(false));
});
editor.onchange = () => afresh(() => runner.try());
Object.assign(find("button", "run"), { disabled: false, onclick: keep });
addEventListener("keydown", ({ key, ctrlKey, metaKey }) => key === "Enter" && (ctrlKey || metaKey) && keep());
addEventListener("hashchange", open);
// A page that comes back from the browser's cache has deleted its trials.
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
find("form", "key-form").onsubmit = (event) => {
  event.preventDefault();
  key.set(find("input", "key").value.trim());
  open();
};
upload.onchange = () => use(upload.files ?? []);
addEventListener("dragover", (event) => {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  document.body.className = "dropping";
});
addEventListener("dragleave", () => document.body.className = "");
addEventListener("drop", (event) => {
  document.body.className = "";
  if (!event.dataTransfer?.files.length) return;
  event.preventDefault();
  use(event.dataTransfer.files);
});
await open();

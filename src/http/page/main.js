// Ties the page together: running a request, following its job, and finding earlier ones.

import { call, events, jobPath, json, key, Problem } from "./api.js";
import { find, make, say } from "./dom.js";
import { Editor } from "./editor.js";
import { Result } from "./result.js";

/** @typedef {import("./api.js").Json} Json */

const [notice, status, progress] = [find("p", "notice"), find("span", "status"), find("progress", "progress")];
const [cancel, more, kind] = [find("button", "cancel"), find("button", "more"), find("select", "job-kind")];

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

const editor = new Editor(await json("/openapi.json"), await json("/page/examples.json"));
const result = new Result(guarded);
let following = new AbortController();

/** @param {Json} job @returns {string} */
const named = (job) => `${job.kind} …${job.id.slice(-6)}, ${new Date(job.created_at).toLocaleString()}`;

/** @param {string} cursor Empty for the newest jobs. */
async function listJobs(cursor = "") {
  const query = new URLSearchParams(
    Object.entries({ limit: "15", kind: kind.value, cursor }).filter(([, value]) => value),
  );
  const /** @type {{jobs: Json[], next_cursor: string | null}} */ { jobs, next_cursor: next } = await json(
    `/v1/jobs?${query}`,
  );
  const [list, compare] = [find("ul", "jobs"), find("select", "compare")];
  if (!cursor) {
    list.replaceChildren();
    compare.replaceChildren(
      make("option", { value: "" }, "No other job"),
      ...[...compare.selectedOptions].filter(({ value }) => value),
    );
  }
  list.append(...jobs.map((job) => make("li", {}, make("a", { href: `#job=${job.id}` }, named(job)), ` ${job.state}`)));
  const hasPattern = (/** @type {Json} */ job) =>
    job.state === "succeeded" && !/^(band|tolerance|tracking-[es])/.test(job.kind);
  compare.append(
    ...jobs.filter((job) => hasPattern(job) && job.id !== compare.value).map((job) =>
      make("option", { value: job.id }, named(job))
    ),
  );
  Object.assign(more, { hidden: !next, onclick: () => guarded(() => listJobs(next ?? "")) });
}

/**
 * Shows a job until it ends, and then its result.
 * @param {string} id @param {boolean} isNew An earlier job's request is put in the editor.
 */
async function follow(id, isNew) {
  following.abort();
  const { signal } = following = new AbortController();
  await result.show(undefined);
  let job = await json(jobPath(id), { signal });
  if (!isNew) editor.load(job.kind, await json(jobPath(id, "/request"), { signal }));
  Object.assign(find("a", "link"), { hidden: false, href: `#job=${id}` });
  cancel.onclick = () => guarded(() => call(jobPath(id, "/cancel"), { method: "POST" }));
  while (!job.finished_at) {
    [cancel.disabled, progress.hidden] = [false, false];
    for await (const now of events(id, signal)) {
      [status.textContent, progress.value] = [`Job ${now.state}${now.stage ? `: ${now.stage}` : ""}`, now.progress];
    }
    job = await json(jobPath(id, "", { wait: 1 }), { signal });
  }
  [cancel.disabled, progress.hidden] = [true, true];
  const seconds = (Date.parse(job.finished_at) - Date.parse(job.started_at ?? job.finished_at)) / 1000;
  const /** @type {Json[]} */ goals = job.result?.goals?.filter((/** @type {Json} */ goal) => "met" in goal) ?? [];
  const tally = goals.length ? ` ${goals.filter(({ met }) => met).length} of ${goals.length} goals met.` : "";
  status.textContent = `Job ${job.state} after ${seconds.toFixed(2)} s.${tally} ${job.error?.detail ?? ""}`;
  await Promise.all([result.show(job.result && job), listJobs()]);
}

async function run() {
  say(notice, "");
  editor.refuse();
  try {
    const { id } = await json(editor.path, { method: "POST", body: editor.body });
    history.pushState(null, "", `#job=${id}`);
    status.scrollIntoView({ block: "nearest" });
    await follow(id, true);
  } catch (error) {
    if (!(error instanceof Problem && (error.errors.length || error.status === 400))) throw error;
    status.textContent = "The request was refused.";
    editor.refuse(error);
  }
}

/** Opens the job that the address names, if it names one. */
function open() {
  const id = new URLSearchParams(location.hash.slice(1)).get("job");
  say(notice, "");
  return guarded(() => Promise.all([id && follow(id, false), listJobs()]));
}

kind.append(make("option", { value: "" }, "Any"), ...[...editor.kinds.keys()].map((name) => make("option", {}, name)));
kind.onchange = () => guarded(listJobs);
Object.assign(find("button", "run"), { disabled: false, onclick: () => guarded(run) });
addEventListener("keydown", ({ key, ctrlKey, metaKey }) => key === "Enter" && (ctrlKey || metaKey) && guarded(run));
addEventListener("hashchange", open);
find("form", "key-form").onsubmit = (event) => {
  event.preventDefault();
  key.set(find("input", "key").value.trim());
  open();
};
const upload = find("input", "upload");
upload.onchange = () =>
  guarded(async () => {
    try {
      await Promise.all([...upload.files ?? []].map((file) => editor.use(file)));
    } catch (error) {
      if (!(error instanceof Problem) || error.status === 401) throw error;
      find("div", "upload-summary").replaceChildren(make("p", { className: "error" }, error.message));
    }
    upload.value = "";
  });
await open();

// The jobs that were kept, as links and as choices to lay over a plot.

import { json } from "./api.js";
import { find, make } from "./dom.js";

/** @typedef {import("./api.js").Json} Json */

const [list, more] = [find("ul", "jobs"), find("button", "more")];
const [kind, compare] = [find("select", "job-kind"), find("select", "compare")];

/** @param {Json} job @returns {string} */
const named = (job) =>
  `${job.label ? `${job.label}: ` : ""}${job.kind} …${job.id.slice(-6)}, ${new Date(job.created_at).toLocaleString()}`;

export class JobList {
  /**
   * @param {Map<string, Json>} kinds What the OpenAPI document says of each.
   * @param {Set<string>} trials The jobs to leave out.
   * @param {(work: () => Promise<unknown>) => Promise<void>} guarded
   */
  constructor(kinds, trials, guarded) {
    this.kinds = kinds;
    this.trials = trials;
    this.guarded = guarded;
    kind.append(make("option", { value: "" }, "Any"), ...[...kinds.keys()].map((name) => make("option", {}, name)));
    kind.onchange = () => guarded(() => this.show());
  }

  /** @param {string} cursor Empty for the newest jobs. */
  async show(cursor = "") {
    const query = new URLSearchParams(
      Object.entries({ limit: "15", kind: kind.value, cursor }).filter(([, value]) => value),
    );
    const /** @type {{jobs: Json[], next_cursor: string | null}} */ page = await json(`/v1/jobs?${query}`);
    const jobs = page.jobs.filter(({ id }) => !this.trials.has(id));
    if (!cursor) {
      list.replaceChildren();
      [...compare.options].filter(({ value, selected }) => value && !selected).forEach((option) => option.remove());
    }
    list.append(
      ...jobs.map((job) => make("li", {}, make("a", { href: `#job=${job.id}` }, named(job)), ` ${job.state}`)),
    );
    const hasPattern = (/** @type {Json} */ job) => this.kinds.get(job.kind)?.["x-kind"].has_excitations;
    const others = jobs.filter((job) => job.state === "succeeded" && hasPattern(job) && job.id !== compare.value);
    compare.append(...others.map((job) => make("option", { value: job.id }, named(job))));
    Object.assign(more, {
      hidden: !page.next_cursor,
      onclick: () => this.guarded(() => this.show(page.next_cursor ?? "")),
    });
  }
}

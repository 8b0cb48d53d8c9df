// Calls to the service, with the API key if there is one.

/** @typedef {any} Json A request, a result or a schema, whose shape depends on the kind of job. */
/** @typedef {{pointer: string, detail: string}} FieldError */

/** An RFC 9457 problem document from the service. */
export class Problem extends Error {
  /** @param {{detail: string, status?: number, errors?: FieldError[]}} document */
  constructor({ detail, status, errors }) {
    super(detail);
    this.status = status;
    this.errors = errors ?? [];
  }
}

/** The key lasts as long as the tab, and is never part of a link. */
export const key = {
  get: () => sessionStorage.getItem("key"),
  set: (/** @type {string} */ secret) => sessionStorage.setItem("key", secret),
};

/**
 * @param {string} path
 * @param {RequestInit} options
 * @returns {Promise<Response>}
 */
export async function call(path, options = {}) {
  const response = await fetch(path, {
    ...options,
    headers: key.get() ? { Authorization: `Bearer ${key.get()}` } : {},
  });
  if (!response.ok) {
    throw new Problem(await response.json().catch(() => ({ detail: `The service answered ${response.status}.` })));
  }
  return response;
}

/**
 * @param {string} path
 * @param {RequestInit} options
 * @returns {Promise<Json>}
 */
export async function json(path, options = {}) {
  return (await call(path, options)).json();
}

/**
 * The address of a job or of something under it. Empty parameters are left out.
 * @param {string} id
 * @param {string} rest
 * @param {Record<string, unknown>} parameters
 * @returns {string}
 */
export function jobPath(id, rest = "", parameters = {}) {
  const given = Object.entries(parameters).map(([name, value]) => [name, String(value ?? "")]).filter(([, value]) =>
    value
  );
  return `/v1/jobs/${encodeURIComponent(id)}${rest}?${new URLSearchParams(given)}`;
}

/**
 * A job at each change, until it ends or the service stops. EventSource cannot send a key.
 * @param {string} id
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<Json>}
 */
export async function* events(id, signal) {
  const reader = (await call(jobPath(id, "/events"), { signal })).body?.pipeThrough(new TextDecoderStream())
    .getReader();
  let rest = "";
  for (let part = await reader?.read(); part && !part.done; part = await reader?.read()) {
    const lines = (rest + part.value).split("\n");
    rest = lines.pop() ?? "";
    yield* lines.filter((line) => line.startsWith("data:")).map((line) => JSON.parse(line.slice(5)));
  }
}

/**
 * Saves a reply under the name that the service gives it.
 * @param {string} path
 */
export async function download(path) {
  const response = await call(path);
  const link = document.createElement("a");
  link.download = response.headers.get("content-disposition")?.match(/filename="(.*)"/)?.[1] ?? "beamsmith";
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

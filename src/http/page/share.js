// A request as a shell command, as a Python program, and as a link.

import { key } from "./api.js";

/** @typedef {import("./api.js").Json} Json */

/** Browsers and mail programs cut longer addresses. */
const LONGEST_LINK = 60_000;
const PYTHON_WORDS = new Map([[true, "True"], [false, "False"], [null, "None"]]);

/**
 * JSON, or with `words` a Python literal, with each short object or list on one line.
 * @param {Json} value @param {Map<Json, string>} words @param {string} indent
 * @returns {string}
 */
export function pretty(value, words = new Map(), indent = "") {
  if (value === null || typeof value !== "object") return words.get(value) ?? JSON.stringify(value);
  const [isList, inner] = [Array.isArray(value), `${indent}  `];
  const entries = Object.entries(value).map(([name, item]) =>
    `${isList ? "" : `${JSON.stringify(name)}: `}${pretty(item, words, inner)}`
  );
  const [[open, close], line] = [isList ? "[]" : "{}", entries.join(", ")];
  return line.length + indent.length < 44
    ? open + line + close
    : `${open}\n${inner}${entries.join(`,\n${inner}`)}\n${indent}${close}`;
}

/**
 * A command for a POSIX shell, with a variable in the key's place.
 * @param {string} path @param {Json} request
 * @returns {string}
 */
export function asCurl(path, request) {
  const quoted = (/** @type {string} */ text) => `'${text.replaceAll("'", "'\\''")}'`;
  const header = key.get() ? ` -H "Authorization: Bearer $BEAMSMITH_KEY"` : "";
  return `curl ${quoted(`${location.origin}${path}?wait=60`)}${header} --data-raw ${quoted(pretty(request))}`;
}

/**
 * A program that needs only Python's own library.
 * @param {string} path @param {Json} request
 * @returns {string}
 */
export function asPython(path, request) {
  const headers = key.get() ? `{"Authorization": "Bearer " + os.environ["BEAMSMITH_KEY"]}` : "{}";
  return `import json${key.get() ? "\nimport os" : ""}
from urllib.request import Request, urlopen


def call(path, body=None):
    with urlopen(Request(${JSON.stringify(location.origin)} + path, body, ${headers})) as reply:
        return reply.read().decode()


request = ${pretty(request, PYTHON_WORDS)}
job = json.loads(call("${path}?wait=60", json.dumps(request).encode()))
while not job["finished_at"]:
    job = json.loads(call(f"/v1/jobs/{job['id']}?wait=60"))
if job["state"] != "succeeded":
    raise SystemExit(job["error"] or job["state"])
result = job["result"]
print(call(f"/v1/jobs/{job['id']}/summary"))
`;
}

/**
 * The part of an address that holds a design, unless that is too long. It never reaches the service or its log.
 * @param {string} kind @param {Json} request
 * @returns {string | undefined}
 */
export function designHash(kind, request) {
  const hash = `#${new URLSearchParams({ kind, request: JSON.stringify(request) })}`;
  return hash.length <= LONGEST_LINK ? hash : undefined;
}

/**
 * What the address names: a job, a design, or neither.
 * @returns {{job: string | null, kind: string | null, request: Json}}
 */
export function linked() {
  const parts = new URLSearchParams(location.hash.slice(1));
  const names = { job: parts.get("job"), kind: parts.get("kind") };
  try {
    const request = JSON.parse(parts.get("request") ?? "");
    return { ...names, request: request?.constructor === Object ? request : undefined };
  } catch {
    return { ...names, request: undefined };
  }
}

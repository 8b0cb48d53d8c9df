// Directions as unit vectors, in a request's three forms and on a plot's axes. Boresight is +z and +y is up.

/** @typedef {import("./api.js").Json} Json */
/** @typedef {number[]} Vector */
/** @typedef {{of: (r: Vector) => number[], at: (pair: number[]) => Vector}} Coordinates */

const DEGREE = Math.PI / 180;
const sin = (/** @type {number} */ degrees) => Math.sin(degrees * DEGREE);
const cos = (/** @type {number} */ degrees) => Math.cos(degrees * DEGREE);
const angle = (/** @type {number} */ y, /** @type {number} */ x) => Math.atan2(y, x) / DEGREE;

/** @param {number} value @param {number} low @param {number} high @returns {number} */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
/** @param {number} value @param {number} decimals @returns {number} */
export const rounded = (value, decimals = 2) => Number(value.toFixed(decimals)) + 0;
/** The same angle, within half a turn of another. @param {number} value @param {number} near @returns {number} */
export const nearest = (value, near) => value - 360 * Math.round((value - near) / 360);
/** @param {Vector} r @returns {Vector} */
export const unit = (r) => r.map((part) => part / Math.hypot(...r));
/** In degrees. @param {Vector} a @param {Vector} b @returns {number} */
export const separation = (a, b) => 2 * Math.asin(Math.min(Math.hypot(...a.map((x, n) => x - b[n])) / 2, 1)) / DEGREE;

/**
 * The direction so many degrees from `from`, on the great circle through `toward`.
 * @param {Vector} from @param {Vector} toward @param {number} degrees
 * @returns {Vector}
 */
export function turned(from, toward, degrees) {
  const along = cos(separation(from, toward));
  const tangent = unit(toward.map((x, n) => x - along * from[n]));
  return from.map((x, n) => x * cos(degrees) + tangent[n] * sin(degrees));
}

/** @type {Coordinates} */
export const AZEL = {
  of: ([x, y, z]) => [angle(x, z), angle(y, Math.hypot(x, z))],
  at: ([azimuth, elevation]) => [cos(elevation) * sin(azimuth), sin(elevation), cos(elevation) * cos(azimuth)],
};
/** @type {Coordinates} */
const UV = { of: ([u, v]) => [u, v], at: ([u, v]) => unit([u, v, Math.sqrt(Math.max(1 - u * u - v * v, 0.01))]) };
/** @type {Coordinates} */
const THETA_PHI = {
  of: ([x, y, z]) => [angle(Math.hypot(x, y), z), angle(y, x)],
  at: ([theta, phi]) => [sin(theta) * cos(phi), sin(theta) * sin(phi), cos(theta)],
};

const FORMS = [
  { fields: ["theta_deg", "phi_deg"], ...THETA_PHI },
  { fields: ["azimuth_deg", "elevation_deg"], ...AZEL },
  { fields: ["u", "v"], ...UV },
];

/** @param {Json} direction */
const formOf = (direction) =>
  FORMS.find(({ fields }) => fields.some((field) => direction?.[field] != null)) ?? FORMS[0];
/** @param {Json} direction @returns {number[]} */
const pairOf = (direction) => formOf(direction).fields.map((field) => direction?.[field] ?? 0);
/** @param {Json} direction @returns {Vector} */
export const vectorOf = (direction) => formOf(direction).at(pairOf(direction));

/**
 * A point of an arc, which is straight in the coordinates of its ends.
 * @param {Json} from @param {Json} to @param {number} share
 * @returns {Vector}
 */
export function onArc(from, to, share) {
  const [form, start, end] = [formOf(from), pairOf(from), pairOf(to)];
  const round = form === FORMS[0] ? 1 : 0;
  if (start[round] - end[round] > 180 && start[round] - end[round] < 360) end[round] += 360;
  return form.at(start.map((value, n) => value + share * (end[n] - value)));
}

/**
 * Points a request's direction elsewhere, and keeps its form.
 * @param {Json} direction @param {Vector} r
 */
export function point(direction, r) {
  const [form, old] = [formOf(direction), pairOf(direction)];
  let [first, second] = form.of(r);
  if (form === FORMS[0]) {
    // A direction that crosses boresight keeps its phi and takes a negative theta, so that an arc stays straight.
    second = first < 1e-6 ? old[1] : nearest(second, old[1]);
    if (Math.abs(second - old[1]) > 90) [first, second] = [-first, nearest(second + 180, old[1])];
  } else if (form === FORMS[1]) {
    first = nearest(first, old[0]);
  }
  FORMS.flatMap(({ fields }) => fields).forEach((field) => delete direction[field]);
  [first, second].forEach((value, n) => direction[form.fields[n]] = rounded(value, form === FORMS[2] ? 4 : 2));
}

/**
 * A panel's coordinates. The first runs along its x axis. The second runs up a map; off a cut, it has the value `cut`.
 * @param {{projection: string, at_deg: number}} chart
 * @returns {Coordinates & {cut?: number}}
 */
export function coordinatesOf({ projection, at_deg: at }) {
  const upright = (/** @type {number[]} */ [azimuth, elevation]) => AZEL.at([azimuth, clamp(elevation, -90, 90)]);
  const spun = (
    /** @type {Vector} */ [x, y, z],
    /** @type {number} */ by,
  ) => [x * cos(by) - y * sin(by), x * sin(by) + y * cos(by), z];
  switch (projection) {
    case "uv":
      return UV;
    case "azel":
      return { of: AZEL.of, at: upright };
    case "azimuth":
      return { of: AZEL.of, at: upright, cut: at };
    case "elevation":
      return { of: (r) => AZEL.of(r).reverse(), at: (pair) => upright(pair.toReversed()), cut: at };
    default:
      return { of: (r) => AZEL.of(spun(r, -at)), at: (pair) => spun(AZEL.at(pair), at), cut: 0 };
  }
}

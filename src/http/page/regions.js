// A request's regions as shapes that can be moved, and whose edges can be pulled. Each changes its region in place.

import { AZEL, clamp, nearest, onArc, point, rounded, separation, turned, unit, vectorOf } from "./directions.js";

/** @typedef {import("./api.js").Json} Json */
/** @typedef {import("./directions.js").Vector} Vector */
/** @typedef {(r: Vector) => Vector} Motion */
/** @typedef {{name: string, at: Vector, move: (motion: Motion) => void}} Edge */
/** @typedef {{centre: Vector, outline: Vector[], edges: Edge[], move: (motion: Motion) => void}} Shape */

/** The least width of a region, in degrees. */
const NARROWEST = 0.1;
const SHARES = Array.from({ length: 9 }, (_, n) => n / 8);

/** @param {string} name @param {Json} direction @returns {Edge} */
const corner = (name, direction) => ({
  name,
  at: vectorOf(direction),
  move: (motion) => point(direction, motion(vectorOf(direction))),
});

/** @param {Vector} centre @param {Vector[]} outline @param {Edge[]} edges @returns {Shape} */
const ofCorners = (centre, outline, edges) => ({
  centre,
  outline,
  edges,
  move: (motion) => edges.forEach((edge) => edge.move(motion)),
});

/** @param {Json} direction @returns {Shape} */
export function pointShape(direction) {
  const { at, move } = corner("", direction);
  return { centre: at, outline: [at], edges: [], move };
}

/** @param {Json} region @returns {Shape} */
function box({ azimuth_deg: azimuth, elevation_deg: elevation }) {
  const ranges = [azimuth, elevation];
  const spans = [azimuth[1] - azimuth[0] + (azimuth[1] < azimuth[0] ? 360 : 0), elevation[1] - elevation[0]];
  const at = (/** @type {number[]} */ shares) => AZEL.at(ranges.map(([low], axis) => low + shares[axis] * spans[axis]));
  const change = (/** @type {Vector} */ r, /** @type {Motion} */ motion) =>
    AZEL.of(motion(r)).map((value, axis) => nearest(value - AZEL.of(r)[axis], 0));
  /** @param {string} name @param {number} axis @param {number} end @returns {Edge} */
  const edge = (name, axis, end) => {
    const [r, outward] = [at(axis ? [0.5, end] : [end, 0.5]), end ? 1 : -1];
    const pull = (/** @type {Motion} */ motion) => outward * change(r, motion)[axis];
    const growth = (/** @type {Motion} */ motion) => clamp(pull(motion), NARROWEST - spans[axis], 360 - spans[axis]);
    return { name, at: r, move: (motion) => ranges[axis][end] = rounded(ranges[axis][end] + outward * growth(motion)) };
  };
  const centre = at([0.5, 0.5]);
  return {
    centre,
    outline: SHARES.flatMap((share) => [at([share, 0]), at([share, 1])]),
    edges: [edge("left edge", 0, 0), edge("right edge", 0, 1), edge("lower edge", 1, 0), edge("upper edge", 1, 1)],
    move: (motion) =>
      change(centre, motion).forEach((by, axis) =>
        [0, 1].forEach((end) => ranges[axis][end] = rounded(ranges[axis][end] + by))
      ),
  };
}

/**
 * A cone or an annulus.
 * @param {Json} region
 * @param {Motion[]} nudges
 * @param {Record<string, string>} radii The field of each rim, from the innermost, with the word for its edges.
 * @returns {Shape}
 */
function round(region, nudges, radii) {
  const { centre, move } = pointShape(region.center);
  const fields = Object.keys(radii);
  const rim = (/** @type {string} */ field) =>
    nudges.flatMap((nudge) => [-1, 1].map((side) => turned(centre, nudge(centre), side * region[field])));
  /** @param {string} field @param {number} place @returns {Edge[]} */
  const edges = (field, place) => {
    const [least, most] = [
      (region[fields[place - 1]] ?? 0) + NARROWEST,
      (region[fields[place + 1]] ?? 181) - NARROWEST,
    ];
    return ["left", "right"].map((side, n) => {
      const at = rim(field)[n];
      return {
        name: `${side} ${radii[field]}`,
        at,
        move: (motion) => region[field] = rounded(clamp(separation(centre, motion(at)), least, most)),
      };
    });
  };
  return { centre, outline: fields.flatMap(rim), edges: fields.flatMap(edges), move };
}

/**
 * @param {Json} region
 * @param {Motion[]} nudges A small step along each of the plot's coordinates. A cone's edges lie along the first.
 * @returns {Shape | undefined}
 */
export function shapeOf(region, nudges) {
  switch (region?.kind) {
    case "point":
      return pointShape(region.at);
    case "box":
      return region.azimuth_deg?.length === 2 && region.elevation_deg?.length === 2 ? box(region) : undefined;
    case "cone":
      return round(region, nudges, { radius_deg: "edge" });
    case "annulus":
      return round(region, nudges, { from_deg: "inner edge", to_deg: "outer edge" });
    case "arc": {
      const line = SHARES.map((share) => onArc(region.from, region.to, share));
      return ofCorners(line[4], line, [corner("start", region.from), corner("end", region.to)]);
    }
    case "polygon": {
      const corners = [region.vertices].flat().map((vertex, n) => corner(`corner ${n}`, vertex));
      const centre = unit([0, 1, 2].map((axis) => corners.reduce((sum, { at }) => sum + at[axis], 0)));
      return ofCorners(centre, corners.map(({ at }) => at), corners);
    }
  }
}

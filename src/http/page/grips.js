// What can be dragged in a request, on one cut or map: its beams, its nulls, and the edges and levels of its mask.

import { clamp, coordinatesOf, nearest, point, rounded, separation } from "./directions.js";
import { pointShape, shapeOf } from "./regions.js";

/** @typedef {import("./api.js").Json} Json */
/** @typedef {import("./readings.js").Panel} Panel */
/** @typedef {import("./regions.js").Motion} Motion */
/** @typedef {import("./regions.js").Shape} Shape */
/** @typedef {{db: number, change?: (by: number) => void}} Level */
/**
 * `at` is on the panel's axes, and `drag` changes the request by a step along them.
 * @typedef {{name: string, role: string, at: number[], drag: (step: number[]) => void}} Grip
 */

/** Something is on a cut within this many degrees of it. */
const NEAR = 0.5;
/** The most grips on a panel, past which they would hide the pattern. */
const MAX_GRIPS = 60;
/** Each list of regions with its name, and the field and the lowest value of its level. @type {[string, string, string?, number?][]} */
const LISTS = [
  ["nulls", "Null", "max_db", -200],
  ["upper_limits", "Upper limit", "max_db", -200],
  ["mean_limits", "Mean limit", "max_db", -200],
  ["lower_limits", "Lower limit", "min_db", -100],
  ["shaped", "Shaped region"],
  ["coverage", "Coverage"],
];

/** @param {Json} value @returns {Json[]} */
const list = (value) => [value ?? []].flat().filter((entry) => entry && typeof entry === "object");

/**
 * A level below the beam, if the field has one. 30 and -30 mean the same, and it keeps its sign.
 * @param {Json} owner @param {string} field @param {number} lowest
 * @returns {Level | undefined}
 */
function levelOf(owner, field, lowest = -200) {
  const given = owner?.[field];
  if (typeof given !== "number") return undefined;
  const db = -Math.abs(given);
  return { db, change: (by) => owner[field] = rounded((given > 0 ? -1 : 1) * clamp(db + by, lowest, -0.5)) };
}

/**
 * @param {Json} kind What the OpenAPI document says of the kind of job.
 * @param {Json} request @param {Panel} panel
 * @returns {Grip[]}
 */
export function gripsOf(kind, request, { chart, frame, x, y }) {
  if (!chart || frame.startsWith("polar")) return [];
  const { of, at, cut } = coordinatesOf(chart);
  /** @param {number[]} step @returns {Motion} */
  const shift = (step) => (r) => at(of(r).map((value, axis) => value + step[axis]));
  const [nudges, isMap] = [[shift([0.001, 0]), shift([0, 0.001])], cut === undefined];
  const height = (/** @type {Level} */ { db }) => clamp(chart.reference + db, y.range[0], y.range[1]);
  const /** @type {Grip[]} */ grips = [];

  /** @param {string} name @param {string} role @param {number[]} r @param {Level} level @param {Shape["move"]} move */
  const add = (name, role, r, level, move) => {
    if (chart.projection === "uv" && r[2] < 0) return;
    /** @param {number[]} step */
    const drag = ([across, up]) => {
      if (across || (isMap && up)) move(shift([across, isMap ? up : 0]));
      if (!isMap && up) level.change?.(up);
    };
    grips.push({ name, role, at: isMap ? of(r) : [of(r)[0], height(level)], drag });
  };
  /** @param {Shape} shape @returns {boolean} */
  const isShown = ({ outline }) => {
    const offsets = outline.map((r) => nearest(of(r)[1] - (cut ?? 0), 0));
    return isMap || (Math.min(...offsets) <= NEAR && Math.max(...offsets) >= -NEAR);
  };
  /** @param {string} name @param {string} role @param {Shape | undefined} shape @param {Level} level */
  const addShape = (name, role, shape, level) => {
    if (!shape || !isShown(shape)) return;
    for (const edge of shape.edges) {
      // A cut shows only the edges that cross it.
      const [along, off] = of(edge.at).map((value, axis) => Math.abs(value - of(shape.centre)[axis]));
      if (isMap || along > off) add(`${name}, ${edge.name}`, `edge ${role}`, edge.at, { db: level.db }, edge.move);
    }
    if (role !== "outside") add(name, role, shape.centre, level, shape.move);
  };

  const sidelobes = levelOf(request.sidelobes, "max_db") ?? levelOf(request.window, "sidelobe_db") ??
    levelOf(request, "sidelobe_db");
  if (sidelobes && !isMap) {
    const left = 0.96 * x.range[0] + 0.04 * x.range[1];
    grips.push({
      name: "Sidelobe level",
      role: "level",
      at: [left, height(sidelobes)],
      drag: ([, up]) => sidelobes.change?.(up),
    });
  }
  const mainLobes = list(request.sidelobes?.outside).flatMap((region) => shapeOf(region, nudges) ?? []);
  mainLobes.forEach((shape, n) => addShape(`Main lobe ${n}`, "outside", shape, sidelobes ?? { db: -20 }));

  const deep = { db: -Infinity };
  for (const [field, name, number, lowest] of LISTS) {
    list(request[field]).forEach((goal, n) => {
      // A null can be a bare direction.
      const shape = "region" in goal ? shapeOf(goal.region, nudges) : pointShape(goal);
      const level = levelOf(goal, number ?? "", lowest) ?? (number === "max_db" ? deep : { db: goal.level_db ?? 0 });
      addShape(`${name} ${n}`, field === "nulls" ? "null" : "limit", shape, level);
    });
  }
  list(request.interferers).forEach(({ direction }, n) =>
    addShape(`Interferer ${n}`, "null", pointShape(direction), deep)
  );

  /** @param {string} name @param {Json} direction @param {number} db */
  const addBeam = (name, direction, db = 0) => {
    const beam = pointShape(direction);
    // The room that the sidelobe goal leaves for a beam goes with it.
    const parts = [beam, ...mainLobes.filter(({ centre }) => separation(centre, beam.centre) < 1)];
    addShape(name, "beam", { ...beam, move: (motion) => parts.forEach((part) => part.move(motion)) }, { db });
  };
  list(request.beams).forEach(({ direction, level_db: db }, n) =>
    direction && addBeam(`Beam ${n}`, direction, Math.min(db ?? 0, 0))
  );
  if (request.steer) {
    addBeam("Beam", request.steer);
  } else if (kind.is_pointed_by_steer && !request.mounting && !request.excitations) {
    const steer = ["uv", "theta"].includes(chart.projection)
      ? { theta_deg: 0, phi_deg: chart.at_deg }
      : { azimuth_deg: 0 };
    addShape("Beam", "beam", {
      ...pointShape(steer),
      move: (motion) => point(request.steer = steer, motion([0, 0, 1])),
    }, { db: 0 });
  }
  const isWithin = (/** @type {Grip} */ { at }) =>
    [x, y].every(({ range }, axis) => at[axis] >= range[0] - 1e-6 && at[axis] <= range[1] + 1e-6);
  return grips.filter(isWithin).slice(-MAX_GRIPS);
}

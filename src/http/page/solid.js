// The pattern as a solid that turns. Its radius and its colour are both the gain in decibels.

import { figure } from "./dom.js";
import { arrow } from "./readings.js";

const RANGE_DB = 40;
/** Evenly spaced colours of the viridis map, by van der Walt and Smith. */
const VIRIDIS = [
  [68, 1, 84],
  [71, 44, 122],
  [59, 81, 139],
  [44, 113, 142],
  [33, 144, 141],
  [39, 173, 129],
  [92, 200, 99],
  [170, 220, 50],
  [253, 231, 37],
];

/** @param {number} share @param {number} light @returns {string} */
function colour(share, light = 1) {
  const place = Math.min(share * (VIRIDIS.length - 1), VIRIDIS.length - 1.001);
  const [from, to] = VIRIDIS.slice(Math.floor(place));
  return `rgb(${from.map((part, n) => Math.round(light * (part + place % 1 * (to[n] - part)))).join(" ")})`;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {string} csv Azimuth, elevation and gain, with azimuth running fastest.
 */
export function showSolid(canvas, csv) {
  const rows = csv.trim().split("\n").slice(1).map((row) => row.split(",").map(Number));
  const [columns, top] = [
    rows.findIndex((row) => row[1] !== rows[0][1]),
    rows.reduce((most, row) => Math.max(most, row[2]), -Infinity),
  ];
  const radii = rows.map((row) => Math.max(1 + (row[2] - top) / RANGE_DB, 0));
  const points = rows.map((row, n) => {
    const [azimuth, elevation] = row.map((angle) => angle * Math.PI / 180);
    return [Math.cos(elevation) * Math.sin(azimuth), Math.sin(elevation), Math.cos(elevation) * Math.cos(azimuth)].map((
      part,
    ) => part * radii[n]);
  });
  const patches = rows.slice(columns).map((_, n) => {
    const next = n - n % columns + (n + 1) % columns;
    return [n, next, next + columns, n + columns];
  }).filter((corners) => corners.some((n) => radii[n] > 0));
  let [yaw, pitch, isPending] = [1.0, 0.3, false];

  function draw() {
    isPending = false;
    const [width, height, pen] = [canvas.clientWidth, Math.min(canvas.clientWidth, 560), canvas.getContext("2d")];
    if (!pen) return;
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    pen.scale(devicePixelRatio, devicePixelRatio);
    const [size, sinYaw, cosYaw, sinPitch, cosPitch] = [
      0.41 * height,
      Math.sin(yaw),
      Math.cos(yaw),
      Math.sin(pitch),
      Math.cos(pitch),
    ];
    const project = (/** @type {number[]} */ [x, y, z]) => {
      const near = z * cosYaw - x * sinYaw;
      return [
        0.47 * width + size * (x * cosYaw + z * sinYaw),
        height / 2 - size * (y * cosPitch - near * sinPitch),
        size * (y * sinPitch + near * cosPitch),
      ];
    };
    const seen = points.map(project);
    const faces = patches.map((corners) => {
      const [a, b, c, d] = corners.map((n) => seen[n]);
      const [p, q] = [c.map((part, n) => part - a[n]), d.map((part, n) => part - b[n])];
      const normal = [0, 1, 2].map((n) => p[(n + 1) % 3] * q[(n + 2) % 3] - p[(n + 2) % 3] * q[(n + 1) % 3]);
      const light = 0.72 + 0.28 * Math.abs(normal[2]) / (Math.hypot(...normal) || 1);
      return { outline: [a, b, c, d], style: colour(corners.reduce((sum, n) => sum + radii[n] / 4, 0), light) };
    });
    const axes = [[1.12, 0, 0], [0, 1.12, 0], [0, 0, 1.12]];
    // An axis is drawn in pieces, so that the solid hides the part within it.
    for (const axis of axes) {
      const at = (/** @type {number} */ step) => project(axis.map((part) => part * step / 40));
      faces.push(...Array.from({ length: 40 }, (_, step) => ({ outline: [at(step), at(step + 1)], style: "#222831" })));
    }
    for (
      const { outline, style } of faces.sort((a, b) =>
        a.outline[0][2] + a.outline[1][2] - b.outline[0][2] - b.outline[1][2]
      )
    ) {
      pen.fillStyle = pen.strokeStyle = style;
      pen.beginPath();
      outline.forEach(([x, y]) => pen.lineTo(x, y));
      pen.fill();
      pen.stroke();
    }
    for (let row = 0; row < 160; row++) {
      pen.fillStyle = colour(1 - row / 160);
      pen.fillRect(width - 56, 30 + row, 12, 1.5);
    }
    Object.assign(pen, { fillStyle: "#222831", font: "12px sans-serif" });
    pen.fillText("Gain (dBi)", width - 62, 16);
    [0, 1, 2, 3, 4].forEach((n) =>
      pen.fillText(figure(Math.round(10 * top - 2.5 * RANGE_DB * n) / 10), width - 39, 34 + 40 * n)
    );
    ["x", "y (up)", "z (boresight)"].forEach((name, n) =>
      pen.fillText(name, project(axes[n])[0] + 4, project(axes[n])[1] - 4)
    );
    pen.fillText("Drag, or use the arrow keys, to turn it.", 4, height - 6);
  }

  const turn = (/** @type {number[]} */ [across, down]) => {
    [yaw, pitch] = [yaw + across, Math.min(Math.max(pitch + down, -1.57), 1.57)];
    if (!isPending) requestAnimationFrame(draw);
    isPending = true;
  };
  canvas.onpointerdown = ({ pointerId }) => canvas.setPointerCapture(pointerId);
  canvas.onpointermove = ({ buttons, movementX, movementY }) => buttons && turn([movementX / 100, movementY / 100]);
  canvas.onkeydown = (event) => turn((arrow(event) ?? [0, 0]).map((step) => step * 0.15));
  draw();
}

"""Textbook cases, and the examples of the papers. Each row's note has the figures to set beside the paper's."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from harness import ROOT, Json, Reals, Row, Service, example, excitations, unit
from mask import PHASE_ONLY

ORTHOGONAL = sorted(path.stem for path in (ROOT / "examples/orthogonal").glob("*.json"))
# The hexagon's rings, its element, and the angle beyond which its sidelobes count.
HEXAGONS = [(7, "isotropic", 35), (4, "isotropic", 52), (7, "patch", 35)]
CONTOURS = {"flat": (0.0, 0), "ramp in x": (-0.25, 0), "ramp in y": (-0.25, 90)}
# The elements, the edge of the inner mask, and the level beyond it.
SUNFLOWERS = [(400, 0.9, -24), (200, 0.6, -19), (100, 0.4, -13), (50, 0.28, -9)]


def levels_db(result: Json, positions: list[list[float]], directions: Reals) -> Reals:
    return 20 * np.log10(abs(np.exp(2j * np.pi * directions @ np.transpose(positions)) @ excitations(result)))


def phase_only(service: Service) -> Iterator[Row]:
    for name, (*_, nulls) in PHASE_ONLY.items():
        request = example(f"phase-only/{name}")
        seconds, result = service.time("/v1/synthesis/phase-only", request, runs=1)
        aims = unit(*np.transpose([list(beam["direction"].values()) for beam in request["beams"]]))
        beams = levels_db(result, result["positions"], aims)
        arcs = [unit(*np.linspace(ends[:2], ends[2:], 801).T) for ends in nulls if ends[:2] != ends[2:]]
        depths = [f"{levels_db(result, result['positions'], arc).max() - beams.max():.0f}" for arc in arcs]
        loss = 20 * np.log10(len(result["positions"])) - beams.min()
        note = f"loss {loss:.1f}, wide nulls {', '.join(depths)}, sidelobes {result['metrics']['sidelobe_db']:.1f} dB"
        yield Row(f"Paper: phase-only {name}", seconds, note=note)


def orthogonal(service: Service) -> Iterator[Row]:
    for name in ORTHOGONAL:
        request = example(f"orthogonal/{name}")
        seconds, result = service.time("/v1/synthesis/orthogonal", request, runs=1)
        plain = {field: request[field] for field in ("array", "desired")}
        sampled = service.time("/v1/synthesis/woodward-lawson", plain, runs=1)[1]
        ours, theirs = (each["details"]["mean_square_error"] for each in (result, sampled))
        levels = ", ".join(f"{goal['achieved']:.1f}" for goal in result["goals"] if goal["achieved"])
        note = f"error {ours:.2e}, Woodward-Lawson's {theirs:.2e}; range {result['metrics']['dynamic_range_db']:.1f} dB"
        yield Row(f"Paper: orthogonal {name}", seconds, note=f"{note}; goals {levels}")


def hexagon(rings: int, element: str, beyond_deg: float) -> Json:
    array = {"kind": "hexagonal", "rings": rings, "spacing": 0.5}
    return {"array": array, "element": {"kind": element}, "radius_deg": 15, "sidelobes_beyond_deg": beyond_deg}


def collapsed(service: Service) -> Iterator[Row]:
    for case in HEXAGONS:
        for name, (slope, phi_deg) in CONTOURS.items():
            contour = {"kind": "ramp", "slope_db_per_deg": slope, "phi_deg": phi_deg} if slope else {"kind": "flat"}
            seconds, result = service.time("/v1/synthesis/collapsed", hexagon(*case) | {"contour": contour}, runs=1)
            stages = (result["details"][stage] for stage in ("before", "after"))
            figures = (f"{s['ripple_db']:.2f}, {s['sidelobe_db']:.1f}, {s['dynamic_range_db']:.0f}" for s in stages)
            yield Row(f"Paper: collapsed {case}, {name}", seconds, note="; refined ".join(figures))


def tracking(service: Service) -> Iterator[Row]:
    """Readings without noise, from a cone of 15 degrees. The element cancels in their ratios."""
    truth = unit(np.arange(16.0)[:, None], np.arange(0.0, 360, 5)).reshape(-1, 3)
    for case in HEXAGONS:
        beams = service.time("/v1/tracking/beams", hexagon(*case), runs=1)[1]
        levels = np.transpose([levels_db(beam, beams["positions"], truth) for beam in beams["beams"]])
        readings = [dict(zip(("flat_db", "ramp_x_db", "ramp_y_db"), row, strict=True)) for row in levels]
        seconds, result = service.time("/v1/tracking/estimate", hexagon(*case) | {"readings": readings}, runs=1)
        errors = []
        for way in ("by_slope", "by_inversion"):
            found = np.array([unit(each[way]["theta_deg"], each[way]["phi_deg"]) for each in result["estimates"]])
            errors.append(f"{way} {np.degrees(abs(np.arcsin(found[:, :2]) - np.arcsin(truth[:, :2]))).max():.2g}")
        yield Row(f"Paper: tracking {case}", seconds, note=f"worst error in degrees: {', '.join(errors)}")


def genetic(service: Service) -> Iterator[Row]:
    for count, edge, outer_db in SUNFLOWERS:
        mask = [{"from": 0.1, "to": edge, "max_db": -30}, {"from": edge, "to": 1, "max_db": outer_db}]
        request = example("genetic/continuous") | {"count": count, "mask": mask, "patterns": []}
        runs = [
            service.time("/v1/layouts/genetic", request | {"evaluate": way}, 1) for way in ("continuous", "discrete")
        ]
        levels = (", ".join(f"{goal['achieved']:.1f}" for goal in result["goals"]) for _, result in runs)
        yield Row(f"Paper: genetic, {count} elements", runs[1][0], note="; as discrete ".join(levels))


def closed_forms(service: Service) -> Iterator[Row]:
    """Each row has a route, a request, and the paths of its figures in the result."""
    dipole = example("patterns/dipoles-over-ground") | {"array": {"kind": "linear", "count": 1, "spacing": 1}}
    cases: list[tuple[str, Json, list[str]]] = [
        ("patterns", dipole, ["metrics/gain_dbi"]),
        ("patterns", example("patterns/crossed-dipoles"), ["patterns/0/theta_deg/15", "patterns/0/axial_ratio_db/15"]),
        ("analysis/band", example("band/delays-for-subarrays"), ["worst_squint_deg"]),
        ("analysis/rounding", example("rounding/two-bits"), ["details/gain_loss_db", "metrics/sidelobe_db"]),
        ("synthesis/taper", example("taper/circular-bayliss"), ["metrics/sidelobe_db"]),
    ]
    for route, request, paths in cases:
        seconds, result = service.time(f"/v1/{route}", request, runs=1)
        yield Row(f"Closed form: {route}", seconds, note=", ".join(f"{path} {at(result, path):.4f}" for path in paths))


def at(result: Json, path: str) -> float:
    value: Any = result
    for step in path.split("/"):
        value = value[int(step) if step.isdigit() else step]
    return float(value)


def run(service: Service) -> Iterator[Row]:
    for paper in (closed_forms, phase_only, orthogonal, collapsed, tracking, genetic):
        yield from paper(service)

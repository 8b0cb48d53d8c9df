"""Every kind of job at its example's size and at ten times that."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator

from harness import BINARY, Json, Row, Service, example


def line(count: int) -> Json:
    return {"array": {"kind": "linear", "count": count, "spacing": 0.5}}


def panel(side: int) -> Json:
    return {"array": {"kind": "rectangular", "columns": side, "rows": side, "spacing_x": 0.5, "spacing_y": 0.5}}


def of_design(name: str, changes: Json) -> Json:
    design = example(name)["design"]
    return {"design": design | {"request": design["request"] | changes}}


# The largest hexagon that these methods take is seven times the example's. The beam narrows as the array grows.
HEXAGON = {"array": {"kind": "hexagonal", "rings": 19, "spacing": 0.5}, "radius_deg": 5.5}
TENFOLD = {
    "patterns/steered-panel": panel(25),
    "phase-only/panel-default-weights": panel(51),
    "mask/panel-with-a-null": panel(38),
    "codebook/eight-broadcast-beams": panel(25)
    | {"min_gain_dbi": 22, "sector": {"azimuth_deg": [-19, 19], "elevation_deg": [-4, 0]}},
    "adaptive/two-interferers": panel(22),
    "taper/chebyshev-panel": panel(44),
    "orchard-elliott/cosecant": line(240),
    "orthogonal/cosecant-16": line(160),
    "woodward-lawson/cosecant-16": line(160),
    "fourier-series/sector": line(210),
    "schelkunoff/two-nulls": line(120),
    "collapsed/hexagon-ramp-refined": HEXAGON | {"sidelobes_beyond_deg": 12.5},
    "separable/square-ramp": panel(51),
    "tracking-beams/hexagon": HEXAGON,
    "tracking-estimate/three-readings": {"readings": example("tracking-estimate/three-readings")["readings"] * 10},
    "tracking-simulate/flyover": {"steps": 2000},
    "density-taper/taylor-sparse": {"count": 1000},
    "genetic/continuous": {"count": 4000, "aperture_radius": 27, "mask": [{"from": 0.032, "to": 1, "max_db": -30}]},
    "optimize/hundred-elements": {"count": 1000, "aperture_radius": 27.2, "main_lobe_radius": 0.032},
    "thin/half-a-panel": panel(51) | {"count": 1280},
    "fewest/line": {
        "array": {"kind": "linear", "count": 810, "spacing": 0.1},
        "sidelobes": {"max_db": -25, "outside": {"kind": "cone", "center": {"theta_deg": 0}, "radius_deg": 0.9}},
    },
    "tolerance/chebyshev-line": of_design("tolerance/chebyshev-line", line(320)),
    "band/steered-null": of_design("band/steered-null", line(240)),
    "rounding/two-bits": of_design("rounding/two-bits", line(640)),
    "monopulse/taylor-panel": of_design("monopulse/taylor-panel", panel(40)),
}


def measure(kind: str, request: Json) -> tuple[float, float]:
    """The seconds and megabytes of `beamsmith run`. The memory needs GNU time."""
    with tempfile.NamedTemporaryFile("r") as report:
        command = ["time", "-f", "%M", "-o", report.name, str(BINARY), "run", kind, "-", "-o", os.devnull]
        start = time.perf_counter()
        subprocess.run(command, input=json.dumps(request).encode(), check=True)
        return time.perf_counter() - start, int(report.read()) / 1024


def run(_: Service) -> Iterator[Row]:
    for name, changes in TENFOLD.items():
        kind = name.split("/")[0]
        (usual_s, usual_mb), (seconds, megabytes) = (measure(kind, example(name) | more) for more in ({}, changes))
        note = f"{seconds / usual_s:.1f} times the {usual_s:.2g} s; {megabytes:.0f} MB from {usual_mb:.0f}"
        yield Row(f"Ten times the size: {kind}", seconds, note=note)

"""Masks and codebooks, beside the first release of Beamsmith. BEAMSMITH_BASELINE names that binary, or it is built."""

import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from harness import BINARY, ROOT, Json, Row, Service, example, service
from mask import PHASE_ONLY, as_mask, hexagon, null, toward, two_beams
from scaling import TENFOLD

COMMIT = "a008fcb"


def release(commit: str, given: str | None) -> Path:
    """The binary of an earlier release, which is built unless it is given."""
    if given:
        return Path(given)
    folder = ROOT / f"target/release-{commit}"
    folder.mkdir(exist_ok=True)
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x"], cwd=folder, check=True, input=archive)
    subprocess.run(["cargo", "build", "--release", "--locked"], cwd=folder, check=True)
    return folder / "target/release/beamsmith"


def dome() -> Json:
    """The phase-only paper's dome, of 3GPP elements that face outward."""
    paper = example("phase-only/4-dome-four-beams")
    positions = [
        [ring["radius"] * np.cos(phi), ring["radius"] * np.sin(phi), ring["z"]]
        for ring in paper["array"]["rings"]
        for phi in np.linspace(0, 2 * np.pi, ring["count"], endpoint=False)
    ]
    return {
        "array": {"kind": "custom", "unit": "mm", "positions": positions, "normals": positions},
        "frequency_hz": paper["frequency_hz"],
        "element": {"kind": "3gpp"},
        "beams": [{"direction": toward(30, 45), "max_loss_db": 4}],
        "nulls": [null(30, 85, 30, 95)],
        "sidelobes": {"max_db": -18},
    }


def cylinder() -> Json:
    return {
        "array": {"kind": "cylinder", "columns": 128, "rows": 32, "radius": 10.2, "spacing_y": 0.5},
        "element": {"kind": "3gpp"},
        "beams": [{"direction": toward(20, 0), "max_loss_db": 4}],
        "nulls": [null(40, 0, 45, 0)],
        "sidelobes": {"max_db": -25},
    }


def cases() -> Iterator[tuple[str, str, Json]]:
    yield "a dome of 338 directive elements", "mask", dome()
    yield "a cylinder of 4,096 directive elements", "mask", cylinder()
    for name, slope, phi_deg in (("flat top", 0.0, 0.0), ("ramp in x", -0.25, 0.0), ("ramp in y", -0.25, 90.0)):
        yield f"169 elements, {name}", "mask", hexagon(slope, phi_deg)
    for name in PHASE_ONLY:
        yield f"phase-only example {name[0]}", "mask", as_mask(name)
    for count in (1024, 4096):
        yield f"{count:,} elements, phase only, two beams", "mask", two_beams(count)
    yield "the same with 6 bits", "mask", two_beams(4096) | {"phase_bits": 6}
    for name in ("mask/panel-with-a-null", "codebook/eight-broadcast-beams"):
        yield name, name.split("/")[0], example(name)
        yield "the same, ten times the elements", name.split("/")[0], example(name) | TENFOLD[name]


def measure(binary: Path, kind: str, request: Json) -> tuple[float, str]:
    """The best time of three, or of one that is long, and a note of the memory and the goals."""
    with service(binary=binary) as fresh:
        seconds, result = fresh.time(f"/v1/synthesis/{kind}", request, runs=1)
        if seconds < 5:
            seconds = min(seconds, fresh.time(f"/v1/synthesis/{kind}", request, runs=2)[0])
        is_met = all(goal["met"] for beam in result.get("beams", [result]) for goal in beam["goals"])
        return seconds, f"{fresh.peak_megabytes():.0f} MB, goals {'met' if is_met else 'MISSED'}"


def run(_: Service) -> Iterator[Row]:
    earlier = release(COMMIT, os.environ.get("BEAMSMITH_BASELINE"))
    for case, kind, request in cases():
        (ours_s, ours), (peer_s, theirs) = measure(BINARY, kind, request), measure(earlier, kind, request)
        yield Row(f"Mask: {case}", ours_s, "the first release", peer_s, f"{ours}; the peer {theirs}")

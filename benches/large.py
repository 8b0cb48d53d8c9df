"""Large planar masks, beside the release that stored their rows, and the Cholesky factorisation beside its peers'."""

import json
import os
import subprocess
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from baseline import release
from harness import BINARY, ROOT, Json, Row, Service, best_of, service
from mask import PATH, toward

COMMIT = "476c782"


def steered(side: int, room: float, max_db: float | None = None) -> Json:
    """The lowest sidelobes, or a level, beyond a cone of `room` / `side` radians."""
    cone = {"kind": "cone", "center": toward(25, 30), "radius_deg": float(np.degrees(room / side))}
    return {
        "array": {"kind": "rectangular", "columns": side, "rows": side, "spacing_x": 0.5, "spacing_y": 0.5},
        "element": {"kind": "cosine"},
        "beams": [{"direction": toward(25, 30)}],
        "sidelobes": {"outside": cone, "max_db": max_db},
        "patterns": [],
    }


def measure(request: Json, runs: int = 1, threads: int = 2) -> tuple[float, str]:
    """The time, and a note of the level, its bound and the memory."""
    with service("serve", "--threads", str(threads)) as fresh:
        seconds, result = fresh.time(PATH, request, runs)
        goal = result["goals"][-1]
        level = f"{goal['achieved']:.2f} dB, bound {goal['bound']}, {result['details']['status']}"
        return seconds, f"{level}, {fresh.peak_megabytes():.0f} MB"


def by_faer(size: int) -> float:
    """The better of one thread and all."""
    folders = ["--manifest-path", str(ROOT / "benches/faer/Cargo.toml"), "--target-dir", str(ROOT / "target/faer")]
    return float(subprocess.check_output(["cargo", "run", "--quiet", "--release", "--locked", *folders, str(size)]))


def cholesky(size: int) -> Iterator[Row]:
    faer_s = by_faer(size)
    matrix = np.asfortranarray(scipy.linalg.toeplitz(1 / np.arange(1, size + 1)))
    ours = json.loads(subprocess.check_output([BINARY, "time-cholesky", str(size)]))
    copies = [matrix.copy("F") for _ in range(5)]
    peer_s, _ = best_of(5, lambda: scipy.linalg.lapack.dpotrf(copies.pop(), lower=1, clean=0, overwrite_a=1))
    residual = abs(matrix @ ours["solution"] - 1).max()
    note = f"{size**3 / 3e9 / ours['seconds']:.0f} Gflop/s, residual {residual:.0e}"
    yield Row(f"Cholesky, {size:,} unknowns", ours["seconds"], "OpenBLAS through scipy", peer_s, note)
    yield Row(f"Cholesky, {size:,} unknowns", ours["seconds"], "faer", faer_s)


def run(_: Service) -> Iterator[Row]:
    for size in (1024, 4096):
        yield from cholesky(size)

    with service(binary=release(COMMIT, os.environ.get("BEAMSMITH_LAST_RELEASE"))) as earlier:
        peer_s, _result = earlier.time(PATH, steered(32, 3.2), runs=1)
    seconds, note = measure(steered(32, 3.2), runs=3)
    yield Row("Lowest sidelobes, 32 x 32", seconds, f"the release at {COMMIT}", peer_s, note)
    seconds, note = measure(steered(64, 3.2))
    yield Row("Lowest sidelobes, 64 x 64", seconds, note=note)

    # In turns, so that a change in the machine's speed falls on both.
    turns = [[measure(steered(64, 3.2, -30), 1, threads) for threads in (1, 2)] for _turn in range(7)]
    (one_s, _note), (two_s, note) = map(min, zip(*turns, strict=True))
    yield Row("Sidelobes of -30 dB, 64 x 64", two_s, "one core", one_s, note)
    seconds, note = measure(steered(256, 3.2, -30))
    yield Row(
        "Sidelobes of -30 dB, 256 x 256", seconds, note=f"{note}, {seconds / two_s:.0f} times the time of 64 x 64"
    )

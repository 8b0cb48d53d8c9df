"""The bare transform and the whole request, beside the package finufft."""

import json
import subprocess
from collections.abc import Iterator
from functools import partial

import finufft
import numpy as np

from harness import BINARY, Fields, Reals, Row, Service, best_of, unit

DIRECTIONS = unit(np.arange(181.0)[:, None], np.arange(361.0)).reshape(-1, 3)
TOLERANCE = 1e-9


def cloud(count: int, dimensions: int) -> tuple[Reals, Fields]:
    """Elements at random in a square or a cube of side 0.5 sqrt(count) wavelengths, with random phases."""
    random = np.random.default_rng(1)
    positions = random.uniform(-0.25, 0.25, (count, 3)) * np.sqrt(count) * [1, 1, dimensions - 2]
    return positions, np.exp(2j * np.pi * random.random(count))


def by_finufft(positions: Reals, weights: Fields, dimensions: int) -> tuple[float, Fields]:
    """The better of one and two threads, planning included."""
    nodes, points = (np.ascontiguousarray(all_axes.T[:dimensions]) for all_axes in (2 * np.pi * positions, DIRECTIONS))
    transform = partial(finufft.nufft2d3 if dimensions == 2 else finufft.nufft3d3, *nodes, weights, *points)
    tries = [best_of(7, partial(transform, eps=TOLERANCE, nthreads=threads)) for threads in (1, 2)]
    return min(seconds for seconds, _ in tries), tries[0][1]


def bare(positions: Reals, weights: Fields) -> tuple[float, Fields]:
    elements = [[position, w.real, w.imag] for position, w in zip(positions.tolist(), weights, strict=True)]
    case = json.dumps({"elements": elements, "runs": 14}).encode()
    reply = json.loads(subprocess.check_output([BINARY, "time-sphere"], input=case))
    rows = (np.array(reply["sums"]) @ [1, 1j]).reshape(181, 360)
    return reply["seconds"], np.hstack([rows, rows[:, :1]]).ravel()


def compare(service: Service, count: int, dimensions: int) -> Iterator[Row]:
    positions, weights = cloud(count, dimensions)
    (peer_s, theirs), (ours_s, ours) = by_finufft(positions, weights, dimensions), bare(positions, weights)
    plain = np.exp(2j * np.pi * DIRECTIONS[::67] @ positions.T) @ weights
    our_error, their_error = (np.linalg.norm(sums[::67] - plain) / np.linalg.norm(plain) for sums in (ours, theirs))
    if our_error > TOLERANCE or our_error > their_error:
        raise RuntimeError(f"{count} elements: our error is {our_error}, against {their_error}")
    case = f"{count:,} elements in a {'square' if dimensions == 2 else 'cube'}"
    note = f"{ours_s / peer_s:.2f} of its time; errors {our_error:.0e} and {their_error:.0e}"
    yield Row(f"Transform: {case}", ours_s, "finufft", peer_s, note)

    if count == 1024:
        request = {
            "array": {"kind": "custom", "positions": positions.tolist()},
            "excitations": [{"re": weight.real, "im": weight.imag} for weight in weights],
            "patterns": [{"kind": "sphere", "step_deg": 1}],
        }
        whole_s, result = service.time("/v1/patterns", request, runs=15)
        apart_db = np.ptp(np.ravel(result["patterns"][0]["level_db"]) - 20 * np.log10(abs(theirs)))
        if apart_db > 1e-4:
            raise RuntimeError(f"{case}: the patterns differ by {apart_db} dB")
        note = f"{whole_s / peer_s:.1f} times its time"
        yield Row(f"Whole request: {case}", whole_s, "finufft's bare transform", peer_s, note)


def run(service: Service) -> Iterator[Row]:
    for dimensions in (2, 3):
        for count in (256, 1024, 16384):
            yield from compare(service, count, dimensions)

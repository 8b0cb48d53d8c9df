"""Adaptive weights for 1,024 elements as a whole request, beside numpy's bare solve of the same covariance."""

import io
import json
from collections.abc import Iterator
from functools import partial

import numpy as np

from harness import HTTP, Fields, Json, Row, Service, best_of, excitations, unit

BEAM = (20.0, 30.0)
INTERFERERS = [(15.0 + 4 * n, 100.0 + 37 * n, 20.0 + 2 * n) for n in range(8)]
LOADING = 0.01


def toward(theta_deg: float, phi_deg: float) -> Json:
    return {"theta_deg": theta_deg, "phi_deg": phi_deg}


def upload(service: Service, matrix: Fields) -> Json:
    file = io.BytesIO()
    np.save(file, matrix)
    with HTTP.open(f"{service.url}/v1/files?name=covariance.npy", file.getvalue()) as reply:
        return {"id": json.load(reply)["id"]}


def run(service: Service) -> Iterator[Row]:
    array = {"kind": "rectangular", "columns": 32, "rows": 32, "spacing_x": 0.5, "spacing_y": 0.5}
    request = {"array": array, "steer": toward(*BEAM), "patterns": []}
    positions = np.array(service.time("/v1/patterns", request, runs=1)[1]["positions"])
    beam, *sources = (np.exp(2j * np.pi * positions @ unit(theta, phi)) for theta, phi, *_ in [BEAM, *INTERFERERS])
    levels = [level for *_, level in INTERFERERS]
    interference = sum(10 ** (level / 10) * np.outer(x, x.conj()) for x, level in zip(sources, levels, strict=True))
    white = np.eye(1024) + interference
    isotropic = np.sinc(2 * np.linalg.norm(positions[:, None] - positions, axis=-1)) + LOADING * np.eye(1024)
    modelled: Json = {"interferers": [{"direction": toward(*at), "level_db": level} for *at, level in INTERFERERS]}
    loaded = {"noise": "isotropic", "diagonal_loading_db": 10 * np.log10(LOADING)}
    for case, fields, covariance in [
        ("white noise and 8 interferers", modelled, white),
        ("isotropic noise and the same", modelled | loaded, isotropic + interference),
        ("an uploaded covariance", {"covariance": upload(service, white), "noise_power": 1}, white),
    ]:
        ours_s, result = service.time("/v1/synthesis/adaptive", request | fields, runs=15)
        peer_s, weights = best_of(15, partial(np.linalg.solve, covariance, beam))
        apart = abs(excitations(result) - weights.conj() / abs(weights).max()).max()
        if apart > 1e-6:
            raise RuntimeError(f"{case}: the weights differ by {apart}")
        yield Row(f"Adaptive, 1,024 elements: {case}", ours_s, "numpy's solve", peer_s, f"{apart:.0e} apart")

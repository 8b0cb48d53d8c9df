"""Pattern evaluation, beside the package phased-array-modeling."""

from collections.abc import Iterator

import numpy as np
import phased_array

from harness import Row, Service, best_of


def compare(service: Service, case: str, sides: list[float]) -> Row:
    count, random = 1024, np.random.default_rng(1)
    positions = random.uniform(-0.5, 0.5, (count, 3)) * sides
    weights = np.exp(2j * np.pi * random.random(count))
    request = {
        "array": {"kind": "custom", "positions": positions.tolist()},
        "excitations": [{"re": weight.real, "im": weight.imag} for weight in weights],
        "patterns": [{"kind": "sphere", "step_deg": 1}],
    }
    ours_s, result = service.time("/v1/patterns", request, runs=10)

    theta, phi = np.meshgrid(np.radians(np.arange(181.0)), np.radians(np.arange(361.0)), indexing="ij")
    x, y, z = positions.T
    depth = z if z.any() else None
    peer_s, field = best_of(
        2, lambda: phased_array.array_factor_vectorized(theta, phi, x, y, weights, 2 * np.pi, depth)
    )
    apart_db = np.ptp(np.array(result["patterns"][0]["level_db"]) - 20 * np.log10(abs(field)))
    if apart_db > 1e-4:
        raise RuntimeError(f"{case}: the patterns differ by {apart_db} dB")
    return Row(case, ours_s, "phased-array-modeling", peer_s)


def run(service: Service) -> Iterator[Row]:
    yield compare(service, "1,024 elements in a square, 181 x 361 directions", [16, 16, 0])
    yield compare(service, "1,024 elements in a cube, 181 x 361 directions", [16, 16, 16])

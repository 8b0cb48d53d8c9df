"""The phase-only method, beside the same loop in numpy."""

from collections.abc import Iterator

import numpy as np

from harness import Fields, Json, Reals, Row, Service, best_of, example, excitations, unit

SWEEPS = 4000


def numpy_sweeps(request: Json, positions: Reals) -> Fields:
    """Comisso et al. 2019, eq. 7, 8 and 14, for one of the paper's examples."""

    def response(direction: Json) -> Fields:
        return np.exp(2j * np.pi * positions @ unit(direction["theta_deg"], direction["phi_deg"]))

    def outer(field: Fields) -> Fields:
        return np.outer(field.conj(), field)

    weights = request["weights"]
    beams = [response(beam["direction"]) for beam in request["beams"]]
    cost = weights["sidelobes"] * np.sinc(2 * np.linalg.norm(positions[:, None] - positions, axis=-1)) + 0j
    cost -= sum(beam["weight"] * outer(field) for beam, field in zip(request["beams"], beams, strict=True))
    cost += weights["equalize"] * sum(outer(one - other) for one in beams for other in beams)
    cost += weights["nulls"] * sum(outer(response(null["region"]["at"])) for null in request["nulls"])
    np.fill_diagonal(cost, 0)
    phasors = np.ones(len(positions), np.complex128)
    for _ in range(SWEEPS):
        for element in range(1, len(phasors)):
            pull = cost[element] @ phasors
            phasors[element] = -pull / abs(pull)
    return phasors


def run(service: Service) -> Iterator[Row]:
    request = example("phase-only/2-rings-two-beams") | {"max_iterations": SWEEPS, "tolerance_deg": 0}
    ours_s, result = service.time("/v1/synthesis/phase-only", request, runs=10)
    peer_s, phasors = best_of(2, lambda: numpy_sweeps(request, np.array(result["positions"])))
    apart = abs(excitations(result) - phasors).max()
    if apart > 1e-6:
        raise RuntimeError(f"the excitations differ by {apart}")
    yield Row("Phase-only example 2, 4,000 sweeps", ours_s, "numpy", peer_s)

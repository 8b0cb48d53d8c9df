"""Mask synthesis, beside a linear programme through cvxpy and beside the phase-only paper's loop in numpy."""

from collections.abc import Iterator

import cvxpy
import numpy as np

from harness import Json, Reals, Row, Service, best_of, example, service, unit
from phase_only import numpy_sweeps

PATH = "/v1/synthesis/mask"
# For each of the paper's examples: the loss, the sidelobe level, and each null's ends as theta and phi.
PHASE_ONLY = {
    "1-square": (1.5, -15.0, [(40, 0, 40, 0), (64, 0, 70, 0)]),
    "2-rings-two-beams": (4.7, -13.5, [(30, 0, 40, 0)]),
    "3-rings-three-beams": (6.5, -12.0, [(18, -25, 22, -25), (36, 45, 40, 45)]),
    "4-dome-four-beams": (7.7, -10.5, [(0, 0, 0, 0), (30, 85, 30, 95)]),
}


def toward(theta: float, phi: float) -> Json:
    return {"theta_deg": theta, "phi_deg": phi}


def null(theta0: float, phi0: float, theta1: float, phi1: float) -> Json:
    arc = {"kind": "arc", "from": toward(theta0, phi0), "to": toward(theta1, phi1)}
    is_point = (theta0, phi0) == (theta1, phi1)
    return {"region": {"kind": "point", "at": arc["to"]} if is_point else arc, "max_db": -60}


def timed(running: Service, request: Json, runs: int = 3) -> tuple[float, Json]:
    seconds, result = running.time(PATH, request, runs)
    if not all(goal["met"] for goal in result["goals"]):
        raise RuntimeError(f"goals were missed: {result['goals']}")
    return seconds, result


def linear_programme(positions: Reals, slope: float, phi_deg: float) -> float:
    """The least ripple of a real pattern within 15 degrees, with -30 dB beyond 35, sampled every 1.5 by 3 degrees."""

    def rows(theta_deg: Reals) -> tuple[Reals, Reals]:
        directions = unit(theta_deg[:, None], np.arange(0.0, 360.0, 3.0)).reshape(-1, 3)
        # Conjugate-symmetric excitations make the pattern real, and only half of them are free.
        phases = 2 * np.pi * directions @ positions[: len(positions) // 2 + 1].T
        return directions, np.hstack([np.cos(phases), np.sin(phases[:, :-1])])

    (inside, shaped), (_, side) = rows(np.linspace(0, 15, 11)), rows(np.linspace(35, 90, 38))
    contour = 10 ** (slope * np.degrees(np.arcsin(inside @ unit(90.0, phi_deg))) / 20)
    weights, ripple = cvxpy.Variable(len(positions)), cvxpy.Variable()
    limits = [
        cvxpy.abs(shaped / contour[:, None] @ weights - 1) <= ripple,
        cvxpy.abs(side @ weights) <= 10 ** (-30 / 20),
    ]
    cvxpy.Problem(cvxpy.Minimize(ripple), limits).solve(solver=cvxpy.CLARABEL)
    return float(20 * np.log10((1 + ripple.value) / (1 - ripple.value)))


def hexagon(running: Service, name: str, slope: float, phi_deg: float) -> Row:
    def cone(radius: float) -> Json:
        return {"kind": "cone", "center": toward(0, 0), "radius_deg": radius}

    contour = {"kind": "ramp", "slope_db_per_deg": slope, "phi_deg": phi_deg}
    request = {
        "array": {"kind": "hexagonal", "rings": 7, "spacing": 0.5},
        "shaped": [{"region": cone(15), "contour": contour, "ripple_db": 0.2}],
        "sidelobes": {"max_db": -30, "outside": cone(35)},
    }
    ours_s, result = timed(running, request)
    peer_s, ripple_db = best_of(1, lambda: linear_programme(np.array(result["positions"]), slope, phi_deg))
    note = f"stops at the 0.2 dB asked; the programme goes on to {ripple_db:.2f} on its samples"
    return Row(f"Mask: 169 elements, {name}", ours_s, "cvxpy with Clarabel", peer_s, note)


def phase_only(running: Service, name: str) -> Row:
    paper, (loss_db, sidelobe_db, nulls) = example(f"phase-only/{name}"), PHASE_ONLY[name]
    request = {field: paper[field] for field in ("array", "frequency_hz") if field in paper} | {
        "control": "phase_only",
        "beams": [{"direction": beam["direction"], "max_loss_db": loss_db} for beam in paper["beams"]],
        "nulls": [null(*ends) for ends in nulls],
        "sidelobes": {"max_db": sidelobe_db},
    }
    ours_s, result = timed(running, request)
    peer_s, _ = best_of(1, lambda: numpy_sweeps(paper, np.array(result["positions"])))
    return Row(f"Mask: phase-only example {name[0]}", ours_s, "the paper's 4,000 sweeps in numpy", peer_s)


def two_beams(count: int) -> Json:
    return {
        "array": {"kind": "sunflower", "count": count, "spacing": 0.55},
        "control": "phase_only",
        "beams": [{"direction": toward(*aim), "max_loss_db": 4.5} for aim in ((15, 0), (40, 120))],
        "nulls": [null(30, 200, 40, 200)],
        "sidelobes": {"max_db": -18},
    }


def large(count: int, phase_bits: int | None) -> Row:
    with service() as fresh:
        seconds, _ = timed(fresh, two_beams(count) | {"phase_bits": phase_bits}, runs=1)
        case = f"Mask: {count:,} elements, phase only, two beams, a wide null, sidelobes -18 dB"
        return Row(
            case + (f", {phase_bits} bits" if phase_bits else ""), seconds, note=f"{fresh.peak_megabytes():.0f} MB"
        )


def run(running: Service) -> Iterator[Row]:
    for shape in (("flat top", 0.0, 0.0), ("ramp in x", -0.25, 0.0), ("ramp in y", -0.25, 90.0)):
        yield hexagon(running, *shape)
    for name in PHASE_ONLY:
        yield phase_only(running, name)
    for count, phase_bits in ((1024, None), (4096, None), (4096, 6)):
        yield large(count, phase_bits)

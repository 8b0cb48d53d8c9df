"""Whole requests on two threads, beside the same on one."""

from collections.abc import Iterator

from harness import Row, Service, example, service
from mask import two_beams
from scaling import TENFOLD

SUNFLOWER = {"array": {"kind": "sunflower", "count": 16384, "spacing": 0.5}, "element": {"kind": "3gpp"}}
CYLINDER = {"array": {"kind": "cylinder", "columns": 64, "rows": 16, "radius": 5.1, "spacing_y": 0.5}}
CASES = [
    ("mask, 4,096 elements, phase only", "synthesis/mask", two_beams(4096)),
    ("mask, 1,444 elements", "synthesis/mask", example("mask/panel-with-a-null") | TENFOLD["mask/panel-with-a-null"]),
    ("codebook", "synthesis/codebook", example("codebook/eight-broadcast-beams")),
    ("free positions", "layouts/optimize", example("optimize/hundred-elements")),
    ("the sphere, 1,024 elements on a cylinder", "patterns", SUNFLOWER | CYLINDER | {"patterns": [{"kind": "sphere"}]}),
    ("the sphere, 16,384 elements in a plane", "patterns", SUNFLOWER | {"patterns": [{"kind": "sphere"}]}),
    ("phase-only example 2", "synthesis/phase-only", example("phase-only/2-rings-two-beams")),
]


def run(_: Service) -> Iterator[Row]:
    with service("serve", "--threads", "1") as one, service("serve", "--threads", "2") as two:
        for case, route, request in CASES:
            turns = [[node.time(f"/v1/{route}", request, runs=1)[0] for node in (one, two)] for _turn in range(5)]
            one_s, two_s = map(min, zip(*turns, strict=True))
            yield Row(f"Two cores: {case}", two_s, "one core", one_s)

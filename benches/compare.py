"""Runs the benchmarks beside their peers, and prints a table. Arguments choose groups; the default is all."""

import importlib
import sys

from harness import service

GROUPS = [
    "papers",
    "transform",
    "patterns",
    "phase_only",
    "mask",
    "convex",
    "large",
    "adaptive",
    "page",
    "base_stations",
    "baseline",
    "methods",
    "sparse",
    "load",
    "scaling",
    "cores",
    "memory",
]


def main() -> None:
    groups = sys.argv[1:] or GROUPS
    if unknown := set(groups) - set(GROUPS):
        sys.exit(f"no such group: {', '.join(unknown)}; the groups are {', '.join(GROUPS)}")
    print("| case | Beamsmith | peer | times as fast | note |\n|---|---|---|---|---|")
    for group in groups:
        with service() as fresh:
            for row in importlib.import_module(group).run(fresh):
                print(row, flush=True)


if __name__ == "__main__":
    main()

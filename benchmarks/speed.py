"""The table of docs/performance.md, in Markdown. Name some sections to run only those."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # for the baselines too

import argparse
import runpy
import sys
import time
from collections.abc import Callable

import compiling
import headline
import libraries
import logs
import networks
import scale
import sites
from measuring import heading, machine, run


def sections(site_files: list[str]) -> dict[str, Callable[[], object]]:
    return {
        "million": headline.million,
        "cceo": headline.cceo,
        "avx2": compiling.avx2,
        "curves": headline.curves,
        "growth": headline.growth,
        "workers": headline.workers,
        "libraries": libraries.libraries,
        "networks": lambda: (networks.one_curve(), networks.sweeps()),
        "sites": lambda: sites.against_baseline(sites.prepared(site_files)),
        "logs": logs.logs,
        "first_run": compiling.first_run,
        "start_up": headline.start_up,
        "placements": libraries.placements,
        "mixed": scale.mixed,
        "simulation": scale.simulation,
        "vectors": compiling.vectors,
        "scale": scale.scale,
        "joint": joint,  # last, since it has a table of its own: that of docs/two-layers.md
    }


def joint() -> None:
    print()
    runpy.run_module("joint", run_name="__main__")


def main() -> None:
    parser, known = argparse.ArgumentParser(description=__doc__), sections([])
    parser.add_argument("names", nargs="*", metavar="SECTION", help=", ".join(known))
    parser.add_argument("--sites", nargs="+", default=[], metavar="FILE", help="sites, and users")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in known]:
        parser.error(f"no section is called {unknown[0]}; choose from {', '.join(known)}")
    print(machine())
    run({"policy": ["cceo", "two_stair", "two_stair_exact", "mpc"]}, repeats=1, simulate={})
    heading("work", "measured", "result", "target", "")
    minutes = {}
    for name in arguments.names or known:
        began = time.monotonic()
        sections(arguments.sites)[name]()
        minutes[name] = (time.monotonic() - began) / 60
    print("\nMinutes:", ", ".join(f"{n} {m:.1f}" for n, m in minutes.items()), file=sys.stderr)


if __name__ == "__main__":
    main()

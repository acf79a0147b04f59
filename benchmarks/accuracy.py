"""The figures on accuracy in docs/policies.md, docs/model.md and docs/clusters.md."""

import re
import subprocess
import tempfile

import numpy as np
from measuring import COMMAND, command, heading, row, sweep_folder

from cachesweep.pipeline import run
from cachesweep.sweeps import Sweep

WIDE = {
    "density": [50, 600, 10_000],
    "rate": [1e3, 4e5, 1e7, 1e8],
    "antennas": [1, 16],
    "zipf": [0, 0.1, 0.3, 0.6, 1, 1.5, 2],
    "policy": ["optimal", "cceo"],
}
SMALL = {"library_size": [2, 5, 10, 20, 50, 100]}


def gaps() -> None:
    heading("grid", "cells", "worst gap of `optimal`", "of `cceo`", "its median")
    for name, grid in {
        "J ≤ 100, M ≥ 5": SMALL | {"cache_size": [5, 7, 10, 20, 40, 70, 95]},
        "J ≤ 100, M < 5": SMALL | {"cache_size": [0.2, 1, 2, 4]},
        "J = 1000, M ≥ 10": {"library_size": 1000, "cache_size": [10, 30, 100, 700]},
    }.items():
        with tempfile.TemporaryDirectory() as folder:
            best, search = (
                run(Sweep(WIDE | grid), f"{folder}/cube", progress=False)
                .gap.load()
                .transpose("policy", ...)
            )
        numbers = best.max(), search.max(), search.where(search > 0).median()
        row(name, f"{search.size:,}", *(f"{float(number):.0e}" for number in numbers))


def simulation() -> None:
    """With one content, the cache size is b. The tiers differ in the rates that they carry."""
    heading("tier", "cells", "mean z", "spread of z", "largest")
    shared = {
        "library_size": 1,
        "cache_size": [0.005, 0.02, 0.1, 0.5, 1],
        "antennas": [1, 4, 16, 64],
    }
    for tier, grid in {
        "sub6": {
            "sub6_exponent": [2.2, 2.5, 3, 3.5, 4.5],
            "rate": [1e4, 1e5, 1e6, 1e7],
            "density": [5, 600],
        },
        "mmwave": {"rate": [1e5, 1e6, 1e7, 1e8, 1e9], "density": [50, 200, 600, 2000]},
    }.items():
        sweep = Sweep(shared | grid | {"tier": tier}, simulate={"drops": 10**5})
        with tempfile.TemporaryDirectory() as folder:
            cube = run(sweep, f"{folder}/cube", progress=False).load()
        z = ((cube.scdp_simulated - cube.scdp) / cube.scdp_simulated_error).values
        z = z[abs(cube.scdp.values - 0.5) < 0.5 - 3e-4]  # at least 30 of either outcome
        row(tier, z.size, f"{z.mean():.2f}", f"{z.std():.2f}", f"{np.abs(z).max():.1f}")


def forecasts() -> None:
    heading("sweep", "forecast", "run")
    sizes = {"cache_size": list(range(1, 51)), "zipf": [0.4, 0.8, 1.2, 1.6]}
    for name, sweep in {
        "`optimal`": {"grid": sizes | {"density": list(range(10, 20_000))}},
        "`cceo`": {
            "grid": sizes
            | {"policy": ["cceo", "mpc"], "rate": [1e4, 1e5, 1e6, 1e7], "antennas": [1, 2, 4, 8]}
        },
        "simulated": {"grid": sizes, "simulate": {"drops": 50_000}},
        "curves": {"grid": {"density": list(range(1, 300)), "antennas": list(range(1, 200, 4))}},
        "placements": {"grid": sizes | {"library_size": 10**6}, "placements": True},
    }.items():
        with sweep_folder(sweep) as folder:
            text = subprocess.check_output(
                [COMMAND, "run", "sweep.yaml", "--dry-run"], cwd=folder, text=True
            )
            seconds = command("run", "sweep.yaml", folder=folder).seconds
            size = sum(file.stat().st_blocks * 512 for file in folder.rglob("*"))
        foreseen = re.findall(r"(?m)^(?:size|time) +about (\S+ \S+)", text)
        row(name, ", ".join(foreseen), f"{size / 1e6:.3g} MB, {seconds:.1f} s")


if __name__ == "__main__":
    gaps()
    simulation()
    forecasts()

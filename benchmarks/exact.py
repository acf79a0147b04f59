"""The figures on exact answers in docs/tradeoff.md."""

import tempfile

import numpy as np
import xarray as xr
from measuring import heading, machine, row

from cachesweep.pipeline import exact, run
from cachesweep.sweeps import Sweep

COSTS = {"station_cost": 1000, "cache_cost": 60}


def swept(sweep: Sweep) -> xr.Dataset:
    with tempfile.TemporaryDirectory() as folder:
        return run(sweep, f"{folder}/cube", workers=1, progress=False).load()


def against_a_fine_grid() -> None:
    """The cheapest design from 4 × 4 cells, against the cheapest of 400 × 1000 cells."""
    heading("policy", "worst cost, against the fine grid's", "that of the coarse grid's cell")
    policies = ["optimal", "mpc", "uniform", "lru", "two_stair", "two_stair_exact"]
    grid = {"tier": "mmwave", "library_size": 30, "zipf": [0.6, 1.4], "policy": policies}
    coarse, fine = (
        swept(Sweep(grid | {"density": np.geomspace(150, 3000, n), "cache_size": sizes}))
        for n, sizes in [(4, np.geomspace(1, 30, 4)), (400, np.geomspace(1, 30, 1000))]
    )
    ratios = []
    for target in (0.5, 0.7, 0.9):
        for cache_cost in (20, 200, 2000):
            costs = COSTS | {"cache_cost": cache_cost}
            askers = exact(coarse, workers=1, progress=False), coarse.tradeoff, fine.tradeoff
            *found, best = (asker.cheapest(target, **costs).cost.variable for asker in askers)
            ratios.append([(cost / best).max("zipf").values for cost in found])
    for policy, worst in zip(policies, np.max(ratios, axis=0).T, strict=True):
        row(policy, *(f"{ratio - 1:+.2%}" for ratio in worst))


if __name__ == "__main__":
    print(machine())
    against_a_fine_grid()

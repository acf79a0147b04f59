"""The figures on exact answers in docs/tradeoff.md."""

import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from measuring import heading, machine, row

from cachesweep.pipeline import exact, run
from cachesweep.sweeps import Sweep

COSTS = {"station_cost": 1000, "cache_cost": 60}


def swept(sweep: Sweep) -> xr.Dataset:
    with tempfile.TemporaryDirectory() as folder:
        return run(sweep, f"{folder}/cube", workers=1, progress=False).load()


def processor_seconds(ask: Callable[..., Any], *arguments: Any, **keywords: Any) -> str:
    began = time.process_time()
    ask(*arguments, **keywords)
    return f"{time.process_time() - began:.2g}"


def speed() -> None:
    heading("cube", "values of `min_cache`", "its seconds", "designs of `cheapest`", "its seconds")
    city = ["policy=optimal", "antennas=16", "user_density=300"]
    for name, settings, target, costs in [
        ("cache-density", ["policy=optimal"], 0.91, COSTS),
        ("city", city, 0.8, {"station_cost": 2000, "cache_cost": "0.1/GB"}),
    ]:
        cube = swept(Sweep.load(name, settings))
        exact(cube.isel(density=-1), workers=1).min_cache(target)  # loads the kernels
        answers, frontier = exact(cube, workers=1, progress=False), cube.tradeoff.min_cache(target)
        least = processor_seconds(answers.min_cache, target)
        cheapest = processor_seconds(answers.cheapest, target, **costs)
        row(name, frontier.size, least, frontier.size // cube.sizes["density"], cheapest)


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
    speed()
    against_a_fine_grid()

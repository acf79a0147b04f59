"""`per_site` against NumPy's lazy greedy plus HiGHS, and its time and memory at larger sizes.

    python benchmarks/sites.py [SITES [USERS]] [--limits]

The first row uses the files, or else an invented layout of 125 sites and 816 user points.
"""

import argparse
import heapq
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from measuring import heading, machine, row

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for the references that tests use too

from scenarios import zipf
from site_networks import all_links, linear_relaxation, network_of, value_by_user

from cachesweep.pipeline.model.site_chances import chances_of
from cachesweep.pipeline.model.site_links import Ground
from cachesweep.pipeline.model.sites import SiteNetwork
from cachesweep.pipeline.placement.per_site import choose
from cachesweep.sweeps.sites.section import layout_of

HIGHS_LIMIT_S = 60


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def lazy_greedy(u: np.ndarray, weights: np.ndarray, a: np.ndarray, capacity: int) -> np.ndarray:
    """Add the best pair of a site and a content. Gains only fall, so few need computing again."""
    flags, best = np.zeros((u.shape[1], a.size), bool), np.zeros((a.size, len(u)))
    by_site, room = np.ascontiguousarray(u.T), [capacity] * u.shape[1]
    heap = sorted((-gain, *pair) for pair, gain in np.ndenumerate(np.outer(weights @ u, a)))
    while heap:
        _, site, j = heapq.heappop(heap)
        if room[site]:
            gain = a[j] * (np.maximum(by_site[site] - best[j], 0) @ weights)
            if heap and gain < -heap[0][0]:
                heapq.heappush(heap, (-gain, site, j))
            else:
                flags[site, j], best[j] = True, np.maximum(best[j], by_site[site])
                room[site] -= 1
    return flags


def against_baseline(network: SiteNetwork) -> None:
    """The baseline is given u for nothing, and only the links that `per_site` uses."""
    a, sizes, weights = zipf(50, 0.8), np.ones(50), network.ground.weights
    choice, ours = timed(choose, network, a, sizes, 10)
    u = chances_of(network.air, all_links(network))
    flags, greedy_s = timed(lazy_greedy, u, weights, a, 10)
    strong = np.where(u > 3e-4 * u.max(axis=1, keepdims=True), u, 0)
    bound, highs_s = timed(
        linear_relaxation, strong, weights, a, sizes, 10, time_limit=HIGHS_LIMIT_S
    )
    theirs, over = weights @ value_by_user(u, a, flags), "over " * (bound is None)
    heading(f"{u.shape[1]} sites, {len(u)} users, J = 50, M = 10", "SCDP", "bound", "CPU seconds")
    row("`per_site`", f"{choice.scdp:.4f}", f"{choice.bound:.4f}", f"{ours:.2f}")
    found = "unfinished" if bound is None else f"{bound:.4f}"
    row("lazy greedy plus HiGHS", f"{theirs:.4f}", found, f"{over}{greedy_s + highs_s:.1f}")
    ratio = (greedy_s + highs_s) / ours
    verdict = "met" if ratio >= 20 else "undecided" if over else "MISSED"
    verdict = verdict if choice.scdp >= theirs else "MISSED"
    print(f"\n{over}{ratio:.0f}× faster; the target of 20× and no worse is {verdict}")


def at_size(sites: int, users: int, contents: int, capacity: int) -> None:
    network = network_of(sites, users)
    _, curve_s = timed(network.curve)
    choice, seconds = timed(choose, network, zipf(contents, 0.8), np.ones(contents), capacity)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    figures = f"{curve_s:.1f}", f"{seconds:.1f}", f"{choice.bound - choice.scdp:.4f}"
    row(sites, users, contents, capacity, *figures, f"{peak_mb:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--limits", action="store_true", help="add 10⁴ sites and 10⁵ users")
    arguments, network = parser.parse_args(), network_of(125, 816)
    if layout := layout_of(dict(zip(["file", "users"], arguments.files, strict=False)) or None):
        numbers = np.arange(len(layout.ids))
        ground = Ground(layout.positions, numbers, layout.users, layout.weights, 0)
        network = SiteNetwork(ground, network.air)
    print(machine())
    warm = network_of(12, 30)
    warm.curve(), choose(warm, zipf(9, 1), np.ones(9), 2)  # compile
    heading("sites", "users", "J", "M", "curve, s", "`per_site`, s", "gap", "peak MB")
    at_size(2000, 10**4, 10**4, 100)
    if arguments.limits:
        at_size(10**4, 10**5, 10**4, 100)
    against_baseline(network)  # last, since HiGHS takes the most memory


if __name__ == "__main__":
    main()

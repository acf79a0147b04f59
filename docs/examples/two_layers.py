"""The picture of docs/two-layers.md, from a `dual-band` cube: two_layers.py CUBE PICTURE."""

import sys

import matplotlib.pyplot as plt

from cachesweep.pipeline import solve
from cachesweep.storage import open_cube

cube = open_cube(sys.argv[1]).sel(zipf=1.5, anchor_cache_size=10)
figure, (frontier, *layers) = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
for policy, colour in {"optimal": "#0072b2", "separate": "#d55e00"}.items():
    least = cube.sel(policy=policy).tradeoff.min_cache(0.95)
    frontier.plot(least.density, least, "o-", color=colour, markersize=3, label=policy)
frontier.set(xlabel="mmWave cells per km²", ylabel="cache size of a cell", ylim=0)
frontier.set_title("What SCDP 0.95 needs")
frontier.legend(frameon=False)

for axes, policy in zip(layers, ("separate", "optimal"), strict=True):
    found = solve(tier="dual", policy=policy)
    axes.step(found.contents, found.anchor_placement, "k", where="mid", label="sub-6 GHz anchors")
    axes.bar(found.contents, found.placement, color="#56b4e9", label="mmWave cells")
    axes.set(xlim=(0, 50), xlabel="popularity rank", ylabel="caching probability")
    axes.set_title(f"{policy}: SCDP {found.scdp:.3f}")
    axes.legend(frameon=False)
figure.savefig(sys.argv[2], dpi=100)

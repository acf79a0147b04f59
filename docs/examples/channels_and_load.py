"""Makes the picture and the table of docs/networks.md: python channels_and_load.py OUT.png"""

import sys
import tempfile

import matplotlib.pyplot as plt
import numpy as np

from cachesweep.pipeline import run
from cachesweep.sweeps import Sweep

UMI, LOAD = {"sub6_channel": "umi", "mmwave_channel": "umi"}, {"user_density": 1000}
CASES = {
    "paper": {},
    "blockage": {"mmwave_channel": "blockage"},
    "umi": UMI,
    "paper, with load": LOAD,
    "umi, with load": UMI | LOAD,
}
STYLES = ["k-", "C2-.", "C0-", "k--", "C0--"]
GRID = {
    "density": {"start": 100, "stop": 2000, "step": 20},
    "cache_size": {"start": 0.25, "stop": 50, "step": 0.25},
    "library_size": 50,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        cube = run(Sweep(GRID, cases=CASES), f"{folder}/cube.zarr")
        needed = cube.tradeoff.min_cache(0.91).load()
    table = needed.sel(density=[200, 600, 2000]).to_series().unstack(["tier", "density"])
    print(table.round(1))

    figure, panels = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")
    for panel, tier, title in zip(panels, ["sub6", "mmwave"], ["sub-6 GHz", "mmWave"], strict=True):
        for case, style in zip(CASES, STYLES, strict=True):
            if (tier, case) != ("sub6", "blockage"):
                panel.plot(needed.density, needed.sel(tier=tier, case=case), style, label=case)
        panel.set(title=title, xlabel="stations per km²", xlim=(0, 2000), ylim=(0, 40))
        panel.set_xticks(np.arange(0, 2001, 500))
        panel.grid(color="0.9")
    panels[0].set_ylabel("cache size for an SCDP of 0.91")
    panels[1].legend()
    figure.savefig(sys.argv[1], dpi=100)

"""Fig. 2: CCEO's mean placement at its recorded iterations."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....sweeps.errors import InputError
from ....sweeps.study import Study
from ..printed import sheet
from . import panels


class Evolution:
    """A panel for each iteration, with the optimum where the cube has its placement."""

    def check(self, cube: xr.Dataset) -> None:
        """It looks at the coordinates alone."""
        policy = cube["policy"]
        if "iteration" not in cube.coords or "case" in policy.dims or "cceo" not in policy:
            raise InputError(
                "no iterations of CCEO are recorded; list cceo under the grid's policy, "
                "and add `cceo: {record: [1, 5, 20, 70]}`"
            )
        if cube["content"].size < cube["library_size"].max():
            raise InputError("the figure is drawn along content; leave it out of --sel")
        panels.check(_scenarios(cube) | {"iterations": cube["iteration"].size})

    def draw(self, study: Study, cube: xr.Dataset) -> Figure:
        dims = [*_scenarios(cube), "iteration"]
        cube = cube.expand_dims([dim for dim in ("policy", "iteration") if dim not in cube.dims])
        titles = "popularity rank j", "caching probability b"
        figure, parts = panels.divided(cube.load(), dims, *titles, height=1.9)
        for axes, part in parts:
            _draw_panel(axes, part)
        sheet.add_legend(figure, figure.axes[0].get_legend_handles_labels()[0])
        return figure


def _scenarios(cube: xr.Dataset) -> dict[str, int]:
    return {dim: size for dim, size in panels.sizes(cube).items() if dim != "policy"}


def _draw_panel(axes: Axes, part: xr.Dataset) -> None:
    search, edges = part.sel(policy="cceo"), np.arange(part.sizes["content"] + 1) + 0.5
    mean = search["cceo_mean"].values
    axes.stairs(mean, edges, fill=True, color="#a59fd0", label="CCEO's mean")
    if "placement" in part and "optimal" in part["policy"]:
        best = part["placement"].sel(policy="optimal").values
        axes.stairs(best, edges, baseline=None, color="black", linewidth=0.9, label="exact optimum")
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.05))
    notes = [f"Σb = {np.nansum(mean):.2f}"]
    if (last := search["cceo_iterations"].item()) < search["iteration"].item():
        notes.append(f"stopped at iteration {last:g}")
    axes.text(0.97, 0.93, "\n".join(notes), transform=axes.transAxes, ha="right", va="top")

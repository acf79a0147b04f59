"""Fig. 2: CCEO's mean placement at its recorded iterations."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....sweeps.errors import InputError
from ....sweeps.study import Study
from . import page


class Evolution:
    """A panel for each iteration, with the optimum where the cube has its placement."""

    def check(self, study: Study) -> None:
        if not study.record or "policy" in study.grid.by_case:
            raise InputError(
                "no iterations of CCEO are recorded; list cceo under the grid's policy, "
                "and add `cceo: {record: [1, 5, 20, 70]}`"
            )
        page.check_panels(_scenarios(study) | {"iterations": len(study.record)})

    def draw(self, study: Study, cube: xr.Dataset) -> Figure:
        dims = [*_scenarios(study), "iteration"]
        cube = cube if "policy" in cube.dims else cube.expand_dims("policy")
        titles = "popularity rank j", "caching probability b"
        figure, panels = page.panels(cube.load(), dims, *titles, height=0.7)
        for axes, part in panels:
            _draw_panel(axes, part)
        page.add_legend(figure, figure.axes[0].get_legend_handles_labels()[0])
        return figure


def _scenarios(study: Study) -> dict[str, int]:
    return {dim: values.size for dim, values in study.grid.axes.items() if dim != "policy"}


def _draw_panel(axes: Axes, part: xr.Dataset) -> None:
    search, edges = part.sel(policy="cceo"), np.arange(part.sizes["content"] + 1) + 0.5
    mean = search["cceo_mean"].values
    axes.stairs(mean, edges, fill=True, color=page.COLOURS[5], label="CCEO's mean")
    if "placement" in part and "optimal" in part["policy"]:
        best = part["placement"].sel(policy="optimal").values
        axes.stairs(best, edges, baseline=None, color="black", linewidth=0.9, label="exact optimum")
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.05))
    notes = [f"Σb = {np.nansum(mean):.2f}"]
    if (last := search["cceo_iterations"].item()) < search["iteration"].item():
        notes.append(f"stopped at iteration {last:g}")
    axes.text(0.97, 0.93, "\n".join(notes), transform=axes.transAxes, ha="right", va="top")

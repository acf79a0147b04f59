"""What all figures share: the page, its panels, the pens, and saving as PNG and PDF."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.style
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....storage.formats.files import replacing
from ....sweeps.errors import InputError
from ..axes import axis_of

_MOST_PANELS = 12
_COLUMN_INCHES, _PAGE_INCHES, _ROW_INCHES = 3.5, 7.16, 2.7  # the widths are IEEE's

# Colours of Okabe and Ito, for colour-blind readers. In grey, the markers and dashes tell.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
MARKERS = ("o", "s", "^", "D", "v", "p", "*")
DASHES = ("-", (0, (4, 1.8)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)))

_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.handlelength": 2.8,
    "legend.edgecolor": "0.8",
    "legend.fancybox": False,
    "legend.framealpha": 1,
    "axes.linewidth": 0.6,
    "patch.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.8,
    "pdf.fonttype": 42,  # TrueType: publishers refuse the default, Type 3
    "text.parse_math": False,  # a case's name may hold dollar signs
}


def style() -> AbstractContextManager[Any]:
    """To draw and save in, so that the user's matplotlibrc changes nothing."""
    return matplotlib.style.context(["default", _STYLE])


def check_panels(sizes: Mapping[str, int]) -> None:
    if (count := math.prod(sizes.values())) > _MOST_PANELS:
        raise InputError(
            f"{' × '.join(f'{size} {dim}' for dim, size in sizes.items())} would take {count} "
            f"panels, and a figure has room for {_MOST_PANELS}; give fewer values"
        )


def slices(cube: xr.Dataset, dims: Sequence[str]) -> Iterator[tuple[tuple[int, ...], xr.Dataset]]:
    """Each combination of positions along `dims`, and the cube there."""
    for index in itertools.product(*(range(cube.sizes[dim]) for dim in dims)):
        yield index, cube.isel(dict(zip(dims, index, strict=True)))


def caption(cube: xr.Dataset, dim: str, position: int) -> str:
    """One value of a dimension, as a legend or a title names it."""
    axis = axis_of(cube[dim])
    index = axis.index(position)
    if not axis.numeric or (axis.symbol and not dim.startswith(("sub6_", "mmwave_"))):
        return axis.captions[index]
    return f"{axis.long_name} {axis.labels[index]}"  # both tiers use the same symbols


def panels(
    cube: xr.Dataset, dims: Sequence[str], x_title: str, y_title: str, height: float = 1.0
) -> tuple[Figure, list[tuple[Axes, xr.Dataset]]]:
    """A figure with a titled panel for each combination along `dims`, and each panel's data."""
    parts = list(slices(cube, dims))
    columns = 3 if len(parts) % 3 == 0 else min(len(parts), 2)
    rows = math.ceil(len(parts) / columns)
    size = _PAGE_INCHES if columns > 1 else _COLUMN_INCHES, _ROW_INCHES * height * rows
    figure, found = Figure(figsize=size, layout="constrained"), []
    for n, (index, part) in enumerate(parts):
        axes = figure.add_subplot(rows, columns, n + 1)
        axes.set_title("\n".join(caption(cube, d, i) for d, i in zip(dims, index, strict=True)))
        axes.set_xlabel(x_title if n + columns >= len(parts) else "")
        axes.set_ylabel(y_title if n % columns == 0 else "")
        found.append((axes, part))
    return figure, found


def add_legend(figure: Figure, entries: Sequence[Artist]) -> None:
    """Inside a single panel, and above several."""
    labels = [str(entry.get_label()) for entry in entries]
    if entries and len(figure.axes) == 1:
        figure.axes[0].legend(entries, labels)
    elif entries:
        figure.legend(entries, labels, loc="outside upper center", ncols=5, frameon=False)


def save(figure: Figure, stem: Path, title: str, dpi: int) -> list[Path]:
    """Without a date, so that the same numbers give the same files."""
    metadata = {".png": {"Title": title}, ".pdf": {"Title": title, "CreationDate": None}}
    for suffix, fields in metadata.items():
        with replacing(stem.with_suffix(suffix)) as draft:
            figure.savefig(draft, dpi=dpi, metadata=fields)
    return [stem.with_suffix(suffix) for suffix in metadata]

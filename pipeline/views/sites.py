"""The map of given sites: the SCDP over the area, and which sites hold one content."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .chart import ACCENT, Chart, Panel, Picture, Question, extent
from .lines import naming
from .remarks import WORDS, Remark
from .site_maps import Ground, SiteMap
from .slices import Cell, Slices


@dataclass(frozen=True)
class Sites(Chart):
    ground: Ground

    kind: ClassVar = "sites"

    def picture(self, slices: Slices, at: Cell, asked: Question) -> Picture:
        name, rest = (
            self.facets.name,
            {axis.name: at[axis.name] for axis in self.controlled(slices)},
        )
        cells = [rest | {name: p} if name in slices.axes else rest for p in self.facets.positions]
        maps = [slices.sites.at({dim: int(p) for dim, p in cell.items()}) for cell in cells]
        held = [found.holding([asked.content])[:, 0] for found in maps]
        content = slices.sites.contents.only([asked.content]).labels[0]
        span = extent(np.array([found.scdp for found in maps]))
        notes = self._notes(maps, held, content) + self.ground.notes
        return Picture([*map(self._panel, maps, held)], span, notes)

    def _panel(self, found: SiteMap, held: np.ndarray) -> Panel:
        (x, y), half = self.ground.patches.T.copy(), self.ground.side / 2
        sides = {"left": x - half, "bottom": y - half, "right": x + half, "top": y + half}
        sites = dict(zip("xy", found.positions.T.copy(), strict=True))
        sites |= {
            "id": found.ids,
            "fill": np.where(held, ACCENT, "#ffffff").tolist(),
            "state": np.where(held, "holds the content", "does not hold it").tolist(),
            "size": np.where(held, 1.0, 0.7) * np.clip(90 / max(held.size, 1) ** 0.5, 3, 10),
        }
        return {"cells": sides | {"x": x, "y": y, "color": found.scdp}, "sites": sites}

    def _notes(self, maps: list[SiteMap], held: list[np.ndarray], content: str) -> list[str]:
        panels = list(zip(self.facets.captions, maps, held, strict=True))
        counts = [
            f"{flags.sum()} of {flags.size}{name and ' with '}{name}"
            for name, found, flags in panels
            if not found.remark
        ]
        notes = [naming(f"Red sites hold the content of rank {content}", counts)] * bool(counts)
        for remark in sorted({found.remark for found in maps} - {Remark.none}):
            notes.append(naming(WORDS[remark], [n for n, m, _ in panels if m.remark == remark]))
        return notes

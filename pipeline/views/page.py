"""The explorer as one HTML file: the same figures, refilled in the browser by `page.mjs`."""

import html
import json
import os
from pathlib import Path
from typing import Any

import xarray as xr
from bokeh.embed import components
from bokeh.models import CustomJS
from bokeh.resources import Resources

from ...storage.formats.files import replacing
from . import maps, packing
from .axes import BLANK, Axis
from .chart import Chart
from .controls import TARGETS
from .explorer import FRONTIER, GAP, PLACEMENT, SCDP, Explorer, title_of
from .lines import Lines, few, key_of
from .remarks import WORDS, Remark
from .slices import Slices

_MOST_BYTES = 14_500_000  # the rest of 15 MB is for the placements' own bookkeeping
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<title>{title}</title>
<link rel="icon" href="data:,">
<style>body {{ margin: 0 }}</style>
<script>{bokeh}</script>
</head>
<body>
<script type="application/json" id="facts">{facts}</script>
{layout}
</body>
</html>
"""


def save(cube: xr.Dataset, path: str | os.PathLike[str], target: float | None) -> list[str]:
    """Write the page, and return what it had to leave out."""
    with replacing(path) as draft:
        slices, caveats = packing.fitted(Slices(cube), len(TARGETS) + 1)
        explorer = Explorer(slices, target)
        explorer.caveats.update(text="\n".join(caveats), visible=bool(caveats))
        charts, rows = _charts(explorer)
        parts = {"title": html.escape(title_of(cube)), **_scripts(explorer, rows)}
        facts = _facts(explorer) | {"charts": charts, "packs": _packs(explorer)}
        room = _MOST_BYTES - len(_page(parts, facts))
        packs = [*packing.placements(slices, explorer.chart(PLACEMENT).rows, room)]
        facts["packs"]["placement"] = packs
        draft.write_bytes(_page(parts, facts))
    return caveats + [caveat for pack in packs for caveat in pack["caveats"]]


def _page(parts: dict[str, str], facts: dict[str, Any]) -> bytes:
    data = json.dumps(facts, separators=(",", ":")).replace("<", "\\u003c")  # no label ends the tag
    return _PAGE.format(facts=data, **parts).encode()


def _scripts(explorer: Explorer, rows: list[Any]) -> dict[str, str]:
    controls = explorer.controls
    models = {"view": controls.view, "controls": [*controls], "rows": rows}
    models |= {"stage": explorer.stage, "notes": explorer.notes}
    code = Path(__file__).with_name("page.mjs").read_text(encoding="utf-8")
    refresh = CustomJS(args=models, code=code, module=True)
    controls.view.js_on_change("active", refresh)
    for control in controls:
        control.js_on_change("value", refresh)
    # Bokeh's own file_html would add Panel's scripts, one of which it only links to.
    bokeh = Resources("inline", components=["bokeh", "bokeh-widgets"]).js_raw
    script, place = components(explorer.layout)
    return {"bokeh": "\n".join(bokeh), "layout": place + script}


def _facts(explorer: Explorer) -> dict[str, Any]:
    axes = explorer.slices.axes
    return {
        "lines": {axis.name: _lines(few(axis), "SCDP") for axis in [*axes.values(), BLANK]},
        "positions": {name: axis.positions.tolist() for name, axis in axes.items()},
        "targets": explorer.controls.targets,
        "diagonals": maps.DIAGONALS,
        "remarks": {remark.name: int(remark) for remark in Remark},
        "words": {"remarks": WORDS, "missing": maps.MISSING, "unmet": maps.UNMET},
    }


def _packs(explorer: Explorer) -> dict[str, list[packing.Pack]]:
    slices = explorer.slices
    packs = {name: [packing.cells(slices, name)] for name in ("scdp", "gap") if name in slices.cube}
    if FRONTIER in explorer.views:
        chart = explorer.chart(FRONTIER)
        packs[chart.quantity] = [packing.frontiers(slices, chart, explorer.controls.targets)]
    return packs


def _charts(explorer: Explorer) -> tuple[list[dict[str, Any]], list[Any]]:
    """Every chart that the controls can call up, and its row of figures."""
    charts, rows, controls = [], [], explorer.controls
    for number, view in enumerate(explorer.views):
        for x in [name for name, _ in controls.x.options] if view in (SCDP, GAP) else [""]:
            chart = explorer.chart(view, x)
            picture = chart.picture(explorer.slices, controls.cell, controls.goal)
            rows.append(explorer.row(view, chart, picture))
            # The browser adds the lines that the `by` menu asks for.
            facts = _chart(chart) | ({"rows": None} if view == SCDP else {})
            offered = explorer.offered(view, chart)
            charts.append(facts | {"view": number, "against": x, "offered": offered})
    explorer.refresh()  # the opening chart was refilled on the way
    return charts, rows


def _chart(chart: Chart) -> dict[str, Any]:
    rows = _lines(chart.rows, chart.title) if isinstance(chart, Lines) else _axis(chart.rows)
    axes = {"facets": _axis(chart.facets), "rows": rows, "x": _axis(chart.x)}
    return axes | {"quantity": chart.quantity, "map": isinstance(chart, maps.Map)}


def _axis(axis: Axis) -> dict[str, Any]:
    arrays = {name: getattr(axis, name).tolist() for name in ("positions", "points")}
    return arrays | {
        name: getattr(axis, name) for name in ("name", "log", "labels", "captions", "notes")
    }


def _lines(axis: Axis, title: str) -> dict[str, Any]:
    return _axis(axis) | {"key": key_of(axis, title)}

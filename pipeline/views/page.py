"""The explorer as one HTML file: the same figures, refilled in the browser by `page.mjs`."""

import json
import os
from importlib import resources
from typing import Any

import xarray as xr
from bokeh.embed import file_html
from bokeh.models import CustomJS
from bokeh.resources import INLINE

from ...storage.files import replacing
from . import maps, packing
from .axes import BLANK, Axis
from .controls import TARGETS
from .explorer import FRONTIER, GAP, PLACEMENT, SCDP, Explorer, title_of
from .lines import few, key_of
from .remarks import WORDS, Remark
from .slices import Slices

_TEMPLATE = """
{% block preamble %}<link rel="icon" href="data:,">{% endblock %}
{% block postamble %}<style>html, body { display: block; height: auto }</style>{% endblock %}
"""


def save(cube: xr.Dataset, target: str | os.PathLike[str], goal: float | None) -> list[str]:
    """Write the page, and return what it had to leave out."""
    with replacing(target) as draft:
        slices, caveats = packing.fitted(Slices(cube), len(TARGETS) + 1)
        explorer = Explorer(slices, goal)
        packs, more = _packs(explorer)
        explorer.small_print.text = "\n".join([*caveats, *more, explorer.small_print.text])
        _attach(explorer, packs)
        page = file_html(explorer.layout, INLINE, title_of(cube), template=_TEMPLATE)
        draft.write_text(page, encoding="utf-8")
    return caveats + more


def _packs(explorer: Explorer) -> tuple[dict[str, list[packing.Pack]], list[str]]:
    slices = explorer.slices
    packs = {name: [packing.cells(slices, name)] for name in ("scdp", "gap") if name in slices.cube}
    if FRONTIER in explorer.views:
        chart = explorer.chart(FRONTIER, "", "")
        packs[chart.quantity] = [packing.frontiers(slices, chart, explorer.controls.targets)]
    found = list(packing.placements(slices, explorer.chart(PLACEMENT, "", "").rows))
    packs["placement"] = [pack for pack, _ in found]
    return packs, [caveat for _, caveats in found for caveat in caveats]


def _attach(explorer: Explorer, packs: dict[str, list[packing.Pack]]) -> None:
    controls, slices = explorer.controls, explorer.slices
    charts, rows = _charts(explorer)
    facts = {
        "packs": packs,
        "charts": charts,
        "lines": {axis.name: _lines(few(axis), "SCDP") for axis in [*slices.axes.values(), BLANK]},
        "positions": {name: axis.positions.tolist() for name, axis in slices.axes.items()},
        "targets": controls.targets,
        "remarks": {remark.name: int(remark) for remark in Remark},
        "words": {"remarks": WORDS, "missing": maps.MISSING, "unmet": maps.UNMET},
    }
    models = {"view": controls.view, "controls": [*controls], "rows": rows}
    models |= {"stage": explorer.stage, "notes": explorer.notes}
    script = resources.files(__package__).joinpath("page.mjs").read_text(encoding="utf-8")
    refresh = CustomJS(args={"json": json.dumps(facts), **models}, code=script, module=True)
    controls.view.js_on_change("active", refresh)
    for control in controls:
        control.js_on_change("value", refresh)


def _charts(explorer: Explorer) -> tuple[list[dict[str, Any]], list[Any]]:
    """Every chart that the controls can call up, and its row of figures."""
    charts, rows, controls = [], [], explorer.controls
    for number, view in enumerate(explorer.views):
        for x in [name for name, _ in controls.x.options] if view in (SCDP, GAP) else [None]:
            by = controls.by.value if x == controls.x.value else ""
            chart = explorer.chart(view, x or "", by)
            picture = chart.picture(explorer.slices, controls.cell, controls.goal)
            rows.append(explorer.row(view, chart, picture))
            is_map = isinstance(chart, maps.Map)
            lines = _axis(chart.rows) if is_map else _lines(chart.rows, chart.title)
            charts.append(
                {
                    "view": number,
                    "against": x,
                    "map": is_map,
                    "quantity": chart.quantity,
                    "facets": _axis(chart.facets),
                    "rows": None if view == SCDP else lines,
                    "x": _axis(chart.x),
                    "offered": explorer.offered(view, explorer.chart(view, x or "", "")),
                }
            )
    return charts, rows


def _axis(axis: Axis) -> dict[str, Any]:
    arrays = {name: getattr(axis, name).tolist() for name in ("positions", "points")}
    return arrays | {
        name: getattr(axis, name) for name in ("name", "log", "labels", "captions", "notes")
    }


def _lines(axis: Axis, title: str) -> dict[str, Any]:
    return _axis(axis) | {"key": key_of(axis, title)}

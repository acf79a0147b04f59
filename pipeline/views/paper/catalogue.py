"""The ten figures, by the names of their presets, and a user's choice among them."""

from collections.abc import Sequence
from dataclasses import dataclass

from ....sweeps.errors import InputError, listed, shown
from ....sweeps.study import Study
from ....sweeps.sweep import study_of
from ...execution.sources import load_sweep
from .curves import Curves
from .equal_designs import mark_equal_designs
from .evolution import Evolution

FIGURES: dict[str, Curves | Evolution] = {
    "fig2": Evolution(),
    "fig4": Curves("cache_size"),
    "fig5": Curves("rate"),
    "fig6": Curves("cache_size", closed_form=True),
    "fig7": Curves("rate", closed_form=True),
    "fig8": Curves("cache_size"),
    "fig9": Curves("cache_size"),
    "fig10": Curves("library_size"),
    "fig11": Curves("zipf"),
    "fig12": Curves("cache_size", annotate=mark_equal_designs),
}


@dataclass(frozen=True)
class Order:
    """One figure to draw, from a sweep that suits it."""

    name: str
    source: str
    study: Study


def orders(wanted: Sequence[str], settings: Sequence[str]) -> list[Order]:
    """From FIGURE or FIGURE=SWEEP texts. None at all means every figure."""
    found: dict[str, Order] = {}
    for text in wanted or FIGURES:
        name, equals, source = text.partition("=")
        if name not in FIGURES or (equals and not source):
            raise InputError(
                f"{shown(text)} is not a figure; use one of {listed(FIGURES)}, "
                "or draw one from your own sweep with fig8=mine.yaml"
            )
        if name in found:
            raise InputError(f"{name} is named twice; draw the second into another folder")
        found[name] = _order(name, source or name, settings)
    return list(found.values())


def _order(name: str, source: str, settings: Sequence[str]) -> Order:
    study = study_of(load_sweep(source, list(settings)))
    try:
        FIGURES[name].check(study)
    except InputError as error:
        origin = "" if source == name else f" from {source}"
        raise InputError(f"{name}{origin}{' with --set' if settings else ''}: {error}") from None
    return Order(name, source, study)

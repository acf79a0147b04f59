"""What a reader who does not know cachesweep needs to be told."""

from ...sweeps.catalogue import BUILT_IN
from .slices import Slices

_SCDP = (
    "SCDP is the successful content delivery probability: the share of requests that a station "
    "delivers from its own cache, at the required rate. 1 is the best. More stations, or a larger "
    "cache in each, can raise it."
)
_LATER = "Here it is measured on later requests, which the placements were not fitted to."
_POLICY = "A policy decides what the stations hold."

GUIDES = {  # by view
    "tradeoff": "Colour is the SCDP. The designs along one line deliver equally well, so the line "
    "shows how much cache replaces how many stations.",
    "frontier": "The least that is needed to reach the target SCDP. Lower is better.",
    "cost": "The cost of a km², with the smallest computed cache that reaches the target SCDP. "
    "A star marks each line's cheapest design. Type your own prices into the two fields.",
    "scdp": "The share of requests that are delivered from a cache. Higher is better.",
    "gap": "The most SCDP that a better placement could add. At 0, a policy is the best possible.",
    "placement": "The chance that a station holds each content. At 1, every station holds it.",
    "sites": "Colour is the SCDP of a user at that place, and each dot is a site. Where a policy "
    "gives chances, the sites' contents are one random draw, and the colour is the mean of all.",
}


def explanation(slices: Slices) -> str:
    """Of the SCDP, and of the tiers and policies that the cube has."""
    lines = [f"{_SCDP} {_LATER}" if slices.on == "scdp_test" else _SCDP]
    for kind, heading in (("tier", "A tier is a kind of network."), ("policy", _POLICY)):
        names = slices.cube[kind].values.ravel().tolist() if kind in slices.cube.coords else []
        lines += ["", heading] if names else []
        lines += [f"• {_entry(kind, name)}" for name in dict.fromkeys(names)]
    return "\n".join(lines)


def _entry(kind: str, name: str) -> str:
    if name not in BUILT_IN[kind]:
        return f"{name}: written by the author of this study"
    model = BUILT_IN[kind][name]
    return f"{model.label if kind == 'tier' else name}: {model.meaning or model.label}"

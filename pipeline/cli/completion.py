"""What the shell offers on Tab. Where nothing is offered, it falls back to file names."""

import glob


def preset_names(incomplete: str) -> list[str]:
    from ...sweeps.files import presets

    return [name for name in presets() if name.startswith(incomplete)]


def sweep_names(incomplete: str) -> list[str]:
    if not (presets := preset_names(incomplete)):
        return []
    return [*presets, *glob.glob(f"{glob.escape(incomplete)}*")]


def settings(incomplete: str) -> list[str]:
    """`KEY=`, and after it the choices of that key."""
    from ...sweeps.catalogue import PARAMETERS

    offers = [f"{p.key}=" for p in PARAMETERS.values()]
    if "=" in incomplete:
        offers = [f"{p.key}={choice}" for p in PARAMETERS.values() for choice in p.choices]
    return [offer for offer in offers if offer.startswith(incomplete)]

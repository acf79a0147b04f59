"""A reading as plain values, for people and programs to look over."""

from typing import Any

from .read import Reading
from .zipf import hit_ratio_error, zipf_shares

_CLOSE, _ROUGH = 0.02, 0.05  # the largest hit-ratio errors that earn these words


def summarise(reading: Reading, top: int) -> dict[str, Any]:
    """What `cachesweep library --json` prints."""
    library = reading.library
    distance, at_rank = hit_ratio_error(library.requests, library.zipf)
    verdict = "close" if distance <= _CLOSE else "rough" if distance <= _ROUGH else "poor"
    return {
        "file": reading.name,
        "files": reading.files,
        "form": reading.form,
        "kind": "request log" if reading.columns["count"] is None else "table of counts",
        "columns": reading.columns,
        "rows": reading.rows,
        "contents": len(library.ids),
        "requests": _plain(library.requests.sum()),
        "total_size": None if library.sizes is None else _plain(library.sizes.sum()),
        "size_unit": library.size_unit,
        "later": _later(reading),
        "zipf": library.zipf,
        "fit": {"distance": distance, "at_rank": at_rank, "verdict": verdict},
        "top": _top(reading, top),
        "skipped": [
            {"reason": reason.format(s="s"), "rows": skipped.rows, "first_row": skipped.first_row}
            for reason, skipped in reading.notes.skipped.items()
        ],
        "notes": reading.notes.lines(),
        "unused_sizes": reading.unused_sizes,
        "digest": library.digest,
    }


def _later(reading: Reading) -> dict[str, Any] | None:
    library = reading.library
    if library.later is None:
        return None
    return {
        "from": reading.later_from,
        "requests": _plain(library.later_total),
        "unseen_share": max(0.0, float(1 - library.later.sum() / library.later_total)),
        "digest": library.later_digest,
    }


def _top(reading: Reading, top: int) -> list[dict[str, Any]]:
    library = reading.library
    total, fitted = library.requests.sum(), zipf_shares(library.zipf, len(library.ids))
    return [
        {
            "id": library.ids[at],
            "requests": _plain(library.requests[at]),
            "share": float(library.requests[at] / total),
            "zipf_share": float(fitted[at]),
            "size": None if library.sizes is None else _plain(library.sizes[at]),
        }
        for at in range(min(top, len(library.ids)))
    ]


def _plain(value: float) -> int | float:
    return int(value) if float(value).is_integer() and value < 2**53 else float(value)

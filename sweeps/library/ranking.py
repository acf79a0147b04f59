"""From sums by id to a library: in order of popularity, fitted and fingerprinted."""

import hashlib
import json

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, shown
from ..tables.table import Notes, option, row_error
from .contents import Library
from .tally import Sums
from .zipf import fit_exponent


def rank(name: str, sums: Sums, totals: NDArray[np.bool_], sized: bool, notes: Notes) -> Library:
    """The contents that have requests, most requested first, and by id among equals."""
    places = np.flatnonzero(~totals & (sums.records["requests"] > 0))
    if len(places) == 0:
        raise no_requests(name, notes)
    if sized:
        _check_sizes(name, sums, places, notes)
    requests = sums.records["requests"]
    if sums.rows > len(sums.ids):
        requests = _settled(requests)
    keys = [_tie_key(content) for content in sums.ids]
    places = np.array(sorted(places.tolist(), key=keys.__getitem__))
    places = places[np.argsort(-requests[places], kind="stable")]
    ids, requests = np.array(sums.ids, dtype=object)[places], requests[places]
    sizes = sums.records["size"][places] if sized else None
    return Library(ids, requests, sizes, fit_exponent(requests), _digest(ids, requests, sizes))


def no_requests(name: str, notes: Notes) -> InputError:
    skipped = "".join(f"; {line}" for line in notes.lines())
    return InputError(
        f"{name} has no content with a request{skipped}. It needs ids with counts above 0"
    )


def _tie_key(content: str) -> str:
    """Numbers sort by value, so that the ids of an array keep their order: 9 before 10."""
    return f"\0{len(content):06}{content}" if content.isdecimal() else content


def _settled(requests: NDArray[np.float64]) -> NDArray[np.float64]:
    """Sums of fractions without their last bits, which depend on the order of the rows."""
    fractional = requests != np.floor(requests)
    settled = requests.copy()
    settled[fractional] = [float(f"{value:.12g}") for value in requests[fractional]]
    return settled


def _check_sizes(name: str, sums: Sums, places: NDArray[np.intp], notes: Notes) -> None:
    records = sums.records
    if len(unsized := places[records["size"][places] == 0]):
        at = unsized[0]
        more = f", nor have {len(unsized) - 1:,} more" if len(unsized) > 1 else ""
        raise row_error(
            name,
            int(records["first_row"][at]),
            f"{shown(sums.ids[at])} has requests but no size above 0{more}; fill in the size, "
            f"delete the row, or leave out {option('size')}",
        )
    if len(resized := places[records["resized"][places]]):
        at = resized[0]
        notes.remarks.append(
            f"took the largest size where a content's rows give several ({len(resized):,} in all; "
            f"the first is {shown(sums.ids[at], 60)}, row {records['first_row'][at]})"
        )


def _digest(
    ids: NDArray[np.object_], requests: NDArray[np.float64], sizes: NDArray[np.float64] | None
) -> str:
    digest = hashlib.sha256(json.dumps(ids.tolist()).encode())
    for values in (requests, sizes):
        if values is not None:
            digest.update(values.astype("<f8").tobytes())
    return digest.hexdigest()

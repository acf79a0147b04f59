"""Later requests, on which a placement is judged: a second source, or the end of a log."""

import hashlib
import math
from dataclasses import replace
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..tables.table import option
from .contents import Library
from .history import History
from .tally import Sums


def held_out(name: str, sums: Sums, history: History, share: float) -> tuple[Sums, NDArray]:
    """The sums of the earlier requests, and each id's requests in the last `share`."""
    later = round(share * history.settled)
    if not 0 < later < history.settled:
        raise InputError(
            f"{name}: {option('holdout')} {share:g} leaves none of its {history.settled:,} "
            f"requests to {'fit to' if later else 'test on'}; choose another share"
        )
    requests, sizes = np.zeros(len(sums.ids)), np.zeros(len(sums.ids))
    for earlier in history.earliest(history.settled - later):
        np.add.at(requests, earlier["code"], 1.0)
        if "size" in (earlier.dtype.names or ()):
            np.maximum.at(sizes, earlier["code"], earlier["size"])
    records = sums.records.copy()
    records["requests"] = requests
    records["size"][sizes > 0] = sizes[sizes > 0]  # a size that only later rows give is still true
    return replace(sums, records=records), sums.records["requests"] - requests


def with_later(library: Library, ids: list[str], requests: NDArray[np.float64]) -> Library:
    ranks = dict(zip(library.ids.tolist(), range(len(library.ids)), strict=True))
    places = np.fromiter(map(ranks.get, ids, repeat(-1)), np.int64, len(ids))
    later = np.zeros(len(ranks))
    later[places[places >= 0]] = requests[places >= 0]
    total = math.fsum(requests)  # whatever the order of the rows
    digest = hashlib.sha256(np.append(later, total).astype("<f8").tobytes()).hexdigest()
    return replace(library, later=later, later_total=total, later_digest=digest)

"""A measured content library, as the rest of the product sees it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

MAX_CONTENTS = 10**7


@dataclass(frozen=True, eq=False)
class Library:
    """Contents by falling request count. Every count and size is finite and above zero.

    `zipf` and `digest` describe all that was read, also where the arrays keep only the top.
    """

    ids: NDArray[np.object_]
    requests: NDArray[np.float64]
    sizes: NDArray[np.float64] | None
    zipf: float  # the maximum-likelihood exponent, at least 0
    digest: str  # of ids, requests and sizes: the same for every way of saving the same table
    size_unit: float | None = None  # GB (10⁹ bytes) in one unit of `sizes`, if the source says
    later: NDArray[np.float64] | None = None  # each content's requests in `test` or `holdout`
    later_total: float = 0.0  # all later requests, those for other contents included
    later_digest: str | None = None  # of `later` and `later_total`


def top_of(library: Library, count: int) -> Library:
    """The most requested contents, with the digests, exponent and `later_total` of the whole."""
    return replace(
        library,
        ids=library.ids[:count],
        requests=library.requests[:count],
        sizes=None if library.sizes is None else library.sizes[:count],
        later=None if library.later is None else library.later[:count],
    )

"""The limit on open files. Every worker holds connections to the scheduler in this process."""

import contextlib
import errno
import logging
import os
import sys

from ....sweeps.errors import RunError

_FOR_A_WORKER = 4
_FOR_THE_REST = 64  # the cube's chunks, the queue's commands, and the scheduler itself
_LAST_FEW = 8
_ENOUGH = (2**20, 2**16, 10240)  # macOS calls its hard limit infinite, and refuses the large ones
_ADVICE = "raise the hard limit (see `ulimit -Hn`), or use fewer workers"

log = logging.getLogger("cachesweep")


def raise_limit() -> int:
    """As far as the system allows. Returns the limit."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    soft, hard = (n if n >= 0 else sys.maxsize for n in resource.getrlimit(resource.RLIMIT_NOFILE))
    for wanted in (min(hard, enough) for enough in _ENOUGH):
        if wanted > soft:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
                return wanted
    return soft


def affordable(count: int, workers_in_each: int = 1) -> int:
    """How many of these workers, or groups of workers, the limit has room for; at least one."""
    limit = raise_limit()
    most = max((limit - _FOR_THE_REST) // (_FOR_A_WORKER * workers_in_each), 1)
    if most < count:
        log.warning(
            "Using at most %d of %d workers, since this process may only open %d files; "
            "see `ulimit -Hn`",
            *(most * workers_in_each, count * workers_in_each, limit),
        )
    return min(count, most)


def check_room() -> None:
    """Without this, Dask would fail to accept connections and try again, in silence."""
    with contextlib.ExitStack() as stack:
        try:
            for _ in range(_LAST_FEW):
                stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        except OSError as error:
            if error.errno in (errno.EMFILE, errno.ENFILE):
                raise RunError(
                    f"this process has reached its limit of {raise_limit():,} open files, and "
                    f"needs about {_FOR_A_WORKER} for each worker; {_ADVICE}"
                ) from None

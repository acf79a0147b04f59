"""Dask in a forked child, as under `multiprocessing` on Linux.

Dask keeps thread pools in globals. A child inherits the pools without their threads, so whatever
it hands to them waits for ever: the scheduler's every new task, and loading a cube's values.
"""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def mend_dask_after_forks() -> None:
    _replace_dead_pools()  # this may be a child already, of a process that used only Dask
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_replace_dead_pools)


def _replace_dead_pools() -> None:
    utils: Any = sys.modules.get("distributed.utils")
    if _is_dead(getattr(utils, "_offload_executor", None)):
        utils._offload_executor = ThreadPoolExecutor(1, thread_name_prefix="Dask-Offload")
    threaded: Any = sys.modules.get("dask.threaded")
    if _is_dead(getattr(threaded, "default_pool", None)):
        threaded.default_pool, threaded.pools_lock = None, threading.Lock()


def _is_dead(pool: Any) -> bool:
    return any(not thread.is_alive() for thread in getattr(pool, "_threads", ()))

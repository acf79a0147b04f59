"""What a worker does with one block."""

import contextlib
import functools
import pickle
import time
from dataclasses import dataclass, field

import numpy as np

from ...storage.cube.blocks import BlockData, Blocks
from ...storage.cube.chunks import Chunks
from ...storage.cube.location import Location
from ...storage.schema import DONE, blank
from ...sweeps.errors import RunError
from ...sweeps.study import Study
from ..model.identity import identity
from .mailbox import post

_REST = 100  # after a failed write, a worker makes no other for this many times as long as it took


@dataclass(frozen=True)
class Target:
    """The cube, and the token that shows a worker that it sees the same one."""

    address: str
    blocks: Blocks
    token: str


@dataclass(frozen=True)
class Task:
    """All that a block needs. Workers keep no state, so any of them can repeat any task."""

    target: Target
    block: int
    part: Study
    prior: BlockData | None
    abandoned: dict[str, str] = field(default_factory=dict)
    step: range | None = None  # only these cells, by flat index; earlier steps are in `prior`

    @property
    def cells(self) -> range:
        return self.step or range(self.part.grid.cells)


@dataclass(frozen=True)
class Begun:
    key: str
    worker: str


@dataclass(frozen=True)
class Outcome:
    key: str
    done: int  # cells, of those that the task found unfinished
    failed: int  # in the whole block so far
    unwritten: BlockData | None  # for the client to store, where the worker did not


def perform(expected_identity: str, key: str, mailbox: str, pickled_task: bytes) -> None:
    from distributed import get_worker

    if identity() != expected_identity:
        raise RunError(f"a worker has cachesweep {identity()}, and this is {expected_identity}")
    _let_the_worker_leave()
    post(mailbox, Begun(key, get_worker().address))
    task = _load(pickled_task)
    data = _compute(task)
    # A step is never written: a late copy of it could replace the finished block.
    written = not task.step and _writer(task.target).write(task.block, data)
    done = cells_done(data) - cells_done(task.prior)
    post(mailbox, Outcome(key, done, len(data.failures), None if written else data))


def cells_done(data: BlockData | None) -> int:
    return int((data.values["status"] == DONE).sum()) if data else 0


def _let_the_worker_leave() -> None:
    """A retiring worker drops its task, yet waits up to 30 s for the threads of its pool.

    That holds up the next worker, so this thread leaves the pool. Unlike with `distributed.secede`,
    the task still takes up its place on the worker.
    """
    from distributed.threadpoolexecutor import secede

    with contextlib.suppress(AttributeError, KeyError):  # a pool of another kind
        secede()


def _load(pickled_task: bytes) -> Task:
    try:
        return pickle.loads(pickled_task)
    except Exception as error:
        raise RunError(
            f"a worker cannot load your function ({type(error).__name__}: {error}); install its "
            "package there, or define the function in the notebook or script that runs the sweep"
        ) from None


def _compute(task: Task) -> BlockData:
    from .compute import compute  # the client imports this module too, and needs no numba

    if not task.step:
        return compute(task.part, task.prior, task.abandoned)
    prior, cells = task.prior or BlockData(blank(task.part)), slice(task.step.start, task.step.stop)
    status = prior.values["status"].copy()
    others_done = np.full_like(status, DONE)
    others_done.flat[cells] = status.flat[cells]
    data = compute(task.part, BlockData(prior.values | {"status": others_done}), task.abandoned)
    status.flat[cells] = data.values["status"].flat[cells]
    earlier = {cell: reason for cell, reason in prior.failures.items() if cell < cells.start}
    return BlockData(data.values | {"status": status}, earlier | data.failures)


class _Writer:
    """A worker's way to the cube. To find an object store out of reach can take 40 s."""

    def __init__(self, target: Target) -> None:
        self._chunks, self._token = Chunks(Location(target.address), target.blocks), target.token
        self._rest_until = 0.0

    def write(self, block: int, data: BlockData) -> bool:
        began = time.monotonic()
        if began < self._rest_until:
            return False
        if self._try(block, data):
            return True
        self._rest_until = began + _REST * (time.monotonic() - began)
        return False

    def _try(self, block: int, data: BlockData) -> bool:
        if not self._chunks.permits(self._token):
            return False
        try:
            self._chunks.write(block, data)
        except Exception:  # a read-only mount, say. A full disk fails the client too, which says so
            return False
        return True


_writer = functools.lru_cache(maxsize=4)(_Writer)

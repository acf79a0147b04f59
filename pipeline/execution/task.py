"""What a worker does with one block."""

import functools
import pickle
from dataclasses import dataclass, field

from ...storage.cube.blocks import BlockData, Blocks
from ...storage.cube.chunks import Chunks
from ...storage.cube.location import Location
from ...storage.schema import DONE
from ...sweeps.errors import RunError
from ...sweeps.study import Study
from ..model.identity import identity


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


@dataclass(frozen=True)
class Outcome:
    done: int  # cells, of those that the task found unfinished
    failed: int
    unwritten: BlockData | None  # for the client to store, where the worker could not


def perform(expected_identity: str, pickled_task: bytes) -> Outcome:
    """The task comes as bytes, so that the scheduler never loads a user's function."""
    if identity() != expected_identity:
        raise RunError(f"a worker has cachesweep {identity()}, and this is {expected_identity}")
    try:
        task: Task = pickle.loads(pickled_task)
    except Exception as error:
        raise RunError(
            f"a worker cannot load your function ({type(error).__name__}: {error}); install its "
            "package there, or define the function in the notebook or script that runs the sweep"
        ) from None
    from .compute import compute  # the client imports this module too, and needs no numba

    data = compute(task.part, task.prior, task.abandoned)
    done = cells_done(data) - cells_done(task.prior)
    return Outcome(done, len(data.failures), None if _stored(task, data) else data)


def cells_done(data: BlockData | None) -> int:
    return int((data.values["status"] == DONE).sum()) if data else 0


def _stored(task: Task, data: BlockData) -> bool:
    chunks = _chunks(task.target)
    if not chunks.permits(task.target.token):
        return False
    try:
        chunks.write(task.block, data)
    except Exception:  # a read-only mount, say. A full disk fails the client too, which reports it.
        return False
    return True


@functools.lru_cache(maxsize=4)
def _chunks(target: Target) -> Chunks:
    return Chunks(Location(target.address), target.blocks)

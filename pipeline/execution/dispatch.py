"""Feeding blocks to a Dask cluster, a bounded number at a time."""

import asyncio
import collections
import concurrent.futures
import contextlib
import queue
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cloudpickle
from distributed import KilledWorker

from ...storage.cube.blocks import BlockData
from ...storage.cube.stored import Cube
from ...storage.schema import DONE, FAILED, blank
from ...sweeps.errors import RunError
from ..model.identity import identity
from .clusters.pool import Pool
from .progress import Progress
from .task import Outcome, Target, Task, perform

_BLOCKS_A_WORKER = 3
_MOST_BYTES_IN_FLIGHT = 2**29  # tasks carry their measured library, and the scheduler keeps them
_TEND_EVERY_S = 0.5
_KILLER = "the block killed its worker again and again (a crash, or too little memory)"


class Dispatcher:
    def __init__(self, pool: Pool, cube: Cube, target: Target, progress: Progress) -> None:
        self.done = self.failed = self._blocks_left = 0
        self._pool, self._cube, self._target, self._progress = pool, cube, target, progress
        self._flying: dict[Any, tuple[Task, Any, int]] = {}
        self._bytes = 0
        self._landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._kills: collections.Counter[int] = collections.Counter()
        self._workers, self._tended, self._said_unshared = 0, 0.0, False

    def run(self, tasks: Iterator[Task], count: int) -> None:
        self._blocks_left, began = count, time.monotonic()
        self._tend()
        while not self._workers:
            time.sleep(min(0.01 + (time.monotonic() - began) / 100, _TEND_EVERY_S))
            self._tend()
        self._pool.check_workers()
        self._progress.start_pace()
        try:
            while self._top_up(tasks):
                with contextlib.suppress(queue.Empty):
                    self._receive(self._landed.get(timeout=_TEND_EVERY_S))
                if time.monotonic() - self._tended >= _TEND_EVERY_S:
                    self._tend()
        finally:
            for waiter, (_, future, _) in self._flying.items():
                waiter.cancel()
                future.release()

    def _tend(self) -> None:
        self._workers, self._tended = self._pool.count(), time.monotonic()
        state = self._pool.tend(self._blocks_left)
        self._progress.waiting("" if self._workers else state)
        self._progress.advance(0)

    def _top_up(self, tasks: Iterator[Task]) -> bool:
        """Submit what there is room for. False once everything has come back."""
        room = _BLOCKS_A_WORKER * max(self._workers, 1)
        while len(self._flying) < room and self._bytes < _MOST_BYTES_IN_FLIGHT:
            task = next(tasks, None)
            if task is None:
                break
            self._submit(task)
        return bool(self._flying)

    def _submit(self, task: Task) -> None:
        client, payload = self._pool.client, cloudpickle.dumps(task)
        key = ("block", task.target.token, task.block, self._kills[task.block])
        with warnings.catch_warnings():
            # Dask advises scattering large data, but scattered data dies with its workers.
            warnings.filterwarnings("ignore", "Sending large graph")
            future = client.submit(perform, identity(), payload, key=key)
        # Awaited on Dask's own loop: a result lost with its worker then holds nothing else up.
        waiter = asyncio.run_coroutine_threadsafe(_result(future), client.loop.asyncio_loop)
        self._flying[waiter], self._bytes = (task, future, len(payload)), self._bytes + len(payload)
        waiter.add_done_callback(self._landed.put)

    def _receive(self, waiter: concurrent.futures.Future[Outcome]) -> None:
        task, future, size = self._flying.pop(waiter)
        self._bytes -= size
        future.release()
        try:
            outcome = waiter.result()
        except KilledWorker:
            return self._after_kills(task)
        except RunError:
            raise
        except concurrent.futures.CancelledError:
            raise RunError("the Dask scheduler was lost, or it cancelled the work") from None
        except Exception as error:
            raise RunError(f"a worker could not take a block: {error!r}") from error
        self._accept(task, outcome)

    def _after_kills(self, task: Task) -> None:
        """It may be bad luck; or else a user's policy; or else the block is given up."""
        self._kills[task.block] += 1
        if self._kills[task.block] == 1:
            self._submit(task)
        elif task.part.functions and not task.abandoned:
            self._submit(replace(task, abandoned=dict.fromkeys(task.part.functions, _KILLER)))
        else:
            data = task.prior or BlockData(blank(task.part))
            status = data.values["status"] = data.values["status"].copy()
            status[status != DONE] = FAILED
            data.failures = {cell: _KILLER for cell, s in enumerate(status.flat) if s == FAILED}
            self._store(task.block, data)
            self._accept(task, Outcome(0, len(data.failures), None))

    def _accept(self, task: Task, outcome: Outcome) -> None:
        if outcome.unwritten:
            self._store(task.block, outcome.unwritten)
            if not self._said_unshared:
                self._progress.say("A worker cannot write to the cube, so its blocks are sent here")
                self._said_unshared = True
        self.done, self.failed = self.done + outcome.done, self.failed + outcome.failed
        self._blocks_left -= 1
        self._progress.advance(outcome.done + outcome.failed)

    def _store(self, block: int, data: BlockData) -> None:
        if not self._cube.chunks.permits(self._target.token):
            raise RunError(f"{self._cube.location} is gone, or another run has taken it over")
        self._cube.chunks.write(block, data)


async def _result(future: Any) -> Outcome:
    return await future

"""Answering many scenarios: in this process, and on Dask workers once that proves slow."""

import contextlib
import pickle
import queue
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import cloudpickle

from ...sweeps.errors import InputError, RunError
from ...sweeps.study import Study
from ..execution.clusters.choice import ClusterChoice
from ..execution.clusters.pool import Pool
from ..execution.progress import Progress
from .probe import ModelError, Probe
from .scenarios import Scenarios

_SAMPLE_S = 1.0  # of work, from which the rest is forecast
_WORTH_WORKERS_S = 10.0  # starting them takes about three
_BATCHES_A_WORKER, _LARGEST_BATCH = 16, 2000
_TEND_EVERY_S = 0.5


@dataclass(frozen=True)
class Job:
    study: Study
    score: str
    question: Callable[[Probe], Any]

    def answers(self, scenarios: Scenarios) -> Iterator[Any]:
        """For a scenario in which the model fails, the error."""
        demands: dict[Any, Any] = {}
        for row in range(len(scenarios)):
            try:
                yield self.question(Probe(self.study, scenarios[row], self.score, demands))
            except ModelError as error:
                yield ModelError(*error.args)  # without the frames, which hold the whole search


@dataclass(frozen=True)
class Workers:
    choice: ClusterChoice
    asked_for: bool  # or else they are started only for a large answer
    progress: bool

    def answers(self, job: Job, scenarios: Scenarios) -> list[Any]:
        alone = self.choice.client is None and self.choice.most_workers() == 1
        with Progress(len(scenarios), 0, self.progress, "answers") as progress:
            found = [] if self.asked_for and not alone else _here(job, scenarios, progress, alone)
            if rest := scenarios.part(slice(len(found), None)):
                with self.choice.start(job.study, len(rest), progress.say) as pool:
                    found += _on_workers(pool, job, rest, progress)
        return found


def _here(job: Job, scenarios: Scenarios, progress: Progress, to_the_end: bool) -> list[Any]:
    """The leading answers, until the rest looks long."""
    found, began = [], 0.0
    for answer in job.answers(scenarios):
        found.append(answer)
        progress.advance(1)
        began = began or time.monotonic()  # the first one also loads the kernels
        spent, left = time.monotonic() - began, len(scenarios) - len(found)
        long = spent > _SAMPLE_S and spent * left > _WORTH_WORKERS_S * (len(found) - 1)
        if long and left > 1 and not to_the_end:
            break
    return found


def _on_workers(pool: Pool, job: Job, scenarios: Scenarios, progress: Progress) -> list[Any]:
    workers = _wait_for_workers(pool, len(scenarios), progress)
    size = min(-(-len(scenarios) // (_BATCHES_A_WORKER * workers)), _LARGEST_BATCH)
    waiting, sent = list(range(0, len(scenarios), size))[::-1], cloudpickle.dumps(job)
    flying: dict[Any, int] = {}
    landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
    found: list[Any] = [None] * len(scenarios)
    try:
        while waiting or flying:
            while waiting and len(flying) < 2 * max(pool.count(), 1):
                start = waiting.pop()
                future = _submit(pool, sent, scenarios.part(slice(start, start + size)))
                flying[future] = start
                future.add_done_callback(landed.put)
            with contextlib.suppress(queue.Empty):
                future = landed.get(timeout=_TEND_EVERY_S)
                start, answers = flying.pop(future), _result(future)
                found[start : start + size] = answers
                progress.advance(len(answers))
            pool.tend(len(waiting) + len(flying))
    finally:
        for future in flying:
            future.release()
    return found


def _wait_for_workers(pool: Pool, batches: int, progress: Progress) -> int:
    while not (workers := pool.count()):
        progress.waiting(pool.tend(batches))
        time.sleep(0.05)
    progress.waiting("")
    pool.check_workers()
    progress.start_pace()
    return workers


def _submit(pool: Pool, job: bytes, scenarios: Scenarios) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # a measured library
        return pool.client.submit(_perform, job, pickle.dumps(scenarios), pure=False)


def _perform(job: bytes, scenarios: bytes) -> list[Any]:
    """They come as bytes, so that the scheduler never loads a user's function."""
    return list(pickle.loads(job).answers(pickle.loads(scenarios)))


def _result(future: Any) -> list[Any]:
    try:
        return future.result()
    except InputError:
        raise
    except Exception as error:
        raise RunError(f"a worker could not finish its answers: {error!r}") from error

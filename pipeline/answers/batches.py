"""Answering many scenarios: in this process, and on Dask workers once that proves slow."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ...sweeps.study import Study
from ..execution.clusters.choice import ClusterChoice
from ..execution.progress import Progress
from .probe import ModelError, Probe
from .scenarios import Scenarios

_SAMPLE_S = 1.0  # of work, from which the rest is forecast
_WORTH_WORKERS_S = 10.0  # starting them takes about three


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
                    from .spreading import Spread  # Dask is imported while the workers start

                    found += Spread(pool, progress).answers(job.answers, rest)
        return found


def _here(job: Job, scenarios: Scenarios, progress: Progress, to_the_end: bool) -> list[Any]:
    """The leading answers, until the rest looks long."""
    found, began = [], 0.0
    for answer in job.answers(scenarios):
        found.append(answer)
        if not began:  # the first one also loads the kernels
            began = time.monotonic()
            progress.start_pace()
        progress.advance(1)
        spent, left = time.monotonic() - began, len(scenarios) - len(found)
        long = spent > _SAMPLE_S and spent * left > _WORTH_WORKERS_S * (len(found) - 1)
        if long and left > 1 and not to_the_end:
            break
    return found

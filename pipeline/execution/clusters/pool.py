"""Workers as a run sees them, whoever started them."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from ....sweeps.errors import InputError, RunError
from ...model.identity import identity

# Dask limits BLAS but not numba, and each of our workers is meant to use one core.
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1"
)


class Pool:
    def __init__(self, client: Any) -> None:
        self.client = client

    def count(self) -> int:
        """Threads that take tasks now."""
        try:
            return sum(self.client.nthreads().values())
        except Exception as error:
            raise RunError(f"the Dask scheduler was lost: {error}") from None

    def tend(self, blocks_left: int) -> str:
        """Replace lost workers, or raise if none will come. Returns what to say while none is."""
        return "waiting for workers"

    def check_workers(self) -> None:
        """Each task checks its worker again, which covers those that join later."""
        from distributed.comm.core import CommClosedError

        answers = self.client.run(identity, on_error="return")
        try:
            self.client.run_on_scheduler(identity)  # it unpickles the task's function
        except Exception as error:
            answers["the scheduler"] = error
        problems = [
            f"{name} cannot import cachesweep ({answer})"
            if isinstance(answer, Exception)
            else f"{name} has cachesweep {answer}"
            for name, answer in answers.items()
            if answer != identity() and not isinstance(answer, CommClosedError | OSError)
        ]
        if problems:
            raise InputError(
                f"every worker needs cachesweep {identity()}, as here:\n"
                + "".join(f"  {problem}\n" for problem in problems[:10])
                + "Install the same version there. Nothing was computed"
            )


@contextlib.contextmanager
def quiet_dask() -> Iterator[None]:
    """A run reports what matters itself. Dask would log each worker that comes or goes."""
    names = ("distributed", "dask_jobqueue", "tornado", "asyncio", "asyncssh", "bokeh")
    children = [n for n in list(logging.root.manager.loggerDict) if n.partition(".")[0] in names]
    levels = {logger: logger.level for logger in map(logging.getLogger, [*names, *children])}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)

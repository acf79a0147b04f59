"""Progress: a bar on a terminal or in a notebook, and plain lines on standard error elsewhere."""

import contextlib
import sys
import time
from typing import Self

from .bars import bar_here, in_notebook

_LINE_EVERY_S = 5.0


def duration(seconds: float) -> str:
    for limit, unit, name in ((120, 1, "s"), (7200, 60, "min"), (172800, 3600, "h")):
        if seconds < limit:
            return f"{seconds / unit:.{int(seconds < 10 * unit)}f} {name}"
    return f"{seconds / 86400:,.1f} days"


class Progress:
    def __init__(self, total: int, done: int, shown: bool, things: str = "cells") -> None:
        self._total, self._done, self._shown, self._things = total, done, shown, things
        self._state, self._bar = "", None
        self._said: set[str] = set()
        self._began = self._last_line = time.monotonic()
        self._pace_from = (self._began, done)

    def __enter__(self) -> Self:
        self._bar = bar_here(self._total, self._done) if self._shown else None
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            with contextlib.suppress(OSError):
                self._bar.stop()

    def say(self, message: str) -> None:
        if self._shown:
            with contextlib.suppress(OSError):  # a terminal that has gone must not end the run
                print(message, file=sys.stdout if in_notebook() else sys.stderr, flush=True)

    def say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self.say(message)

    def waiting(self, state: str) -> None:
        """What the run is waiting for, or "" once it has workers."""
        changed, self._state = state != self._state, state
        if changed and state and not self._bar:
            self.say(state)

    def start_pace(self) -> None:
        """Time in a queue says nothing of the time left."""
        self._pace_from = (time.monotonic(), self._done)

    def advance(self, cells: int) -> None:
        self._done += cells
        now = time.monotonic()
        if self._bar:
            self._bar.update(self._done, self._text(now))
        # Lines thin out, so that a night's log stays short.
        elif now - self._last_line >= max(_LINE_EVERY_S, (now - self._began) / 20):
            self._last_line = now
            self.say(self._text(now))

    def _text(self, now: float) -> str:
        since, done_then = self._pace_from
        share = self._done * 100 // self._total
        text = f"{self._done:,} of {self._total:,} {self._things} ({share} %)"
        if self._state:
            return f"{text}, {self._state}"
        if self._done > done_then:
            left = (self._total - self._done) * (now - since) / (self._done - done_then)
            return f"{text}, {duration(left)} left"
        return text

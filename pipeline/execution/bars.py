"""Progress bars, for a terminal and for a notebook. Each goes away when it stops."""

import html
import importlib
import sys
import time

_REDRAW_S = 0.25


def in_notebook() -> bool:
    """There, standard error is shown in a red box."""
    shell = sys.modules["IPython"].get_ipython() if "ipykernel" in sys.modules else None
    return hasattr(shell, "kernel")


def bar_here(total: int, done: int) -> "_NotebookBar | _TerminalBar | None":
    if in_notebook():
        return _NotebookBar(total, done)
    return _TerminalBar(total, done) if sys.stderr.isatty() else None


class _TerminalBar:
    def __init__(self, total: int, done: int) -> None:
        from rich import console, progress

        columns = progress.BarColumn(30), progress.TextColumn("{task.description}", markup=False)
        terminal, rate = console.Console(stderr=True), 1 / _REDRAW_S
        self._bar = progress.Progress(
            *columns, console=terminal, transient=True, refresh_per_second=rate
        )
        self._task = self._bar.add_task("", total=total, completed=done)
        self._bar.start()

    def update(self, done: int, text: str) -> None:
        self._bar.update(self._task, completed=done, description=text)

    def stop(self) -> None:
        self._bar.stop()


class _NotebookBar:
    """Plain HTML, which needs no widget package and no network."""

    def __init__(self, total: int, done: int) -> None:
        self._total, self._drawn = total, 0.0
        display = importlib.import_module("IPython.display").display
        self._output = display(self._content(done, ""), raw=True, display_id=True)

    def update(self, done: int, text: str) -> None:
        if time.monotonic() - self._drawn >= _REDRAW_S:
            self._drawn = time.monotonic()
            self._output.update(self._content(done, text), raw=True)

    def stop(self) -> None:
        self._output.update({"text/plain": ""}, raw=True)

    def _content(self, done: int, text: str) -> dict[str, str]:
        bar = f'<progress value="{done}" max="{self._total}" style="width: 20em"></progress>'
        return {"text/html": f"{bar} {html.escape(text)}", "text/plain": text}

"""A bar for long runs, in a notebook or on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

Watcher = Callable[[int, int], object]
Progress = bool | Watcher | None

# Seconds before a bar appears by itself, and between its updates.
_DELAY = 1.0
_PERIOD = 0.2


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _is_watched() -> bool:
    """Workers would write over one another's bars."""
    processes = sys.modules.get("multiprocessing")
    if processes is not None and processes.parent_process() is not None:
        return False
    return _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


class _Bar:
    def __init__(self, delay: float) -> None:
        self._began = time.monotonic()
        self._due = self._began + delay
        self._width = 0
        self._cell: Any = None

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if now < self._due:
            return
        self._due = now + _PERIOD
        text = f"{done:,}/{total:,} members"
        if 0 < done < total:
            text += f", {(now - self._began) * (total - done) / done:.0f} s left"
        if _in_notebook():
            self._display(f'<progress value="{done}" max="{total}"></progress> {text}', text)
        else:
            self._print(f"{'#' * (30 * done // max(total, 1)):.<30} {text}")

    def _display(self, html: str, text: str) -> None:
        bundle = {"text/html": html, "text/plain": text}
        if self._cell is None:
            self._cell = sys.modules["IPython"].display.display(bundle, raw=True, display_id=True)
        else:
            self._cell.update(bundle, raw=True)

    def _print(self, line: str, end: str = "") -> None:
        print(f"\r{line:<{self._width}}", end=end, file=sys.stderr, flush=True)
        self._width = len(line)

    def clear(self) -> None:
        if self._cell is not None:
            self._display("", "")
        elif self._width:
            self._print("", end="\r")


@contextmanager
def watching(progress: Progress) -> Iterator[Watcher | None]:
    """What a run should call with its finished and total members, for its `progress` argument."""
    if callable(progress):
        yield progress
    elif progress or (progress is None and _is_watched()):
        bar = _Bar(0 if progress else _DELAY)
        try:
            yield bar
        finally:
            bar.clear()
    else:
        yield None

"""Progress bars on stderr. They are drawn only inside `progress_bars`, and only in a terminal."""

import sys
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Protocol, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

_Item = TypeVar("_Item")

# Not a context variable: Prefect runs tasks in threads of its own.
_lock = threading.Lock()
_wanted = False
_bars: "Progress | None" = None


class Advance(Protocol):
    def __call__(self, steps: float = 1, /) -> None: ...


@contextmanager
def progress_bars() -> Iterator[None]:
    """Let the work inside draw its bars."""
    global _wanted
    before, _wanted = _wanted, sys.stderr is not None and sys.stderr.isatty()
    try:
        yield
    finally:
        _wanted = before


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Advance]:
    """A bar of `total` steps, or of an unknown number. Any thread may advance it, and bars may nest."""
    if not _wanted or total == 0:
        yield lambda steps=1, /: None
        return
    global _bars
    with _lock:
        bars = _bars = _bars or _new_bars()
        task = bars.add_task(description, total=None if total == 1 else total)  # one step would sit at 0%
        bars.start()
    try:
        yield lambda steps=1, /: bars.advance(task, steps)
    finally:
        with _lock:
            bars.remove_task(task)
            if not bars.tasks:
                bars.stop()
                _bars = None


def tracked(items: Collection[_Item], description: str) -> Iterator[_Item]:
    """The items, with a bar that advances as each is done."""
    with progress(description, len(items)) as advance:
        for item in items:
            yield item
            advance()


def _new_bars() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    # While a bar is up, what is written to `sys.stderr` goes above it. Stdout is the result's alone.
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )

"""Showing tmaflow's log to the user."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            # Looked up each time: a progress bar replaces it with one that writes above the bar.
            sys.stderr.write(f"{self.format(record)}\n")
            sys.stderr.flush()
        except Exception:
            self.handleError(record)


@contextmanager
def log_on_stderr(*, timed: bool = False) -> Iterator[None]:
    """Print what tmaflow is doing, each line after its time if `timed`. Nested, it adds nothing."""
    log, handler = logging.getLogger("tmaflow"), _ToStderr()
    if any(isinstance(other, _ToStderr) for other in log.handlers):
        yield
        return
    if timed:
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)

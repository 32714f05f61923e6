"""Where log messages go while flows run: tmaflow's to the user, and Prefect's too to a file."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from logging.handlers import RotatingFileHandler
from pathlib import Path

_LOG_BYTES = 5_000_000
_PROGRESS = "tmaflow-progress"


@contextmanager
def flow_logging(home: Path, *, timed: bool = False) -> Iterator[None]:
    """Inside another such block, this does nothing."""
    from prefect.logging.configuration import ensure_logging_setup

    ensure_logging_setup()
    ours = logging.getLogger("tmaflow")
    with ExitStack() as stack:
        if all(handler.name != _PROGRESS for handler in ours.handlers):
            file, progress = _file(home / "flows.log"), _progress(timed=timed)
            stack.callback(file.close)
            stack.callback(ours.setLevel, ours.level)
            ours.setLevel(logging.INFO)
            for logger, handler in ((ours, progress), (ours, file), (logging.getLogger("prefect"), file)):
                logger.addHandler(handler)
                stack.callback(logger.removeHandler, handler)
        yield


def _file(path: Path) -> logging.Handler:
    handler = RotatingFileHandler(path, maxBytes=_LOG_BYTES, backupCount=1, errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    return handler


def _progress(*, timed: bool) -> logging.Handler:
    handler = logging.StreamHandler()
    handler.name = _PROGRESS
    if timed:
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    return handler

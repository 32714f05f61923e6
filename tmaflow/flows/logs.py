"""Where log messages go while flows run: tmaflow's to the user, and Prefect's too to a file."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from logging.handlers import RotatingFileHandler
from pathlib import Path

from tmaflow.logs import log_on_stderr

_LOG_BYTES = 5_000_000
_FILE_HANDLER = "tmaflow-flows"


@contextmanager
def flow_logging(home: Path, *, timed: bool = False) -> Iterator[None]:
    """Inside another such block, this does nothing."""
    from prefect.logging.configuration import ensure_logging_setup

    ensure_logging_setup()
    ours = logging.getLogger("tmaflow")
    with log_on_stderr(timed=timed), ExitStack() as stack:
        if all(handler.name != _FILE_HANDLER for handler in ours.handlers):
            file = _file(home / "flows.log")
            stack.callback(file.close)
            for logger in (ours, logging.getLogger("prefect")):
                logger.addHandler(file)
                stack.callback(logger.removeHandler, file)
        yield


def _file(path: Path) -> logging.Handler:
    handler = RotatingFileHandler(path, maxBytes=_LOG_BYTES, backupCount=1, errors="backslashreplace")
    handler.name = _FILE_HANDLER
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    return handler

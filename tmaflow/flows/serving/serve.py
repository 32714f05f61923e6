"""Keeping the daily flow running."""

import asyncio
import logging
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import filelock

from tmaflow.errors import InputError
from tmaflow.flows.server import lasting_server
from tmaflow.flows.serving.settings import Settings
from tmaflow.flows.sessions import prefect_home, session_on
from tmaflow.workspace import Workspace

_log = logging.getLogger(__name__)


@contextmanager
def serving_session(workspace: Workspace, settings: Settings) -> Iterator[None]:
    """A session on the workspace's own server, which keeps the runs' history and the blocks."""
    lock = filelock.FileLock(prefect_home(workspace) / "serve.lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(
            f"{workspace.root}: another tmaflow serve is running here. Stop it, or use another workspace."
        ) from None
    is_local = not os.environ.get("PREFECT_API_URL")
    try:
        with session_on(partial(lasting_server, port=settings.serve.port), workspace, timed=True) as url:
            if is_local:
                _log.info("Starting Prefect at %s", url.removesuffix("/api"))
            yield
    finally:
        lock.release()


def serve(workspace: Workspace, settings: Settings) -> None:
    """Run the deployment until Ctrl-C or SIGTERM."""
    inbox = Path(settings.inbox.folder)
    try:
        inbox.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{inbox}: cannot make the inbox ({error.strerror}). Name another folder in tmaflow.toml."
        ) from error
    # Until the runner takes over, SIGTERM unwinds as Ctrl-C does.
    handlers = {
        one: signal.signal(one, signal.default_int_handler) for one in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        with serving_session(workspace, settings):
            from tmaflow.flows.serving.deployment import run_deployment

            _log.info("Watching %s for tracks and weather. Ctrl-C stops.", inbox)
            asyncio.run(run_deployment(workspace, settings))
    except KeyboardInterrupt:
        pass
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)

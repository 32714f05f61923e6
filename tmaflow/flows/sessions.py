"""Everything that flows need around them: a server, settings and a log."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from tmaflow.errors import InputError
from tmaflow.flows.environment import client_variables, exported
from tmaflow.flows.logs import flow_logging
from tmaflow.flows.server import scratch_server, with_secret
from tmaflow.workspace import Workspace, WorkspaceLike

_DRAIN_TIMEOUT_S = 10


def session(workspace: WorkspaceLike = None) -> AbstractContextManager[str]:
    """A `with` block in which flows can be called.

    Args:
        workspace: The folder that the flows use by default. Default: `TMAFLOW_WORKSPACE`, else the
            current folder.

    Returns:
        A context manager that gives the URL of the Prefect API: `PREFECT_API_URL` if that is set, else
            that of a private server on loopback, which stops with the block.
    """
    return session_on(scratch_server, Workspace.locate(workspace))


def prefect_home(workspace: Workspace) -> Path:
    home = workspace.root / ".prefect"
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{workspace.root}: cannot write here ({error.strerror}). Give --workspace another folder."
        ) from error
    return home


@contextmanager
def session_on(
    local_server: Callable[[Path], AbstractContextManager[str]], workspace: Workspace, *, timed: bool = False
) -> Iterator[str]:
    home = prefect_home(workspace)
    named_url = os.environ.get("PREFECT_API_URL")
    with ExitStack() as stack:
        stack.enter_context(exported(client_variables(home)))
        url = with_secret(named_url, home) if named_url else stack.enter_context(local_server(home))
        stack.enter_context(exported({"PREFECT_API_URL": url, "TMAFLOW_WORKSPACE": str(workspace.root)}))

        from prefect.settings import PREFECT_API_URL, PREFECT_HOME, temporary_settings

        stack.enter_context(temporary_settings({PREFECT_API_URL: url, PREFECT_HOME: home}))
        stack.enter_context(_settings_in_every_thread())
        stack.enter_context(flow_logging(home, timed=timed))
        if named_url:
            _require_answer()
        stack.callback(_send_what_is_queued)
        try:
            yield url
        except Exception as error:
            if named_url and not isinstance(error, InputError):
                _require_answer()  # A server that went away is a better message than what it caused.
            raise


@contextmanager
def _settings_in_every_thread() -> Iterator[None]:
    """Prefect's own threads fall back on the settings of its import.

    If those name no server, it starts one that has no gate.
    """
    from prefect import context

    before = context.GLOBAL_SETTINGS_CONTEXT
    context.GLOBAL_SETTINGS_CONTEXT = context.get_settings_context()
    try:
        yield
    finally:
        context.GLOBAL_SETTINGS_CONTEXT = before


def _require_answer() -> None:
    import httpx
    from prefect.client.orchestration import get_client

    problem: Exception | None
    try:
        with get_client(sync_client=True) as client:
            problem = client.api_healthcheck()
    except (ValueError, RuntimeError) as error:
        problem = error
    if isinstance(problem, httpx.HTTPStatusError) and problem.response.status_code in (401, 403):
        raise InputError(
            "PREFECT_API_URL: that server wants a secret. For `tmaflow serve`, use the whole address that it "
            "printed, followed by /api. It is also in .prefect/address in its workspace."
        )
    if problem:
        raise InputError(
            f"PREFECT_API_URL: no Prefect server answers there ({type(problem).__name__}). Start that "
            "server, correct the URL (it ends in /api), or unset the variable to use a local server."
        )


def _send_what_is_queued() -> None:
    """Events and logs are sent in the background, and complain if their server goes first."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=_DRAIN_TIMEOUT_S)
    EventsWorker.drain_all(timeout=_DRAIN_TIMEOUT_S)

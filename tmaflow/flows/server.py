"""Starting and stopping the local Prefect server."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from tmaflow.errors import InputError
from tmaflow.gate import published

_ADDRESS = "address"


@contextmanager
def scratch_server(home: Path) -> Iterator[str]:
    """Yield the API's URL of a server with a database of its own, so that runs can go side by side."""
    variables = {
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_SERVER_UI_ENABLED": "false",
    }
    with (
        tempfile.TemporaryDirectory(prefix="run-", dir=home, ignore_cleanup_errors=True) as folder,
        _server("scratch", 0, Path(folder), home / "server.log", variables) as url,
    ):
        yield url


@contextmanager
def lasting_server(home: Path, port: int) -> Iterator[str]:
    """Yield the API's URL of a server that fires schedules, serves the UI and keeps its history.

    If `port` is taken, it uses a free one.
    """
    variables = {"PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui")}
    with (
        _server("lasting", port, home, home / "server.log", variables) as url,
        published(url.removesuffix("/api"), home / _ADDRESS),
    ):
        yield url


def with_secret(url: str, home: Path) -> str:
    """The API's URL, with the secret added if it names the lasting server of `home` by its port alone."""
    with suppress(OSError):
        address = (home / _ADDRESS).read_text().strip()
        if url.rstrip("/").replace("localhost", "127.0.0.1") == address.rpartition("/")[0] + "/api":
            return f"{address}/api"
    return url


@contextmanager
def _server(kind: str, port: int, folder: Path, log: Path, variables: Mapping[str, str]) -> Iterator[str]:
    """The URL can be used at once: requests wait on the socket until the server is ready."""
    environment = {
        **os.environ,
        **variables,
        "PREFECT_HOME": str(folder),
        # The default is a database in PREFECT_HOME; the user's own must not be touched.
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:///prefect.db",
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # The server's process sees to that.
        "PREFECT_SERVER_API_MAX_PARAMETER_SIZE": "0",  # A run may name thousands of files.
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        "PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path),
    }
    with (
        log.open("ab") as errors,
        subprocess.Popen(
            [sys.executable, "-m", "tmaflow.flows.server_process", kind, str(port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            cwd=folder,
            env=environment,
            start_new_session=True,  # Ctrl-C must leave it running until the flows have wound up.
        ) as process,
    ):
        assert process.stdout is not None
        try:
            (address,) = process.stdout.readline().decode().split()
            yield f"{address}/api"
        except Exception as error:
            if isinstance(error, InputError) or _is_alive(process):
                raise
            raise InputError(
                f"The local Prefect server stopped. See {log} for the cause, "
                "or set PREFECT_API_URL to a server of your own."
            ) from error
        finally:
            process.kill()


def _is_alive(process: "subprocess.Popen[bytes]") -> bool:
    try:
        process.wait(timeout=0.5)  # A dying process closes its sockets before it can be reaped.
    except subprocess.TimeoutExpired:
        return True
    return False

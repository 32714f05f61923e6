"""MLflow's own web interface, on loopback, over a workspace's runs."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tmaflow.errors import InputError
from tmaflow.models.mlflow import local_uri, server_uri, tracking
from tmaflow.workspace import Workspace

_HOST = "127.0.0.1"
_START_LIMIT_S = 300
_SETTINGS = {
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # a pool of workers that only its language-model tools use
    "MLFLOW_MODEL_CATALOG_URI": "",  # and a price list that they download
}


@contextmanager
def mlflow_server(workspace: Workspace, port: int) -> Iterator[tuple[str, "subprocess.Popen[bytes]"]]:
    """A running server's address and process. Port 0 takes any free one."""
    port = _free_port(port)
    command = [
        *(sys.executable, "-m", "mlflow", "server", "--host", _HOST, "--port", str(port), "--workers", "1"),
        *("--backend-store-uri", server_uri() or local_uri(workspace)),
        *("--artifacts-destination", (workspace.mlruns / "artifacts").as_uri()),
    ]
    with tempfile.TemporaryFile() as log:
        server = subprocess.Popen(
            command, stdout=log, stderr=log, env=os.environ | _SETTINGS, start_new_session=True
        )
        try:
            if not _comes_up(server, port):
                log.seek(0)
                last_line = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise InputError(f"MLflow's server did not start ({last_line}). Try another --port.")
            yield f"http://{_HOST}:{port}", server
        finally:
            _stop(server)


def runs_page(workspace: Workspace) -> str | None:
    """The path of the table of the ETA runs, or else of any of ours. MLflow's front page is for chatbots."""
    for prefix in ("tmaflow-eta-", "tmaflow-"):
        with tracking(workspace, prefix) as tracker:
            for experiment in tracker.experiment_ids():
                return f"/#/experiments/{experiment}/runs?workflowType=machine_learning"
    return None


def _free_port(port: int) -> int:
    try:
        with socket.create_server((_HOST, port)) as listener:
            return int(listener.getsockname()[1])
    except OSError as error:
        raise InputError(f"Port {port} is taken or not allowed. Give another --port.") from error


def _comes_up(server: "subprocess.Popen[bytes]", port: int) -> bool:
    deadline = time.monotonic() + _START_LIMIT_S
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection((_HOST, port), timeout=1):
            return True
        time.sleep(0.2)
    return False


def _stop(server: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        server.terminate()
    else:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGTERM)  # the web server is a child of MLflow's command
    server.wait()

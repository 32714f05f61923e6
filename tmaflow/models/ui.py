"""MLflow's own web interface, on loopback, over a workspace's runs."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import uvicorn

from tmaflow.gate import Gate, address_of, listening, new_secret, published
from tmaflow.models.mlflow import server_app, tracking
from tmaflow.workspace import Workspace


@dataclass(frozen=True)
class _Server:
    app: Gate
    listener: socket.socket

    def wait(self) -> None:
        """Answer requests until a signal comes."""
        uvicorn.Server(self.app.server_config()).run([self.listener])


@contextmanager
def mlflow_server(workspace: Workspace, port: int) -> Iterator[tuple[str, _Server]]:
    """A listening server and its address. Port 0 takes any free one."""
    with listening(port) as listener:
        port, secret = listener.getsockname()[1], new_secret()
        address = address_of(port, secret)
        server = _Server(Gate(server_app(workspace), port, secret), listener)
        with published(address, workspace.mlruns / "address"):
            yield address, server


def runs_page(workspace: Workspace) -> str | None:
    """The path of the table of the ETA runs, or else of any of ours. MLflow's front page is for chatbots."""
    for prefix in ("tmaflow-eta-", "tmaflow-"):
        with tracking(workspace, prefix) as tracker:
            for experiment in tracker.experiment_ids():
                return f"/#/experiments/{experiment}/runs?workflowType=machine_learning"
    return None

"""Checking that a Dask cluster can do tmaflow's work, before any is sent.

Workers import this module first, which switches telemetry off before they import Prefect.
"""

import importlib.metadata
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tmaflow.errors import InputError
from tmaflow.flows.environment import loopback_exemption

_CONNECT_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 60
_SAME_VERSION = ("tmaflow", "prefect", "polars")


def check_cluster(address: str, api_url: str | None, shared: Path | None) -> None:
    from distributed import Client

    with ExitStack() as stack:
        try:
            client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)  # type: ignore[no-untyped-call]
            stack.enter_context(client)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, "
                "and give its address, as in tcp://127.0.0.1:8786."
            ) from error
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
        except TimeoutError as error:
            raise InputError(
                f"Dask at {address} has no workers. Start some with `dask worker {address}`."
            ) from error
        probe = shared and stack.enter_context(tempfile.NamedTemporaryFile(dir=shared, prefix=".")).name
        answers = client.run(_fault_of_worker, _versions(), api_url, probe, on_error="return")
    for worker, fault in sorted(answers.items()):
        if isinstance(fault, ImportError):
            fault = f"lacks a package ({fault}). Install the same tmaflow there"
        # Any other error is a worker that has just gone, and Dask does without it.
        if isinstance(fault, str):
            raise InputError(f"The Dask worker at {worker} {fault}.")


def _versions() -> dict[str, str]:
    return {name: importlib.metadata.version(name) for name in _SAME_VERSION}


def _fault_of_worker(versions: dict[str, str], api_url: str | None, probe: str | None) -> str | None:
    import httpx

    for name, version in _versions().items():
        if version != versions[name]:
            return f"has {name} {version}, and this machine {versions[name]}. Install the same version there"
    if probe and not Path(probe).exists():
        return f"does not see {Path(probe).parent}. Mount the workspace at the same path on every worker"
    os.environ.update(loopback_exemption())
    try:
        if api_url:
            httpx.get(f"{api_url}/health", timeout=_WORKER_TIMEOUT_S)
    except httpx.TransportError:
        return "cannot reach the Prefect server. Set PREFECT_API_URL to a server that every worker can reach"
    return None

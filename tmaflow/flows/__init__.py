"""Prefect flows. Call them inside `with session(workspace):`, or against a Prefect server of your own."""

from importlib import import_module
from typing import TYPE_CHECKING

from tmaflow.flows._environment import switch_off_telemetry
from tmaflow.flows._session import session

if TYPE_CHECKING:
    from tmaflow.flows._chain import run
    from tmaflow.flows._design import design
    from tmaflow.flows._monte_carlo import monte_carlo
    from tmaflow.flows._stages import evaluate, ingest, schedule, train
    from tmaflow.flows.serving._daily import daily

__all__ = ["daily", "design", "evaluate", "ingest", "monte_carlo", "run", "schedule", "session", "train"]

# Loaded on first use, so that a session can choose Prefect's settings before Prefect is imported.
_MODULES = {
    "daily": "serving._daily",
    "design": "_design",
    "evaluate": "_stages",
    "ingest": "_stages",
    "monte_carlo": "_monte_carlo",
    "run": "_chain",
    "schedule": "_stages",
    "train": "_stages",
}

switch_off_telemetry()


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

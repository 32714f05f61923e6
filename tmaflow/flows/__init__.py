"""Prefect flows. Call them inside `with session(workspace):`."""

from tmaflow.flows._environment import switch_off_telemetry
from tmaflow.flows._session import session

switch_off_telemetry()

__all__ = ["session"]

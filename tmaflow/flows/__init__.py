"""Prefect flows. Call them inside `with session(workspace):`, or against a Prefect server of your own.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that a session can choose
Prefect's settings before Prefect is imported.
"""

import lazy_loader

from tmaflow.flows.environment import switch_off_telemetry

switch_off_telemetry()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""The flow that measures what really happened."""

import logging
from datetime import date
from pathlib import Path

from prefect import flow

from tmaflow.evaluation.performance import reporting
from tmaflow.evaluation.performance.measure import Performance

_log = logging.getLogger(__name__)


@flow(name="tmaflow-performance")
def performance(
    airport: str,
    *,
    workspace: str | Path | None = None,
    start: date | None = None,
    end: date | None = None,
    ring_nm: float | None = None,
    report: str | Path | None = None,
) -> Performance:
    """`tmaflow.performance` as a flow.

    Args:
        airport: Its ICAO code.
        workspace: The folder with the store. By default, the session's.
        start: The first UTC day. By default, the store's.
        end: The last UTC day, included.
        ring_nm: The stored ring at which transit starts. By default 40 NM.
        report: The HTML file. By default `reports/ICAO-performance.html` in the workspace.
    """
    _log.info("Measuring the recorded arrivals.")
    return reporting.performance(
        airport, workspace=workspace, start=start, end=end, ring_nm=ring_nm, report=report
    )

"""Measuring an airport's performance, with its report and its MLflow run."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from tmaflow.evaluation.performance.measure import Performance, measure_performance
from tmaflow.evaluation.report.performance_report import write_performance_report
from tmaflow.evaluation.tracking import log_run
from tmaflow.files import StrPath
from tmaflow.pipelines.store.reading import Store
from tmaflow.workspace import Workspace, WorkspaceLike


def performance(
    airport: str,
    *,
    workspace: WorkspaceLike = None,
    start: date | None = None,
    end: date | None = None,
    ring_nm: float | None = None,
    report: StrPath | None = None,
) -> Performance:
    """Measure the stored arrivals, write the report, and log an MLflow run.

    Args:
        airport: Its ICAO code.
        workspace: The folder with the store. By default `TMAFLOW_WORKSPACE`, or this one.
        start: The first UTC day. By default, the store's.
        end: The last UTC day, included.
        ring_nm: The stored ring at which transit starts. By default 40 NM, or the nearest that most
            flights have.
        report: The HTML file. By default `reports/ICAO-performance.html` in the workspace.

    Returns:
        Additional time, holding, throughput and runway use.

    Raises:
        InputError: No arrival is stored for those days, or none crossed that ring.
    """
    home = Workspace.locate(workspace)
    measured = measure_performance(Store(airport, workspace=home), start=start, end=end, ring_nm=ring_nm)
    path = home.reports / f"{measured.airport.icao}-performance.html" if report is None else Path(report)
    measured = replace(measured, report=write_performance_report(path, measured))
    summary, days = measured.summary(), measured.arrivals["day"]
    log_run(
        home,
        f"tmaflow-performance-{measured.airport.icao}",
        summary,
        parameters={"ring_nm": measured.ring_nm, "first_day": days.min(), "last_day": days.max()},
        metrics=summary | {"ring_nm": None},
        files={"performance.html": path},
        run_name="performance",
    )
    return measured

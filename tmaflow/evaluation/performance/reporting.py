"""Measuring an airport's performance, with its report and its MLflow run."""

import shutil
import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

from tmaflow.evaluation.performance.measure import Performance, measure_performance
from tmaflow.evaluation.report.performance_report import write_performance_report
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
    """Measure the stored arrivals from `start` to `end` (UTC days, included), report, and log in MLflow.

    Transit starts at 40 NM unless `ring_nm` names another stored ring. The report goes to
    `reports/<airport>-performance.html` in the workspace unless `report` names a file.
    """
    home = Workspace.locate(workspace)
    measured = measure_performance(Store(airport, workspace=home), start=start, end=end, ring_nm=ring_nm)
    path = home.reports / f"{measured.airport.icao}-performance.html" if report is None else Path(report)
    measured = replace(measured, report=write_performance_report(path, measured))
    _log(home, measured, path)
    return measured


def _log(workspace: Workspace, measured: Performance, report: Path) -> None:
    from tmaflow.models.mlflow import tracking

    summary, days = measured.summary(), measured.arrivals["day"]
    parameters = {"ring_nm": summary.pop("ring_nm"), "first_day": days.min(), "last_day": days.max()}
    metrics = {name: value for name, value in summary.items() if isinstance(value, int | float)}
    with (
        tracking(workspace, f"tmaflow-performance-{measured.airport.icao}") as tracker,
        tracker.run("performance", {}) as run_id,
        tempfile.TemporaryDirectory() as scratch,
    ):
        tracker.log(run_id, parameters, metrics)
        shutil.copyfile(report, Path(scratch, "performance.html"))
        tracker.log_folder(run_id, Path(scratch))

"""Measurements, calibrations and studies as MLflow runs."""

import json
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tmaflow.workspace import Workspace, WorkspaceLike


def log_run(
    workspace: WorkspaceLike,
    experiment: str,
    summary: Mapping[str, Any],
    *,
    parameters: Mapping[str, object],
    metrics: Mapping[str, object],
    files: Mapping[str, Path] | None = None,
    run_name: str | None = None,
) -> str:
    """Keeps the numbers among `metrics`, and the summary and `files` as artifacts. Returns the run's id."""
    from tmaflow.models.mlflow import tracking

    numbers = {name: float(value) for name, value in metrics.items() if isinstance(value, int | float)}
    with (
        tracking(Workspace.locate(workspace), experiment) as tracker,
        tracker.run(run_name or summary["airport"], {}) as run_id,
        tempfile.TemporaryDirectory() as scratch,
    ):
        tracker.log(run_id, parameters, numbers)
        Path(scratch, "summary.json").write_text(json.dumps(summary, indent=1, default=str))
        for name, path in (files or {}).items():
            shutil.copyfile(path, Path(scratch, name))
        tracker.log_folder(run_id, Path(scratch))
    return run_id

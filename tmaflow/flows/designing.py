"""The flow that designs arrival trees."""

import logging
from datetime import datetime
from pathlib import Path

from prefect import flow

from tmaflow.optimization.trees.io.designs import Designs
from tmaflow.optimization.trees.options import DesignOptions
from tmaflow.optimization.trees.periods import design_trees

_log = logging.getLogger(__name__)


@flow(name="tmaflow-design")
def design(
    flights: str | Path | None = None,
    *,
    airspace: str | Path,
    start: datetime | None = None,
    end: datetime | None = None,
    options: DesignOptions | None = None,
    folder: str | Path | None = None,
    workspace: str | Path | None = None,
) -> Designs:
    """Trees for a flight list or predictions, or else for the stored arrivals from `start` to `end`.

    If every period has one, `folder` gets timetable.csv, tree.geojson, tree.toml and tree.png.
    """
    designs = design_trees(flights, airspace, options, start=start, end=end, workspace=workspace)
    for line in designs.lines():
        _log.info("%s", line)
    if folder and designs.complete:
        designs.write_timetable(Path(folder, "timetable.csv"))
        designs.write_geojson(Path(folder, "tree.geojson"))
        designs.write_airspace(Path(folder, "tree.toml"))
        designs.write_picture(Path(folder, "tree.png"))
    return designs

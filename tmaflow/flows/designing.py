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
    """Run `design_trees` as a flow, and save what it designs.

    Args:
        flights: A flight list or a file of predictions. By default, the stored arrivals.
        airspace: A bundled airspace's name, or a TOML file.
        start: Only flights that enter from then on. A time with no zone is UTC.
        end: Only flights that enter before then. Stored arrivals need both times.
        options: The rules, the grid and the periods.
        folder: If every period has a tree, it gets timetable.csv, tree.geojson, tree.toml and tree.png.
        workspace: Where the store is.

    Returns:
        Each period's design.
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

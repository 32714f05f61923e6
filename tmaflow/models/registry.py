"""An airport's model versions: which one is the champion, and going back to an earlier one."""

import tempfile
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from tmaflow.airspace.airport import find_airport
from tmaflow.errors import InputError
from tmaflow.models.local_database import DATABASE
from tmaflow.models.mlflow import Column, Tracker, Version, server_uri, tracking
from tmaflow.models.model import EtaModel
from tmaflow.models.model_files import read_model, write_model
from tmaflow.models.predictor import PREDICTION_COLUMNS
from tmaflow.workspace import Workspace, WorkspaceLike

CHAMPION = "champion"
CHALLENGER = "challenger"
COMPARED_WITH = "compared_with"
_REPLACED = "replaced_version"

_INPUT_COLUMNS = (
    Column("timestamp", None),
    *(Column(name, "double") for name in ("latitude", "longitude")),
    *(Column(name, None, required=False) for name in ("flight_id", "icao24", "altitude", "groundspeed")),
    *(Column(name, None, required=False) for name in ("track", "vertical_rate", "onground", "callsign")),
    *(Column(name, None, required=False) for name in ("typecode", "wake", "origin", "destination")),
)
_NOT_NUMBERS = {"flight_id": "string", "timestamp": "datetime", "entry": "string"}
_OUTPUT_COLUMNS = tuple(Column(name, _NOT_NUMBERS.get(name, "double")) for name in PREDICTION_COLUMNS)


@dataclass(frozen=True, kw_only=True)
class Rollback:
    """What `roll_back` changed.

    Attributes:
        version: The champion now.
        previous_version: The one that it replaced.
    """

    version: int
    previous_version: int


def load_model(airport: str, *, workspace: WorkspaceLike = None, version: int | str = CHAMPION) -> EtaModel:
    """The airport's ETA model.

    Args:
        airport: Its ICAO code.
        workspace: Its folder. By default `TMAFLOW_WORKSPACE`, else the current one.
        version: A number, or an alias in the MLflow registry: `champion` or `challenger`.
    """
    icao = find_airport(airport).icao
    with existing_registry(icao, workspace) as tracker:
        return download(tracker, _required(tracker, version, icao).number)


def compared_models(model: EtaModel, *, workspace: WorkspaceLike = None) -> dict[str, Mapping[str, float]]:
    """The metrics of every run that was compared with this version, on the same flights. Ours is last."""
    with existing_registry(model.airport, workspace) as tracker:
        version = tracker.version(model.version) if model.version else None
        if version is None:
            return {}
        others = tracker.metrics_of_runs_tagged(COMPARED_WITH, version.run_id)
        return {**others, "tmaflow": tracker.metrics(version.run_id)}


def roll_back(airport: str, *, workspace: WorkspaceLike = None, to: int | None = None) -> Rollback:
    """Make an earlier model the champion again.

    Args:
        airport: Its ICAO code.
        workspace: Its folder. By default `TMAFLOW_WORKSPACE`, else the current one.
        to: Its version. By default, the one that the champion replaced.
    """
    icao = find_airport(airport).icao
    with existing_registry(icao, workspace) as tracker:
        champion = _required(tracker, CHAMPION, icao)
        if to is None and _REPLACED not in champion.tags:
            raise InputError(
                f"Version {champion.number} of the {icao} model has no earlier champion to go back to. "
                "Name a version with --to."
            )
        number = _required(tracker, int(champion.tags[_REPLACED]) if to is None else to, icao).number
        download(tracker, number)  # a version that cannot be read must not become the champion
        # Only a step forward is noted, so that repeated rollbacks go on backwards.
        promote(tracker, number, champion if number > champion.number else None)
        return Rollback(version=number, previous_version=champion.number)


def registry(icao: str, workspace: Workspace) -> AbstractContextManager[Tracker]:
    return tracking(workspace, f"tmaflow-eta-{icao}")


def register(tracker: Tracker, run_id: str, model: EtaModel) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        write_model(model, Path(scratch))
        return tracker.register(run_id, Path(scratch), _INPUT_COLUMNS, _OUTPUT_COLUMNS)


def download(tracker: Tracker, version: int) -> EtaModel:
    with tracker.files(version) as folder:
        return read_model(folder, f"Version {version} of {tracker.name}", version)


def promote(tracker: Tracker, version: int, replaced: Version | None) -> None:
    if replaced:
        tracker.tag(version, _REPLACED, replaced.number)
    tracker.set_alias(CHAMPION, version)


def existing_registry(icao: str, workspace: WorkspaceLike) -> AbstractContextManager[Tracker]:
    place = Workspace.locate(workspace)
    if not server_uri() and not (place.mlruns / DATABASE).exists():
        raise InputError(f"{place.root} has no model for {icao}. Run `tmaflow train --airport {icao}` first.")
    return registry(icao, place)


def _required(tracker: Tracker, which: int | str, icao: str) -> Version:
    if version := tracker.version(which):
        return version
    if which in (CHAMPION, CHALLENGER):
        raise InputError(f"There is no {which} model for {icao}. Run `tmaflow train --airport {icao}` first.")
    raise InputError(
        f"The {icao} model has no version {which!r}. `tmaflow ui` lists its versions and aliases."
    )

"""An airport's model versions: which one is the champion, and going back to an earlier one."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from tmaflow._errors import InputError
from tmaflow._workspace import Workspace, WorkspaceLike
from tmaflow.airspace._airport import find_airport
from tmaflow.models._local_database import DATABASE
from tmaflow.models._mlflow import Column, Tracker, Version, server_uri, tracking
from tmaflow.models._model import EtaModel
from tmaflow.models._model_files import read_model, write_model

CHAMPION = "champion"
CHALLENGER = "challenger"
COMPARED_WITH = "compared_with"
_REPLACED = "replaced_version"

_TRACK_COLUMNS = (
    Column("timestamp", None),
    *(Column(name, "double") for name in ("latitude", "longitude")),
    *(Column(name, None, required=False) for name in ("flight_id", "icao24", "altitude", "groundspeed")),
    *(Column(name, None, required=False) for name in ("track", "vertical_rate", "onground", "callsign")),
    *(Column(name, None, required=False) for name in ("typecode", "wake", "origin", "destination")),
)
_PREDICTION_COLUMNS = (
    Column("flight_id", "string"),
    Column("timestamp", "datetime"),
    *(Column(name, "double") for name in ("seconds_to_boundary", "lower_s", "upper_s")),
    Column("entry", "string"),
    *(Column(name, "double") for name in ("seconds_to_landing", "distance_nm", "baseline_s")),
)


@dataclass(frozen=True)
class Rollback:
    version: int
    previous_version: int


def load_model(airport: str, *, workspace: WorkspaceLike = None, alias: str = CHAMPION) -> EtaModel:
    """The airport's ETA model that holds `alias` in the MLflow registry."""
    icao, place = _locate(airport, workspace)
    with tracking(place, icao) as tracker:
        return fetch(tracker, _holder(tracker, alias, icao).number)


def compared_models(model: EtaModel, *, workspace: WorkspaceLike = None) -> dict[str, Mapping[str, float]]:
    """The metrics of every run that was compared with this version, on the same flights. Ours is last."""
    icao, place = _locate(model.site.airport.icao, workspace)
    with tracking(place, icao) as tracker:
        version = tracker.version(model.version) if model.version else None
        if version is None:
            return {}
        others = tracker.metrics_of_runs_tagged(COMPARED_WITH, version.run_id)
        return {**others, "tmaflow": tracker.metrics(version.run_id)}


def roll_back(airport: str, *, workspace: WorkspaceLike = None, to: int | None = None) -> Rollback:
    """Make the champion the version that it replaced, or version `to`."""
    icao, place = _locate(airport, workspace)
    with tracking(place, icao) as tracker:
        champion = _holder(tracker, CHAMPION, icao)
        if to is None and _REPLACED not in champion.tags:
            raise InputError(
                f"Version {champion.number} of the {icao} model replaced no other. Name a version with --to."
            )
        number = int(champion.tags[_REPLACED]) if to is None else to
        target = tracker.version(number)
        if target is None:
            raise InputError(f"The {icao} model has no version {number}. `tmaflow ui` lists the versions.")
        fetch(tracker, number)  # a version that cannot be read must not become the champion
        if _REPLACED not in target.tags and number > champion.number:
            tracker.tag(number, _REPLACED, champion.number)
        tracker.set_alias(CHAMPION, number)
        return Rollback(number, champion.number)


def register(tracker: Tracker, run_id: str, model: EtaModel) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        write_model(model, Path(scratch))
        return tracker.register(run_id, Path(scratch), _TRACK_COLUMNS, _PREDICTION_COLUMNS)


def fetch(tracker: Tracker, version: int) -> EtaModel:
    with tracker.files(version) as folder:
        return read_model(folder, f"Version {version} of {tracker.model_name}", version)


def promote(tracker: Tracker, version: int, replaced: Version | None) -> None:
    if replaced:
        tracker.tag(version, _REPLACED, replaced.number)
    tracker.set_alias(CHAMPION, version)


def _locate(airport: str, workspace: WorkspaceLike) -> tuple[str, Workspace]:
    icao, place = find_airport(airport).icao, Workspace.locate(workspace)
    if not server_uri() and not (place.mlruns / DATABASE).exists():
        raise InputError(f"{place.root} has no model for {icao}. Run `tmaflow train --airport {icao}` first.")
    return icao, place


def _holder(tracker: Tracker, alias: str, icao: str) -> Version:
    version = tracker.version(alias)
    if version is None:
        raise InputError(f"There is no {alias} model for {icao}. Run `tmaflow train --airport {icao}` first.")
    return version

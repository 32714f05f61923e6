"""A model as a folder: one JSON description, XGBoost's own files and NumPy's. Nothing is pickled."""

import json
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

from tmaflow.airspace.airport import Airport
from tmaflow.errors import InputError
from tmaflow.features.site import Site
from tmaflow.models.boosting import Booster
from tmaflow.models.forecast import Forecast
from tmaflow.models.inputs import Inputs
from tmaflow.models.model import EtaModel
from tmaflow.models.network import Network
from tmaflow.models.predictor import Predictor
from tmaflow.models.targets import BOUNDARY, LANDING, Target
from tmaflow.pipelines.arrivals.entries import Entries

FORMAT = 2
"""Covers the features' meanings too: a feature that changes gets a new name, and the old one stays."""
_DESCRIPTION = "model.json"


def write_model(model: EtaModel, folder: Path) -> None:
    predictor = model._predictor
    folder.mkdir(parents=True, exist_ok=True)
    boundary, landing = predictor.boundary, predictor.landing
    trees = {"boundary": boundary.median, "spread": boundary.spread, "swing": predictor.swing}
    trees |= {"runway": landing.median, "runway_spread": landing.spread} if landing else {}
    trees |= {"landing": predictor.from_ring} if predictor.from_ring else {}
    for name, booster in trees.items():
        (folder / f"{name}.ubj").write_bytes(booster.save_raw("ubj"))
    for name, forecast in (("boundary", boundary), ("runway", landing)):
        if forecast and forecast.network:
            forecast.network.save(folder / f"{name}.npz")
    description = {
        "format": FORMAT,
        "airport": asdict(predictor.site.airport),
        "ring_nm": model.ring_nm,
        "entries": model.entry_bearings,
        "table_rings_nm": predictor.site.table_rings_nm,
        "boosters": list(trees),
        **_described(boundary),
        "landing": _described(landing) if landing else None,
        "trained_from": predictor.trained_from.isoformat(),
        "trained_until": model.trained_until.isoformat(),
        "expected_mae_s": model.expected_mae_s,
    }
    (folder / _DESCRIPTION).write_text(json.dumps(description, indent=1), encoding="utf-8")


def _described(forecast: Forecast) -> dict[str, object]:
    return {
        "inputs": asdict(forecast.inputs),
        "band_factors": forecast.band_factors,
        "network": bool(forecast.network),
    }


def _forecast(
    target: Target, described: dict[str, Any], median: Booster, spread: Booster, network: Path
) -> Forecast:
    inputs, beside = (
        Inputs(**described["inputs"]),
        Network.load(network) if described.get("network") else None,
    )
    return Forecast(target, inputs, median, spread, described["band_factors"], beside)


def read_model(folder: Path, label: str, version: int | None = None) -> EtaModel:
    """`label` names the model in messages."""
    try:
        description = json.loads((folder / _DESCRIPTION).read_text(encoding="utf-8"))
        if description["format"] > FORMAT:
            raise InputError(
                f"{label} has format {description['format']}, and this tmaflow reads up to {FORMAT}. "
                "Upgrade tmaflow."
            )
        airport = Airport(**description["airport"])
        trees = {name: _read_booster(folder / f"{name}.ubj") for name in description["boosters"]}
        landing = description.get("landing")
        predictor = Predictor(
            site=Site(airport, description["ring_nm"], tuple(description.get("table_rings_nm", ()))),
            entries=Entries(airport, description["entries"]),
            boundary=_forecast(
                BOUNDARY, description, trees["boundary"], trees["spread"], folder / "boundary.npz"
            ),
            swing=trees["swing"],
            landing=_forecast(
                LANDING, landing, trees["runway"], trees["runway_spread"], folder / "runway.npz"
            )
            if landing
            else None,
            from_ring=trees.get("landing"),
            trained_from=datetime.fromisoformat(description["trained_from"]),
            trained_until=datetime.fromisoformat(description["trained_until"]),
        )
        return EtaModel(predictor, description["expected_mae_s"], version)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile) as error:
        raise DamagedModel(label) from error


class DamagedModel(InputError):
    def __init__(self, label: str) -> None:
        super().__init__(
            f"{label}: its files are missing or damaged. "
            "Run `tmaflow rollback` for the model before it, or `tmaflow train --force` for a new one."
        )


def _read_booster(path: Path) -> Booster:
    content = bytearray(path.read_bytes())
    if not content:  # XGBoost aborts the process on an empty buffer
        raise ValueError(f"{path.name} is empty")
    booster = Booster(model_file=content)
    booster.set_attr(threads=None)  # `apply`'s note of a setting that is not saved
    return booster

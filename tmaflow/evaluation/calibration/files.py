"""A calibrated model in the workspace: three files to read and edit, and a record of the fit."""

import csv
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Literal

import polars as pl
from pydantic import BaseModel, ValidationError

from tmaflow.airspace.airport import find_airport
from tmaflow.airspace.toml import load_airspace
from tmaflow.airspace.writing import write_airspace
from tmaflow.errors import InputError
from tmaflow.evaluation.calibration.fitting import NO_GAPS_BEFORE_THE_RUNWAY
from tmaflow.evaluation.calibration.flying import Day
from tmaflow.evaluation.calibration.model import AirportModel
from tmaflow.files import as_text_cell, keep_as_earlier, replacing
from tmaflow.optimization.io.capacity_files import read_daily_capacity, write_capacity
from tmaflow.optimization.io.clock import TimeForm
from tmaflow.optimization.rule_files import load_rules
from tmaflow.pipelines.learning.gaps import LandingGaps, rules_file
from tmaflow.workspace import Workspace, WorkspaceLike

AIRSPACE, CAPACITY = "airspace.toml", "capacity.csv"
RULES = "calibrated-rules.toml"  # not rules.toml: a file of that name in the working folder would win
_RECORD = "fit.json"


class NotCalibrated(InputError):
    """The workspace has no model of this airport."""


class FitRecord(BaseModel):
    """The flights of `days` that crossed the ring up to the second `until` were fitted on."""

    format: Literal[1] = 1
    ring_nm: float
    days: list[date]
    until: float
    flights: int
    gaps_measured: int
    digests: Mapping[str, str] = {}

    @property
    def is_fitted(self) -> pl.Expr:
        return pl.col("day").is_in(self.days) & (pl.col("time") <= self.until)


@dataclass(frozen=True)
class ModelFolder:
    """`calibration/ICAO` in the workspace."""

    path: Path

    @classmethod
    def of(cls, airport: str, workspace: WorkspaceLike) -> "ModelFolder":
        return cls(Workspace.locate(workspace).root / "calibration" / find_airport(airport).icao)

    def record(self) -> FitRecord:
        remedy = f"Run `tmaflow calibrate --airport {self.path.name}`."
        try:
            return FitRecord.model_validate_json((self.path / _RECORD).read_bytes())
        except FileNotFoundError:
            raise NotCalibrated(f"{self.path}: there is no calibrated model. {remedy}") from None
        except (OSError, ValidationError):
            raise InputError(f"{self.path / _RECORD} is damaged or from a later release. {remedy}") from None

    def edited(self) -> list[str]:
        """The files that are not as they were written."""
        try:
            written = self.record().digests
        except InputError:
            written = {}
        return [name for name, digest in self._digests().items() if digest != written.get(name)]

    def load(self) -> AirportModel:
        self.record()
        airspace = load_airspace(self.path / AIRSPACE)
        daily, zone = read_daily_capacity(self.path / CAPACITY, airspace)
        rules, airport = load_rules(airspace.rules), find_airport(self.path.name)
        model = AirportModel(
            airport=airport, airspace=airspace, rules=rules, daily_capacity=daily, timezone=zone
        )
        try:
            _ = model.entry_bearings, model.unimpeded_s
        except InputError as error:
            raise InputError(f"{self.path / AIRSPACE}: {error}") from None
        return model

    def save(self, model: AirportModel, gaps: LandingGaps, record: FitRecord) -> list[Path]:
        """Returns the copies that it kept of edited files."""
        kept = [keep_as_earlier(self.path / name) for name in self.edited()]
        with replacing(self.path / RULES) as scratch:
            scratch.write_text(rules_file(model.airspace.name, gaps, NO_GAPS_BEFORE_THE_RUNWAY), "utf-8")
        write_airspace(replace(model.airspace, rules=RULES), self.path / AIRSPACE)
        write_capacity(
            model.daily_capacity, self.path / CAPACITY, TimeForm("clock"), timezone=str(model.timezone)
        )
        with replacing(self.path / _RECORD) as scratch:
            scratch.write_text(
                record.model_copy(update={"digests": self._digests()}).model_dump_json(indent=1)
            )
        return kept

    def save_example(self, day: Day) -> None:
        """A day as a flight list and its measured capacity, for `schedule` and `simulate`."""
        flights, form = day.own(day.flights).sort("time"), TimeForm("iso")
        rows = flights.select("flight_id", "entry", "time", "wake", "runway").iter_rows()
        write_rows(
            self.path / "example" / "flights.csv",
            ("flight", "entry", "time", "wake", "runway"),
            ((name, entry, form.write(time), *rest) for name, entry, time, *rest in rows),
        )
        midnight = datetime.combine(day.date, datetime.min.time(), UTC).timestamp()
        used = set(flights["runway"])
        limits = (one for one in day.limits if one.runway in used and one.end > midnight)
        write_capacity(limits, self.path / "example" / CAPACITY, form)

    def _digests(self) -> dict[str, str]:
        paths = (self.path / name for name in (AIRSPACE, RULES, CAPACITY))
        return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths if path.is_file()}


def load_airport_model(airport: str, *, workspace: WorkspaceLike = None) -> AirportModel:
    """The airspace, rules and typical capacity that `calibrate` wrote, with any edits made since.

    Args:
        airport: Its ICAO code.
        workspace: The folder in which it was calibrated. By default `TMAFLOW_WORKSPACE`, or this one.

    Raises:
        InputError: The airport is not calibrated, or an edited file has a mistake.
    """
    return ModelFolder.of(airport, workspace).load()


def write_rows(path: Path, header: Iterable[str], rows: Iterable[tuple[object, ...]]) -> None:
    """CSV whose first column is a user's text."""
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows((as_text_cell(str(name)), *rest) for name, *rest in rows)

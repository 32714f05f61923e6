"""Fitting a model on half of the stored traffic, and flying the other half on it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from tmaflow.display import Tabular
from tmaflow.errors import InputError
from tmaflow.evaluation.calibration.capacity import hourly_capacity
from tmaflow.evaluation.calibration.closed_loop import LoopCheck, check_in_the_loop
from tmaflow.evaluation.calibration.files import AIRSPACE, CAPACITY, RULES, FitRecord, ModelFolder, write_rows
from tmaflow.evaluation.calibration.fitting import fit_model
from tmaflow.evaluation.calibration.flying import Day, days_of, fly_as_recorded
from tmaflow.evaluation.calibration.match import Match
from tmaflow.evaluation.calibration.model import AirportModel
from tmaflow.evaluation.calibration.traffic import placed
from tmaflow.evaluation.days import fly_days
from tmaflow.evaluation.tracking import log_run
from tmaflow.files import StrPath
from tmaflow.pipelines.ingest.reach import ring_advice
from tmaflow.pipelines.learning.gaps import measure_gaps
from tmaflow.pipelines.learning.runway_use import runway_queues, traffic_of
from tmaflow.pipelines.store.reading import Store
from tmaflow.plural import count
from tmaflow.workspace import WorkspaceLike

_FEWEST_FLIGHTS = 20
_LEAST_SHARE = 0.2
_FEW_GAPS = 50


class TooLittleTraffic(InputError):
    """The store has too few landings to calibrate on."""


@dataclass(frozen=True, kw_only=True)
class Calibration(Tabular):
    """A fitted model of an airport, and how well it reproduces flights that it was not fitted on.

    Attributes:
        model: The model, as its files hold it.
        folder: Where those files are.
        ring_nm: The ring from which a flight's transit to the runway is counted.
        fitted_flights: How many flights it was fitted on.
        fitted_days: On how many days they flew.
        match: The means `real_transit_s` and `model_transit_s` of the other flights; the mean absolute
            errors `day_mae_s`, `hour_mae_s` and `flight_mae_s`; and the `faults`, if any, for which no
            saving may be claimed.
        closed_loop: The cross-check in which the simulator flies the busiest two hours.
        notes: What the data was too little for, and what became of edited files.
        run_id: The MLflow run, if one was logged.
    """

    model: AirportModel
    folder: Path
    ring_nm: float
    fitted_flights: int
    fitted_days: int
    match: Match = field(repr=False)
    closed_loop: LoopCheck
    notes: tuple[str, ...]
    run_id: str | None = None

    def to_frame(self) -> pl.DataFrame:
        """A row for each scored `day`, with its `flights`, `real_transit_s` and `model_transit_s`."""
        return self.match.by_day.select(
            day="key", flights="flights", real_transit_s="real_s", model_transit_s="model_s"
        )

    def _headline(self) -> str:
        return " ".join(self.match.lines())

    def summary(self) -> dict[str, Any]:
        """What `tmaflow calibrate --json` prints."""
        return {
            "airport": self.model.airport.icao,
            "fitted_flights": self.fitted_flights,
            "fitted_days": self.fitted_days,
            **self.match.summary(),
            "closed_loop": self.closed_loop.summary(),
            "airspace": str(self.folder / AIRSPACE),
            "rules": str(self.folder / RULES),
            "capacity": str(self.folder / CAPACITY),
            "notes": list(self.notes),
            "run_id": self.run_id,
        }

    def lines(self) -> Iterator[str]:
        """What `tmaflow calibrate` prints."""
        yield from self.match.lines()
        yield from self.notes
        yield f"The model, to read and edit: {self.folder} ({AIRSPACE}, {RULES}, {CAPACITY})"

    def write_transits(self, path: StrPath) -> None:
        """Write `flight_id` and the model's `transit_s` for each flight that was not fitted on.

        Args:
            path: A CSV file.
        """
        transit = (pl.col("landed") - pl.col("time")).round(1)
        rows = self.match.flights.sort("time", "flight_id").select("flight_id", transit)
        write_rows(Path(path), ("flight_id", "transit_s"), rows.iter_rows())


def calibrate(
    airport: str, *, workspace: WorkspaceLike = None, keep_edits: bool = False, track: bool = True
) -> Calibration:
    """Fit the airport's model on every second stored day, write it, and fly the other days on it.

    Args:
        airport: Its ICAO code.
        workspace: The folder with the store. By default `TMAFLOW_WORKSPACE`, or this one.
        keep_edits: If the model's files were edited, score them as they are. Otherwise they move to the
            folder `earlier`.
        track: Log an MLflow run.

    Returns:
        The model, and how well it matches the days that it was not fitted on.

    Raises:
        InputError: Fewer than 20 stored arrivals have a ring crossing, a runway and a landing time.
    """
    store = Store(airport, workspace=workspace)
    folder = ModelFolder.of(airport, workspace)
    traffic = stored_traffic(store)
    notes = refit(traffic, store, folder, keep_edits=keep_edits)
    model, record = current_model(store, folder)
    match, days = score(traffic, model, record)
    busiest = max(days, key=lambda day: len(day.own(day.flights)))
    folder.save_example(busiest)
    calibration = Calibration(
        model=model,
        folder=folder.path,
        ring_nm=record.ring_nm,
        fitted_flights=record.flights,
        fitted_days=len(record.days),
        match=match,
        closed_loop=check_in_the_loop(busiest),
        notes=(*_caveats(traffic, record, match), *notes),
    )
    if not track:
        return calibration
    run_id = log_run(
        workspace,
        "tmaflow-calibration",
        calibration.summary(),
        parameters={
            "ring_nm": record.ring_nm,
            "fitted_days": len(record.days),
            "edited": bool(folder.edited()),
        },
        metrics=match.summary(),
        files={name: folder.path / name for name in (AIRSPACE, RULES, CAPACITY)},
    )
    return replace(calibration, run_id=run_id)


def stored_traffic(store: Store) -> pl.DataFrame:
    arrivals = store.arrivals()
    traffic = traffic_of(arrivals, store.airport)
    whole = len(traffic.drop_nulls(["landing", "landed_on"]))
    if whole < _FEWEST_FLIGHTS or not runway_queues(traffic):
        advice = ring_advice(store) if len(traffic) < len(arrivals) / 2 else None
        raise TooLittleTraffic(
            f"{store.folder}: calibrating needs {_FEWEST_FLIGHTS} arrivals with a crossing of the "
            f"{store.ring_nm:g} NM ring, a runway and a landing time. Stored: {len(arrivals):,}; seen at the "
            f"ring: {len(traffic):,}; with all three: {whole:,}. "
            f"{advice or 'Ingest an arrival table, or more tracks that reach the runway.'}"
        )
    return traffic


def current_model(store: Store, folder: ModelFolder) -> tuple[AirportModel, FitRecord]:
    record = folder.record()
    if record.ring_nm != store.ring_nm:
        raise InputError(
            f"{folder.path}: the model starts at {record.ring_nm:g} NM, and the store's ring is "
            f"{store.ring_nm:g} NM. Run `tmaflow calibrate --airport {store.airport.icao}`."
        )
    return folder.load(), record


def score(
    traffic: pl.DataFrame, model: AirportModel, record: FitRecord, *, typical: bool = False
) -> tuple[Match, list[Day]]:
    """Fly what was not fitted on. With `typical`, the model is told of no landing time."""
    unseen = traffic.filter(~record.is_fitted)
    if unseen["landing"].is_null().all():
        raise InputError(
            "The store has no landing left that the model was not fitted on. Run `tmaflow calibrate "
            f"--airport {model.airport.icao}`."
        )
    flights = placed(traffic.with_columns(landing=pl.lit(None, pl.Float64)) if typical else traffic, model)
    days = days_of(flights, hourly_capacity(flights, model), model, unseen["day"])
    flown = fly_days("Scoring the model", [partial(fly_as_recorded, day) for day in days])
    return Match(flown.drop("landing").join(unseen.select("flight_id", "landing"), on="flight_id")), days


def refit(traffic: pl.DataFrame, store: Store, folder: ModelFolder, *, keep_edits: bool) -> list[str]:
    """Write the model's files. Returns notes on what became of edits."""
    if keep_edits and (edited := folder.edited()):
        return [f"Not fitted again, as you edited {' and '.join(edited)}. `tmaflow calibrate` fits afresh."]
    fitted, queues = _half_to_fit(traffic), runway_queues(traffic)
    gaps = measure_gaps(fitted, queues)
    record = FitRecord(
        ring_nm=store.ring_nm,
        days=fitted["day"].unique().sort().to_list(),
        until=fitted["time"][-1],
        flights=len(fitted),
        gaps_measured=gaps.measured,
    )
    model = fit_model(traffic, fitted, store.airport, store.ring_nm, queues, gaps)
    return [f"Your edited file is now {path}." for path in folder.save(model, gaps, record)]


def _half_to_fit(traffic: pl.DataFrame) -> pl.DataFrame:
    """Every second day, or the earlier half where nearly all the traffic is of one day."""
    timed = traffic.drop_nulls(["landing", "landed_on"])
    chosen = pl.col("day").is_in(traffic["day"].unique().sort().gather_every(2).implode())
    if _LEAST_SHARE <= len(timed.filter(chosen)) / len(timed) <= 1 - _LEAST_SHARE:
        return traffic.filter(chosen)
    return traffic.filter(pl.col("time") < timed["time"][len(timed) // 2])


def _caveats(traffic: pl.DataFrame, record: FitRecord, match: Match) -> Iterator[str]:
    if set(record.days) & set(match.flights["day"]):
        yield (
            "There are too few days to fit on every second one, so the earlier half of the flights is fitted "
            "on and the later half is scored. That shows the size of the transits and gaps in these hours, "
            "but not that the model holds on another day."
        )
    if record.gaps_measured < _FEW_GAPS:
        yield (
            f"Only {count(record.gaps_measured, 'gap')} flown under pressure could be measured, so the "
            "runways' capacity is partly assumed, from RECAT-EU's distances. The model says little about "
            "busier traffic."
        )
    if (untimed := traffic["landing"].null_count()) > 0.05 * len(traffic):
        yield f"{untimed:,} of {len(traffic):,} arrivals have no landing time. They are flown, not scored."

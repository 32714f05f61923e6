"""Flying scenarios on the calibrated model."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial

import polars as pl

from tmaflow.errors import InputError
from tmaflow.evaluation.calibration.calibrate import Calibration, current_model, score, stored_traffic
from tmaflow.evaluation.calibration.capacity import hourly_capacity
from tmaflow.evaluation.calibration.files import ModelFolder
from tmaflow.evaluation.calibration.flying import Day, days_of
from tmaflow.evaluation.calibration.match import Match
from tmaflow.evaluation.calibration.model import time_of_day
from tmaflow.evaluation.calibration.traffic import HOUR_S, placed
from tmaflow.evaluation.days import Job, fly_days
from tmaflow.evaluation.forecast import EtaSource
from tmaflow.evaluation.scenarios.changes import diverted, limits_of, scaled, with_rules, with_wake_mix
from tmaflow.evaluation.scenarios.outcomes import Outcome
from tmaflow.evaluation.scenarios.results import ScenarioStudy
from tmaflow.evaluation.scenarios.scenario import (
    BASELINE,
    Scenario,
    check_scenarios,
    management_scenarios,
    read_scenarios,
    standard_scenarios,
)
from tmaflow.evaluation.scenarios.slowing import CannotSlow, eta_errors, slowed, with_errors, with_outer_leg
from tmaflow.evaluation.tracking import log_run
from tmaflow.files import StrPath
from tmaflow.optimization.capacity import Capacity
from tmaflow.pipelines.ingest.tables import read_arrival_table
from tmaflow.pipelines.learning.runway_use import traffic_of
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.store.reading import Store
from tmaflow.workspace import WorkspaceLike

_KEPT = (
    *("flight_id", "day", "typecode", "wake", "runway", "landed_on", "landing"),
    *("slowed_s", "time", "unimpeded_s", "ready", "landed"),
)


def study_scenarios(
    airport: str,
    scenarios: StrPath | Sequence[Scenario] | None = None,
    *,
    workspace: WorkspaceLike = None,
    traffic: StrPath | None = None,
    options: TrackOptions | None = None,
    seed: int = 0,
    track: bool = True,
) -> ScenarioStudy:
    """Fly the baseline and each scenario on the workspace's calibrated model, for every stored day.

    Args:
        airport: Its ICAO code.
        scenarios: A list, or a TOML file. By default, the standard set.
        workspace: The folder in which it was calibrated. By default `TMAFLOW_WORKSPACE`, or this one.
        traffic: An arrival table to fly instead of the stored days.
        options: How to read that table.
        seed: For the random choices: which flights are added or removed, and their categories and errors.
        track: Log an MLflow run.

    Returns:
        What each scenario cost, and whether its difference from the baseline can be claimed.

    Raises:
        InputError: The airport is not calibrated, or a scenario has a mistake or cannot be flown.
    """
    if isinstance(scenarios, str | os.PathLike):
        scenarios = read_scenarios(scenarios)
    elif scenarios is not None:
        check_scenarios(scenarios)
    bench = _Bench(airport, workspace, traffic, options, seed)
    study = bench.fly(scenarios or bench.standard_set(), optional=scenarios is None)
    return _logged(study, workspace, seed, traffic) if track else study


def study_management(calibration: Calibration, workspace: WorkspaceLike) -> ScenarioStudy:
    """The report's question: what sequencing and slowing down save, on the days that were scored."""
    bench = _Bench(calibration.model.airport.icao, workspace, None, None, 0)
    days = calibration.match.flights["day"].unique().to_list()
    study = bench.fly(management_scenarios(bench.store.ring_nm), optional=True, dates=days)
    return _logged(study, workspace, 0, None)


@dataclass(frozen=True)
class _Traffic:
    """Placed flights, the capacity that they met, and their ring crossings."""

    flights: pl.DataFrame
    limits: list[Capacity]
    crossings: pl.DataFrame


class _Bench:
    """The model and what every scenario starts from."""

    def __init__(
        self,
        airport: str,
        workspace: WorkspaceLike,
        traffic: StrPath | None,
        options: TrackOptions | None,
        seed: int,
    ) -> None:
        self.store = Store(airport, workspace=workspace)
        self._workspace, self._options, self._seed = workspace, options, seed
        self._model, self._record = current_model(self.store, ModelFolder.of(airport, workspace))
        self._base = self._traffic(traffic)

    def standard_set(self) -> list[Scenario]:
        hours = self._base.flights.select(time_of_day("ready", self._model.timezone) // HOUR_S).to_series()
        return standard_scenarios(self.store.ring_nm, int(hours.mode().sort()[0]))

    def fly(
        self, scenarios: Sequence[Scenario], *, optional: bool, dates: Sequence[date] | None = None
    ) -> ScenarioStudy:
        """With `optional`, a scenario that the data cannot support is left out with a note."""
        flown_for, jobs, notes = [], list[Job](), []
        for scenario in (Scenario(name=BASELINE), *scenarios):
            try:
                jobs += [partial(_fly, day, scenario) for day in self._days(scenario, dates)]
                flown_for.append(scenario)
            except InputError as error:
                if not (optional and isinstance(error, CannotSlow)):
                    raise InputError(f"scenario {scenario.name!r}: {error}") from None
                notes.append(f"Not every way of slowing down early could be flown. {error}")
        flown = fly_days("Flying the scenarios", jobs).partition_by("scenario", as_dict=True)
        share = self._model.rules.entry_fuel_share
        return ScenarioStudy(
            airport=self.store.airport,
            outcomes=tuple(Outcome.of(one, flown[one.name,], share) for one in flown_for),
            match=self._match(flown[BASELINE,]),
            notes=(*dict.fromkeys(notes), *self._caveats(flown_for)),
        )

    def _traffic(self, path: StrPath | None) -> _Traffic:
        store = self.store
        if path is None:
            traffic, crossings = stored_traffic(store), store.crossings()
        else:
            table = read_arrival_table(
                [path], airport=store.airport.icao, ring_nm=store.ring_nm, options=self._options
            )
            traffic, crossings = traffic_of(table.arrivals, store.airport), table.crossings
            if traffic.is_empty():
                raise InputError(
                    f"{path}: no flight has a time and a bearing at {store.ring_nm:g} NM, the model's ring. "
                    f"Give an arrival table with the columns C{store.ring_nm:g}_TIME and "
                    f"C{store.ring_nm:g}_BRG."
                )
        flights = placed(traffic, self._model)
        return _Traffic(flights, hourly_capacity(flights, self._model), crossings)

    def _days(self, scenario: Scenario, dates: Sequence[date] | None) -> list[Day]:
        base = self._traffic(scenario.traffic) if scenario.traffic else self._base
        flights, model = base.flights, with_rules(self._model, scenario)
        if horizon_nm := scenario.slow_from_nm:
            flights = with_outer_leg(flights, base.crossings, self.store.ring_nm, horizon_nm)
            if scenario.eta is EtaSource.TRUE:
                flights = flights.with_columns(error_s=0.0)
            else:
                errors = eta_errors(self._backtest, self.store.ring_nm, horizon_nm)
                flights = with_errors(flights, errors, scenario.eta, self._seed)
        limits = limits_of(scenario.capacity, flights, model)
        flights = diverted(scaled(flights, model, scenario.traffic_change, self._seed), limits, model)
        flights = with_wake_mix(flights, scenario.wake_mix, self._seed)
        return days_of(flights, [*base.limits, *limits], model, dates)

    @cached_property
    def _backtest(self) -> pl.DataFrame:
        from tmaflow.models.backtest import backtest
        from tmaflow.models.registry import load_model

        try:
            return backtest(load_model(self.store.airport.icao, workspace=self._workspace), self.store)
        except InputError as error:
            raise CannotSlow(str(error)) from None

    def _match(self, baseline: pl.DataFrame) -> Match:
        """On this traffic if it has landings to compare with; else on the stored days, told as little."""
        unseen = baseline.filter(~self._record.is_fitted)
        if unseen["landing"].is_not_null().any():
            return Match(unseen)
        typical = bool(baseline["landing"].is_null().all())
        return score(stored_traffic(self.store), self._model, self._record, typical=typical)[0]

    def _caveats(self, scenarios: Sequence[Scenario]) -> Iterator[str]:
        if self._base.flights["landing"].is_null().all():
            yield (
                "The traffic has no landing times, so it meets the typical capacity, and its baseline is "
                "first come, first served. The model's error is that of the stored days when flown so."
            )
        furthest_nm = self._base.crossings["ring_nm"].to_numpy().max(initial=0)
        if any((one.slow_from_nm or 0) > furthest_nm for one in scenarios):
            yield f"Beyond {furthest_nm:g} NM, times and ETA errors are assumed to grow with distance."


def _fly(day: Day, scenario: Scenario) -> pl.DataFrame:
    day = replace(day, flights=day.flights.with_columns(slowed_s=0.0))
    if scenario.slow_from_nm is None:
        flown = day.flown(scenario.order, scenario.max_shift)
    else:
        if scenario.order != "recorded":
            day = replace(day, flights=day.flown(scenario.order, scenario.max_shift).sort("landed"))
        flown = slowed(day, scenario).flown()
    return day.own(flown).select(*_KEPT, scenario=pl.lit(scenario.name))


def _logged(
    study: ScenarioStudy, workspace: WorkspaceLike, seed: int, traffic: StrPath | None
) -> ScenarioStudy:
    summary = study.summary()
    run_id = log_run(
        workspace,
        "tmaflow-study",
        summary,
        parameters={"seed": seed, "traffic": traffic or "stored"}
        | {
            f"scenario_{n}": one.scenario.model_dump_json(exclude_defaults=True)
            for n, one in enumerate(study.outcomes)
        },
        metrics={"model_error_s": study.model_error_s}
        | {
            f"scenario_{n}/{key}": value
            for n, one in enumerate(summary["scenarios"])
            for key, value in one.items()
        },
    )
    return replace(study, run_id=run_id)

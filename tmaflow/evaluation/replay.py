"""Recorded traffic flown again by the rolling controller, which sees only the ETAs of the time."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from tmaflow.airspace.geodesy import distance_nm
from tmaflow.airspace.toml import known_airspaces, load_airspace
from tmaflow.errors import InputError
from tmaflow.evaluation.calibration.calibrate import TooLittleTraffic, current_model, refit, stored_traffic
from tmaflow.evaluation.calibration.capacity import hourly_capacity
from tmaflow.evaluation.calibration.files import ModelFolder
from tmaflow.evaluation.calibration.traffic import HOUR_S, placed
from tmaflow.evaluation.forecast import EtaSource, RecordedForecast
from tmaflow.evaluation.gates import GatedAirspace, cut_at_ring
from tmaflow.evaluation.periods import Period, busiest_hours, in_the_sky, split_by_direction
from tmaflow.evaluation.recorded import recorded_flights, seconds_since
from tmaflow.evaluation.replayed import Replay, Replays
from tmaflow.files import StrPath
from tmaflow.models.backtest import backtest, held_out_days
from tmaflow.models.model import EtaModel
from tmaflow.models.registry import load_model
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.closed_loop.loop import simulate
from tmaflow.optimization.closed_loop.outcome import Run
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rule_files import load_rules
from tmaflow.pipelines.aircraft import scheme_category
from tmaflow.pipelines.arrivals.entries import Entries, entries_at
from tmaflow.pipelines.store.reading import Store
from tmaflow.progress import Advance, progress
from tmaflow.workspace import WorkspaceLike

_RUNS_A_PERIOD = len(EtaSource) + 1


def replay_traffic(
    airport: str,
    *,
    workspace: WorkspaceLike = None,
    airspace: StrPath | None = None,
    whole_days: bool = False,
    days: Iterable[date] | None = None,
    hours: int = 10,
    control: Control | None = None,
) -> Replays:
    """Fly recorded flights again under the rolling controller, on the ETAs that it could have had.

    Only flights that the champion model did not train on are replayed. Each period starts with the traffic
    already in the sky.

    Args:
        airport: Its ICAO code.
        workspace: The folder with the store and the model. By default `TMAFLOW_WORKSPACE`, or this one.
        airspace: A bundled name or a TOML file. By default, the airport's own for the runway direction in
            force. Arrival tables with no airspace use the calibrated model.
        whole_days: Fly every day whole, and not only the busiest hours.
        days: Choose among these UTC days only.
        hours: Fly the busiest hour of this many days.
        control: The controller's settings. Whatever they say, no flight waits outside and no run is strict.

    Returns:
        Each period as flown by the optimiser on three sources of ETAs, and by first come, first served.

    Raises:
        InputError: There is no trained model, or one of `days` has no flight that it did not train on.
    """
    if hours < 1:
        raise InputError(f"The number of hours to replay is {hours}. Give 1 or more.")
    store = Store(airport, workspace=workspace)
    icao = store.airport.icao
    airspaces = known_airspaces(icao, workspace) if airspace is None else [load_airspace(airspace)]
    entries_at(store.airport, airspace)  # refuses another airport's airspace
    model = load_model(icao, workspace=workspace)
    arrivals = store.arrivals(_days_to_replay(model, store, days))
    calibrated = None
    if not airspaces and arrivals["from_table"].any():
        try:
            calibrated = _Calibrated(store, workspace)
        except TooLittleTraffic as error:
            return Replays((), (str(error),))
        airspaces = [calibrated.model.airspace]
    if not airspaces:
        remedy = f"`tmaflow airspace learn --airport {icao}` makes one from tracks that reach the runway."
        return Replays((), (f"{icao} has no airspace. {remedy} Or write one, as docs/airspaces.md shows.",))
    periods, notes = split_by_direction(
        arrivals.filter(pl.col("boundary_time") >= model.trained_until), airspaces
    )
    chosen = periods if whole_days else busiest_hours(periods, hours)
    # Recorded flights cannot be asked to come later than they did, and every one of them has to land.
    control = replace(control or Control(), delay_entry=False, strict=False)
    with progress("Replaying the traffic", len(chosen) * _RUNS_A_PERIOD) as advance:
        replayed = tuple(_replay(period, store, model, control, calibrated, advance) for period in chosen)
    return Replays(replayed, tuple(notes))


def _days_to_replay(model: EtaModel, store: Store, asked: Iterable[date] | None) -> list[date]:
    held_out = held_out_days(model, store)
    days = held_out if asked is None else sorted(set(asked))
    for day in sorted(set(days) - set(held_out)):
        remedy = (
            f"Choose a stored day from {held_out[0]} to {held_out[-1]}." if held_out else "Ingest later days."
        )
        raise InputError(
            f"{day} has no stored {store.airport.icao} arrival that the model did not train on. {remedy}"
        )
    return days


class _Calibrated:
    """Tables have no tracks to learn routes from, so they are replayed on the calibrated model."""

    def __init__(self, store: Store, workspace: WorkspaceLike) -> None:
        traffic, folder = stored_traffic(store), ModelFolder.of(store.airport.icao, workspace)
        refit(traffic, store, folder, keep_edits=True)
        self.model, _ = current_model(store, folder)
        flights = placed(traffic, self.model)
        self._runways = dict(flights.select("flight_id", "runway").iter_rows())
        self._limits = hourly_capacity(flights, self.model)

    def limited(self, problem: Problem, start: datetime) -> Problem:
        """With the recorded runways and the measured capacity. Nobody lands before the start."""
        zero, last = start.timestamp(), max(flight.time for flight in problem.flights) + 4 * HOUR_S
        limits = (replace(one, start=one.start - zero, end=one.end - zero) for one in self._limits)
        before = (Capacity(runway, -3 * HOUR_S, 0, 0) for runway in problem.airspace.runway_names)
        return replace(
            problem,
            flights=tuple(
                replace(flight, runway=self._runways.get(flight.name)) for flight in problem.flights
            ),
            capacity=(*before, *(one for one in limits if one.end > 0 and one.start < last)),
        )


def _replay(
    period: Period,
    store: Store,
    model: EtaModel,
    control: Control,
    calibrated: _Calibrated | None,
    advance: Advance,
) -> Replay:
    day = period.arrivals["day"][0]
    days = [day + timedelta(days=ahead) for ahead in (-1, 0, 1)]
    earlier = in_the_sky(period, store.arrivals(days[:2]))
    arrivals = pl.concat([earlier, period.arrivals.select(earlier.columns)])
    gated = cut_at_ring(period.airspace, store.airport, store.ring_nm)
    crossings = arrivals.select("boundary_latitude", "boundary_longitude").to_numpy().T
    gates, rules = gated.gates_nearest(*crossings), load_rules(gated.airspace.rules)
    rows = arrivals.select(
        "flight_id", seconds_since(period.start, "boundary_time"), "wake", "typecode"
    ).rows()
    flights = [
        Flight(name, gate, time, wake=scheme_category(rules.wake, wake, typecode))
        for (name, time, wake, typecode), gate in zip(rows, gates, strict=True)
    ]
    problem = Problem(flights, gated.airspace, rules)
    if calibrated:
        problem = calibrated.limited(problem, period.start)

    predictions = backtest(model, store, [day])
    predicted_gates = _gates_of_entries(model, gated, store)
    forecasts = {
        source: RecordedForecast(source, problem.flight, predictions, predicted_gates, period.start)
        for source in EtaSource
    }

    def fly(controller: Control, source: EtaSource) -> Run:
        run = simulate(problem, controller, forecast=forecasts[source])
        advance()
        return run

    fixes = store.fixes(days if (earlier["day"] < day).any() else days[1:])
    gate_positions = [gated.airspace.fix[gate].position for gate in gates]
    return Replay(
        label=period.label,
        start=period.start,
        problem=problem,
        control=control,
        runs={source: fly(control, source) for source in EtaSource},
        fcfs=fly(replace(control, method="fair-fcfs", solver=None), EtaSource.LEARNED),
        recorded=recorded_flights(arrivals, fixes, gated.airspace, period.start),
        gate_offsets_nm=tuple(distance_nm(*crossings, *np.array(gate_positions).T).tolist()),
    )


def _gates_of_entries(model: EtaModel, gated: GatedAirspace, store: Store) -> dict[str, str]:
    """The model names the store's entries, which need not be this airspace's. Its training flights tell."""
    known = store.arrivals().filter(pl.col("boundary_time") < model.trained_until)
    crossings = known.select("boundary_latitude", "boundary_longitude").drop_nulls().to_numpy().T
    return gated.usual_gates(Entries(store.airport, model.entry_bearings), store.ring_nm, *crossings)

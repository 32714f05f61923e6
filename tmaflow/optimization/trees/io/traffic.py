"""The flights to design for: from a flight list, from predictions or from the store."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from tmaflow.airspace.geodesy import bearing_deg, distance_nm
from tmaflow.airspace.network import Airspace
from tmaflow.errors import InputError
from tmaflow.optimization.io.clock import TimeForm
from tmaflow.optimization.io.flight_files import flight_table, listed_flights
from tmaflow.optimization.io.prediction_files import holds_predictions
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.trees.geometry.grid import position_of
from tmaflow.optimization.trees.problem import Arrival
from tmaflow.pipelines.aircraft import scheme_category
from tmaflow.workspace import WorkspaceLike

if TYPE_CHECKING:
    from tmaflow.pipelines.store.reading import Store

_TYPE_COLUMNS = dict.fromkeys(("type", "aircraft_type", "aircraft"), "typecode")


@dataclass(frozen=True)
class Traffic:
    """`runways` are those that any flight names."""

    flights: tuple[Arrival, ...]
    time_form: TimeForm = field(default_factory=TimeForm)
    runways: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()

    def between(self, start: datetime | None, end: datetime | None) -> "Traffic":
        """The flights planned to enter from `start` and before `end`."""
        if start is None and end is None:
            return self
        if self.time_form.kind != "iso":
            raise InputError(
                "--from and --to need flights with dates. Leave them out, or write ISO 8601 times."
            )
        first, last = (
            (_utc(moment) - self.time_form.midnight).total_seconds() if moment else open_end
            for moment, open_end in ((start, -float("inf")), (end, float("inf")))
        )
        flights = tuple(flight for flight in self.flights if first <= flight.time < last)
        if not flights:
            raise InputError(
                f"No arrival enters from {start or 'the start'} to {end or 'the end'}. Choose other times."
            )
        return replace(self, flights=flights)


def listed_traffic(path: Path, airspace: Airspace, workspace: WorkspaceLike = None) -> Traffic:
    """A flight list, which may have a `typecode` column, or the output of `tmaflow predict`."""
    listed = listed_flights(flight_table(path, _TYPE_COLUMNS), airspace, Rules(name="of trees", wake="icao"))
    arrivals = [flight for flight in listed.problem.flights if not flight.departs]
    if not arrivals:
        raise InputError(f"{path}: there are only departures. A tree is designed for arrivals: add some.")
    flights = [_arrival(f.name, f.entry, f.time, f.wake, listed.typecodes.get(f.name)) for f in arrivals]
    if holds_predictions(path) and airspace.airport:
        flights = _from_the_ring(flights, airspace, _store(airspace, workspace))
    departures = len(listed.problem.flights) - len(arrivals)
    notes = (f"Departures are left out: {departures}.",) if departures else ()
    return Traffic(tuple(flights), listed.time_form, frozenset(f.runway for f in arrivals if f.runway), notes)


def stored_traffic(
    airspace: Airspace, start: datetime, end: datetime, workspace: WorkspaceLike = None
) -> Traffic:
    """The arrivals around those times, each at the entry nearest in bearing to its crossing of the ring."""
    from tmaflow.pipelines.arrivals.entries import Entries

    store, margin = _store(airspace, workspace), timedelta(hours=1)
    start, end = _utc(start), _utc(end)
    days = [day for day in store.days() if (start - margin).date() <= day <= (end + margin).date()]
    if not days:
        raise InputError(
            f"{store.folder}: no tracks from {start:%Y-%m-%d} to {end:%Y-%m-%d}. Ingest them first."
        )
    crossed = store.arrivals(days).drop_nulls("boundary_time")
    centre = store.airport.latitude, store.airport.longitude
    bearings = {name: float(bearing_deg(*centre, *position_of(airspace, name))) for name in airspace.entries}
    entries = Entries(store.airport, bearings).nearest(
        crossed["boundary_latitude"], crossed["boundary_longitude"]
    )
    form = TimeForm("iso", datetime.combine(start.date(), time(), UTC))
    flights = [
        _arrival(
            row["flight_id"],
            str(entry),
            (row["boundary_time"] - form.midnight).total_seconds(),
            row["wake"],
            row["typecode"],
        )
        for row, entry in zip(crossed.iter_rows(named=True), entries, strict=True)
    ]
    return Traffic(tuple(_from_the_ring(flights, airspace, store)), form)


def _arrival(name: str, entry: str, seconds: float, wake: str | None, typecode: str | None) -> Arrival:
    return Arrival(
        name, entry, seconds, wake=scheme_category("icao", wake, typecode), typecode=typecode or None
    )


def _store(airspace: Airspace, workspace: WorkspaceLike) -> "Store":
    from tmaflow.pipelines.store.reading import Store

    if airspace.airport is None:
        raise InputError(
            f"{airspace.name}: it names no airport, whose stored arrivals are wanted. Add `airport`."
        )
    return Store(airspace.airport, workspace=workspace)


def _from_the_ring(flights: Iterable[Arrival], airspace: Airspace, store: "Store") -> list[Arrival]:
    """Times at the boundary ring become times at the entry, at the top speed of the entry's legs."""
    lead_s = {}
    for name, fix in airspace.fix.items():
        if fix.latitude is not None and fix.longitude is not None and airspace.legs_from[name]:
            out_nm = distance_nm(store.airport.latitude, store.airport.longitude, fix.latitude, fix.longitude)
            speed_kt = max(max(leg.speeds_kt) for leg in airspace.legs_from[name])
            lead_s[name] = round(3600 * (store.ring_nm - out_nm) / speed_kt)
    return [replace(flight, time=flight.time + lead_s.get(flight.entry, 0)) for flight in flights]


def _utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)

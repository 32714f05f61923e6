"""Flight lists."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from tmaflow._errors import InputError
from tmaflow._files import from_text_cell
from tmaflow._table import Row, Table, read_table
from tmaflow.airspace._network import Airspace
from tmaflow.airspace._toml import load_airspace
from tmaflow.optimization._clock import DAY_S, TimeForm
from tmaflow.optimization._problem import Flight, Problem, check_flight
from tmaflow.optimization._rules import Rules, load_rules

MOST_FLIGHTS = 50_000


@dataclass(frozen=True)
class FlightList:
    """The problem that a file poses, and the form in which that file writes times."""

    problem: Problem
    time_form: TimeForm


def read_flights(
    path: str | os.PathLike[str],
    airspace: Airspace | str | os.PathLike[str],
    rules: Rules | str | None = None,
) -> FlightList:
    """Read a CSV of `flight`, `entry` and `time`, and optionally `wake`, `runway` and `max_delay_s`."""
    if not isinstance(airspace, Airspace):
        airspace = load_airspace(airspace)
    if not isinstance(rules, Rules):
        rules = load_rules(rules or airspace.rules)
    table = read_table(Path(path), ("flight", "entry", "time"))
    if not table.rows:
        raise InputError(f"{path}: there are no flights under the header. Add a row for each flight.")
    if len(table.rows) > MOST_FLIGHTS:
        raise InputError(
            f"{path}: {len(table.rows):,} flights are over the limit of {MOST_FLIGHTS:,}. Split it."
        )
    form = TimeForm.of(table, [(row, "time") for row in table.rows])
    lines: dict[str, int] = {}
    flights = []
    for row in table.rows:
        flight = _flight(table, row, form, airspace, rules)
        if (first := lines.setdefault(flight.name, row.line)) != row.line:
            raise table.error(row, f"flight {flight.name} is on line {first} too. Give each its own name.")
        flights.append(flight)
    start = form.day_starts_at([flight.time for flight in flights])
    flights = [
        replace(flight, time=flight.time + DAY_S) if flight.time < start else flight for flight in flights
    ]
    return FlightList(Problem(flights, airspace, rules), form)


def _flight(table: Table, row: Row, form: TimeForm, airspace: Airspace, rules: Rules) -> Flight:
    for column in ("flight", "entry"):
        if not row[column]:
            raise table.error(row, f"{column} is empty. Fill it in, or remove the row.")
    flight = Flight(
        from_text_cell(row["flight"]),
        fix_in(row, "entry", airspace),
        form.read(table, row, "time"),
        wake=row["wake"] or None,
        runway=fix_in(row, "runway", airspace) or None,
        max_delay_s=table.number(row, "max_delay_s") or 0.0,
    )
    try:
        check_flight(flight, airspace, rules)
    except InputError as error:
        raise table.error(row, f"flight {flight.name}: {error}") from None
    return flight


def fix_in(row: Row, column: str, airspace: Airspace) -> str:
    """The fix that a cell names, or the cell's text if the airspace has no such fix."""
    text = from_text_cell(row[column])
    return airspace.fix_named(text) or text

"""Flight lists, and the other files that pose a problem: ETA predictions and OR-Library instances."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from tmaflow.airspace.network import ANY_RUNWAY, Airspace
from tmaflow.airspace.toml import load_airspace
from tmaflow.display import Tabular
from tmaflow.errors import InputError, suggest
from tmaflow.files import StrPath, from_text_cell
from tmaflow.optimization.io.airland_files import airland_flights, is_airland, runways_only
from tmaflow.optimization.io.capacity_files import read_capacity
from tmaflow.optimization.io.clock import TimeForm, plainly_spelt, zone_of
from tmaflow.optimization.io.flight_columns import NUMBERS, TIMES, idle_columns, without_units
from tmaflow.optimization.io.prediction_files import first_predictions, holds_predictions
from tmaflow.optimization.problem import Flight, Problem, check_flight
from tmaflow.optimization.rule_files import load_rules, with_changes, with_speed_factor
from tmaflow.optimization.rules import Rules
from tmaflow.pipelines.aircraft import scheme_category
from tmaflow.table import Row, Table, read_table
from tmaflow.text import ascii_opening, read_text
from tmaflow.times import DAY_S

if TYPE_CHECKING:
    import polars as pl

MOST_FLIGHTS = 50_000

_OPERATIONS: dict[str, Literal["arrival", "departure"]] = {
    **dict.fromkeys(("arrival", "arr", "a", "landing", ""), "arrival"),
    **dict.fromkeys(("departure", "dep", "d", "takeoff", "take-off"), "departure"),
}

_log = logging.getLogger("tmaflow")


@dataclass(frozen=True)
class FlightList(Tabular):
    """What `read_flights` found in a file.

    Attributes:
        problem: The problem that it poses.
        time_form: How it writes times, so that a schedule can be written in the same way.
        typecodes: For each flight that states one, its ICAO type designator.
    """

    problem: Problem
    time_form: TimeForm
    typecodes: Mapping[str, str] = field(default_factory=dict, hash=False, kw_only=True, repr=False)

    def to_frame(self) -> "pl.DataFrame":
        """The problem's frame, with each flight's `typecode`."""
        import polars as pl

        typecodes = [self.typecodes.get(flight.name) for flight in self.problem.flights]
        return self.problem.to_frame().with_columns(pl.Series("typecode", typecodes, pl.String))

    def _headline(self) -> str:
        return self.problem._headline()


def read_flights(
    path: StrPath,
    airspace: Airspace | StrPath | None = None,
    rules: Rules | StrPath | None = None,
    *,
    speed_factor: float | None = None,
    runways: int | None = None,
    capacity: StrPath | None = None,
    rule_changes: Mapping[str, object] | None = None,
) -> FlightList:
    """Read a flight list, a file of predictions or an OR-Library landing file, recognised by content.

    Columns that have no effect are logged as warnings.

    Args:
        path: The file.
        airspace: An airspace, a bundled one's name or a TOML file's path. An OR-Library file takes none.
        rules: A rule set, a bundled one's name or a TOML file's path. The default is the airspace's own.
        speed_factor: Replaces that of the rules.
        runways: In place of an airspace, one to five runways with no routes.
        capacity: A file of closures and landing rates.
        rule_changes: Other values for some keys of the rules, as a rules file has them or as text.

    Raises:
        InputError: If a file cannot be used. It names the file, the line and the remedy.
    """
    path = Path(path)
    opening = ascii_opening(path)
    if not opening.strip():
        raise InputError(
            f"{path}: the file is empty. It needs a header row with the columns flight, entry, time."
        )
    airland = is_airland(opening)
    airspace = _airspace(path, airspace, runways, airland)
    rules = rules if isinstance(rules, Rules) else load_rules(rules or airspace.rules)
    rules = with_speed_factor(with_changes(rules, rule_changes or {}), speed_factor)
    zone: tzinfo = UTC
    if airland:
        if rules.objective != "deviation":
            raise InputError(f"{path}: the rules {rules.name} would ignore its costs. Leave out --rules.")
        listed = FlightList(Problem(airland_flights(read_text(path), path), airspace, rules), TimeForm())
    else:
        table = flight_table(path)
        listed = listed_flights(table, airspace, rules)
        zone = zone_of(table.rows[0][_time_column(table, table.rows[0])])
    if capacity is None:
        return listed
    limits = read_capacity(capacity, listed.problem, listed.time_form, zone=zone)
    return replace(listed, problem=replace(listed.problem, capacity=limits))


def flight_table(path: Path, aliases: Mapping[str, str] | None = None) -> Table:
    """A row for each flight of a list or of predictions."""
    table = (
        first_predictions(path) if holds_predictions(path) else read_table(path, ("flight",), aliases=aliases)
    )
    return plainly_spelt(without_units(table), TIMES)


def _airspace(path: Path, given: Airspace | StrPath | None, runways: int | None, airland: bool) -> Airspace:
    if given is not None and (airland or runways is not None):
        what = (
            f"{path} is an OR-Library file, which has no routes"
            if airland
            else "--runways stands for an airspace"
        )
        raise InputError(
            f"{what}. Give --runways N without --airspace{'' if airland else ', or the other way round'}."
        )
    if given is not None:
        return given if isinstance(given, Airspace) else load_airspace(given)
    if runways is None and not airland:
        raise InputError(
            f"{path}: a flight list needs an airspace. Give --airspace; `airspace list` shows some."
        )
    return runways_only(1 if runways is None else runways)


def listed_flights(table: Table, airspace: Airspace, rules: Rules) -> FlightList:
    path = table.path
    if "time" not in table.columns and "runway_time" not in table.columns:
        raise InputError(
            f"{path}: no column time. It needs the columns flight, entry, and time or runway_time."
        )
    if not table.rows:
        raise InputError(f"{path}: there are no flights under the header. Add a row for each flight.")
    if len(table.rows) > MOST_FLIGHTS:
        raise InputError(
            f"{path}: {len(table.rows):,} flights are over the limit of {MOST_FLIGHTS:,}. Split it."
        )
    form = TimeForm.of(table, [(row, _time_column(table, row)) for row in table.rows])
    stated = [form.read(table, row, _time_column(table, row)) for row in table.rows]
    start = form.day_starts_at(stated)
    lines: dict[str, int] = {}
    flights = []
    for row, time in zip(table.rows, stated, strict=True):
        flight = _flight(table, row, time + DAY_S * (time < start), airspace, rules)
        if (first := lines.setdefault(flight.name, row.line)) != row.line:
            raise table.error(row, f"flight {flight.name} is on line {first} too. Give each its own name.")
        at_runway: dict[str, Any] = {
            c: form.read(table, row, c, near=flight.time) for c in TIMES[1:] if row[c]
        }
        flight = replace(flight, **at_runway) if at_runway else flight
        if not row["time"]:
            ratio = flight.speed_ratio if rules.speeds == "fixed" else 1.0
            flight = replace(
                flight, time=flight.time - airspace.unimpeded_s(flight.entry, flight.runway) / ratio
            )
        flights.append(flight)
    try:
        problem = Problem(flights, airspace, rules)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    typecodes = {
        f.name: row["typecode"] for f, row in zip(flights, table.rows, strict=True) if row["typecode"]
    }
    for warning in (*idle_columns(table, rules), *_unknown_types(problem, typecodes)):
        _log.warning("%s: %s", path, warning)
    return FlightList(problem, form, typecodes=typecodes)


def _unknown_types(problem: Problem, typecodes: Mapping[str, str]) -> Iterator[str]:
    if unknown := sorted({code for name, code in typecodes.items() if not problem.flight[name].wake}):
        yield f"unknown types count as medium: {', '.join(unknown[:10])}. Give those flights a wake category."


def _time_column(table: Table, row: Row) -> str:
    return "time" if row["time"] or ("time" in table.columns and not row["runway_time"]) else "runway_time"


def _flight(table: Table, row: Row, time: float, airspace: Airspace, rules: Rules) -> Flight:
    operation = _OPERATIONS.get(row["operation"].lower())
    if operation is None:
        remedy = suggest(row["operation"], ("arrival", "departure"))
        raise table.error(row, f"operation is {row['operation']!r}. {remedy}")
    entry, runway = fix_in(row, "entry", airspace), fix_in(row, "runway", airspace)
    if operation == "departure" and entry not in airspace.runway_names:
        entry = runway or ANY_RUNWAY  # whatever the cell says, it starts on the runway
    elif not entry and airspace.legs:
        missing = "entry is empty" if "entry" in table.columns else "no column entry"
        raise table.error(row, f"{missing}. Name the fix where the flight appears, or remove the row.")
    if not row["flight"]:
        raise table.error(row, "flight is empty. Fill it in, or remove the row.")
    stated = {key: table.number(row, key) for key in NUMBERS}
    numbers: dict[str, Any] = {key: value for key, value in stated.items() if value is not None}
    name, wake = (
        from_text_cell(row["flight"]),
        scheme_category(rules.wake, row["wake"] or None, row["typecode"]),
    )
    flight = Flight(name, entry, time, wake=wake, runway=runway or None, operation=operation, **numbers)
    try:
        if runway and runway not in airspace.runway_names:
            raise InputError(
                f"{airspace.name} has no runway {runway!r}. {suggest(runway, airspace.runway_names)}"
            )
        check_flight(flight, airspace, rules)
    except InputError as error:
        raise table.error(row, f"flight {flight.name}: {error}") from None
    return flight


def fix_in(row: Row, column: str, airspace: Airspace) -> str:
    """The fix that a cell names, or the cell's text if the airspace has no such fix."""
    text = from_text_cell(row[column])
    return airspace.fix_named(text) or text

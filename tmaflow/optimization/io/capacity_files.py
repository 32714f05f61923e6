"""Capacity as CSV: a row for each runway and interval, with its landing rate or its factor on gaps."""

import csv
import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from tmaflow.airspace.network import Airspace
from tmaflow.errors import InputError, suggest
from tmaflow.files import StrPath, as_text_cell, from_text_cell, replacing
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.io.clock import DAY_S, TimeForm, is_clock_time
from tmaflow.optimization.problem import Problem
from tmaflow.table import Row, Table, read_table
from tmaflow.times import with_iso_times

_COLUMNS = ("runway", "from", "to", "rate_per_hour", "gap_factor")
_ALIASES = {"start": "from", "end": "to", "until": "to", "rate": "rate_per_hour"}
_LONGEST_WAIT_S = 6 * 3600

_log = logging.getLogger("tmaflow")


def read_capacity(path: StrPath, problem: Problem, time_form: TimeForm) -> tuple[Capacity, ...]:
    """The file's intervals, for `problem`'s runways and in its seconds. `time_form` is its flight list's."""
    table = with_iso_times(read_table(Path(path), _COLUMNS[:3], aliases=_ALIASES), ("from", "to"))
    if {"rate_per_hour", "gap_factor"}.isdisjoint(table.columns):
        raise InputError(f"{path}: no column rate_per_hour. Add it, with 0 where the runway is closed.")
    if unused := [column for column in table.columns if column not in _COLUMNS]:
        _log.warning("%s: not used: %s. The columns are %s.", path, ", ".join(unused), ", ".join(_COLUMNS))
    times = [flight.time for flight in problem.flights] or [0.0]
    first, last = min(times), max(times) + _LONGEST_WAIT_S
    limits = []
    for row, (start, end) in zip(table.rows, _intervals(table, time_form), strict=True):
        limit = _limit(table, row, problem.airspace, start, end)
        days = range(int((first - end) // DAY_S) + 1, int((last - start) // DAY_S) + 1)
        # A time of day holds on every day of the list.
        for day in days if is_clock_time(row["from"]) else (0,):
            limits.append(replace(limit, start=start + day * DAY_S, end=end + day * DAY_S))
    if table.rows and not any(limit.start <= last and first < limit.end for limit in limits):
        span = f"{time_form.write(first)} to {time_form.write(max(times))}"
        _log.warning("%s: no interval is near the flights (%s). Check its dates and time zone.", path, span)
    return tuple(limits)


def write_capacity(limits: Iterable[Capacity], path: StrPath, time_form: TimeForm) -> None:
    with replacing(Path(path)) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for limit in limits:
            times = time_form.write(limit.start), time_form.write(limit.end)
            factor = "" if limit.gap_factor == 1 and limit.rate_per_hour is not None else limit.gap_factor
            writer.writerow((as_text_cell(limit.runway), *times, limit.rate_per_hour, factor))


def _intervals(table: Table, form: TimeForm) -> Iterator[tuple[float, float]]:
    cells = [(row, column) for row in table.rows for column in ("from", "to")]
    if form.kind == "iso" and all(is_clock_time(row[column]) for row, column in cells):
        form = TimeForm("clock", form.midnight)
    times = form.read_all(table, cells)
    for start, end in zip(times[::2], times[1::2], strict=True):
        yield start, end + DAY_S * (form.kind == "clock" and end < start)


def _limit(table: Table, row: Row, airspace: Airspace, start: float, end: float) -> Capacity:
    text = from_text_cell(row["runway"])
    runway = airspace.fix_named(text)
    if runway is None or runway not in airspace.runway_names:
        raise table.error(
            row, f"{airspace.name} has no runway {text!r}. {suggest(text, airspace.runway_names)}"
        )
    rate = 0.0 if row["rate_per_hour"].lower() == "closed" else table.number(row, "rate_per_hour")
    factor = table.number(row, "gap_factor")
    if rate is None and factor is None:
        raise table.error(row, "rate_per_hour is empty. Give landings an hour, or 0 to close the runway.")
    try:
        return Capacity(runway, start, end, rate, gap_factor=1.0 if factor is None else factor)
    except InputError as error:
        raise table.error(row, str(error)) from None

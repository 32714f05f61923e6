"""Capacity as CSV: a row for each runway and interval, with its landing rate or its factor on gaps."""

import csv
import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

from tmaflow.airspace.network import Airspace
from tmaflow.errors import InputError, suggest
from tmaflow.files import StrPath, as_text_cell, from_text_cell, replacing
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.io.clock import TimeForm, kind_of, spelt_for
from tmaflow.optimization.problem import Problem
from tmaflow.table import Row, Table, read_table
from tmaflow.times import DAY_S

_COLUMNS = ("runway", "from", "to", "rate_per_hour", "gap_factor", "timezone")
_ALIASES = {"start": "from", "end": "to", "until": "to", "rate": "rate_per_hour"}
_NEAR_S = 3 * 3600
_EPOCH_FROM_S = 1e8
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_log = logging.getLogger("tmaflow")


def read_capacity(
    path: StrPath, problem: Problem, time_form: TimeForm, *, zone: tzinfo = UTC
) -> tuple[Capacity, ...]:
    """The file's intervals, for `problem`'s runways and in its seconds. `time_form` is its flight list's.

    Times of day hold on every day of the list. `zone` is for a file that names none.
    """
    table = _table(path, time_form)
    times = sorted(flight.time for flight in problem.flights) or [0.0]
    is_dated = time_form.kind == "iso" or times[0] > _EPOCH_FROM_S
    zone, origin = _zone(table, zone) if is_dated else UTC, time_form.midnight.timestamp()
    limits: list[Capacity] = []
    daily: list[Capacity] = []
    for row in table.rows:
        kind = kind_of(row["from"])
        form = replace(time_form, kind=kind) if kind == "clock" or (kind == "iso" and is_dated) else time_form
        (daily if kind == "clock" else limits).append(_limit(table, row, problem.airspace, form, zone))
    # A list with a stray date may span years, so only the days around its flights are filled.
    days = {time // DAY_S * DAY_S for time in times}
    near = (
        one for day in sorted(days) for one in _on_days(daily, zone, day - DAY_S, day + 2 * DAY_S, origin)
    )
    once = {(one.start, number): one for number, one in near}
    limits += [one for one in once.values() if times[0] - _NEAR_S < one.end and one.start < times[-1] + DAY_S]
    if not any(one.start <= times[-1] + _NEAR_S and times[0] < one.end for one in limits):
        span = f"{time_form.write(times[0])} to {time_form.write(times[-1])}"
        _log.warning("%s: no interval is near the flights (%s). Check its dates and time zone.", path, span)
    return tuple(limits)


def read_daily_capacity(path: StrPath, airspace: Airspace) -> tuple[tuple[Capacity, ...], tzinfo]:
    """A file of times of day: its rows in seconds of the day, and its time zone."""
    form = TimeForm("clock")
    table = _table(path, form)
    return tuple(_limit(table, row, airspace, form, UTC) for row in table.rows), _zone(table, UTC)


def repeated(daily: Sequence[Capacity], zone: tzinfo, start: float, end: float) -> tuple[Capacity, ...]:
    """Rows in seconds of the day in `zone`, wherever they touch `start` to `end`, in epoch seconds."""
    return tuple(limit for _, limit in _on_days(daily, zone, start, end, 0.0))


def write_capacity(
    limits: Iterable[Capacity], path: StrPath, time_form: TimeForm, *, timezone: str | None = None
) -> None:
    """`timezone` is that of clock times."""
    zone = [timezone] if timezone else []
    with replacing(Path(path)) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS if zone else _COLUMNS[:-1])
        for limit in limits:
            start, end = (time_form.write(time).replace(".000", "") for time in (limit.start, limit.end))
            factor = "" if limit.gap_factor == 1 and limit.rate_per_hour is not None else limit.gap_factor
            end = "24:00:00" if end == "00:00:00" else end
            writer.writerow((as_text_cell(limit.runway), start, end, limit.rate_per_hour, factor, *zone))


def _on_days(
    daily: Sequence[Capacity], zone: tzinfo, start: float, end: float, origin: float
) -> Iterable[tuple[int, Capacity]]:
    """Each row's number, with each of its intervals. Times count from the epoch second `origin`."""
    for day in range(int((start + origin) // DAY_S) - 2, int((end + origin) // DAY_S) + 2):
        midnight = (_EPOCH + timedelta(days=day)).replace(tzinfo=zone)
        for number, row in enumerate(daily):
            since, until = (
                (midnight + timedelta(seconds=s)).timestamp() - origin for s in (row.start, row.end)
            )
            if start < until and since <= end and until - since >= 1:  # summer time skips an hour
                yield number, replace(row, start=since, end=until)


def _table(path: StrPath, time_form: TimeForm) -> Table:
    table = read_table(Path(path), _COLUMNS[:3], aliases=_ALIASES)
    if {"rate_per_hour", "gap_factor"}.isdisjoint(table.columns):
        raise InputError(f"{path}: no column rate_per_hour. Add it, with 0 where the runway is closed.")
    if unused := [column for column in table.columns if column not in _COLUMNS]:
        _log.warning("%s: not used: %s. The columns are %s.", path, ", ".join(unused), ", ".join(_COLUMNS))
    return spelt_for(time_form, table, ("from", "to"))


def _zone(table: Table, default: tzinfo) -> tzinfo:
    named = [row for row in table.rows if row["timezone"]]
    for row in named:
        if row["timezone"] != named[0]["timezone"]:
            raise table.error(row, f"timezone differs from line {named[0].line}. Use one in the whole file.")
    try:
        return ZoneInfo(named[0]["timezone"]) if named else default
    except (KeyError, ValueError, OSError):
        raise table.error(
            named[0], f"timezone {named[0]['timezone']!r} is not known. Write one such as Europe/London."
        ) from None


def _limit(table: Table, row: Row, airspace: Airspace, form: TimeForm, zone: tzinfo) -> Capacity:
    text = from_text_cell(row["runway"])
    runway = airspace.fix_named(text)
    if runway is None or runway not in airspace.runway_names:
        remedy = suggest(text, airspace.runway_names)
        raise table.error(row, f"{airspace.name} has no runway {text!r}. {remedy}")
    start, end = (form.read(table, row, column, zone=zone) for column in ("from", "to"))
    if form.kind == "clock" and end < start:
        end += DAY_S
    rate = 0.0 if row["rate_per_hour"].lower() == "closed" else table.number(row, "rate_per_hour")
    factor = table.number(row, "gap_factor")
    if rate is None and factor is None:
        raise table.error(row, "rate_per_hour is empty. Give landings an hour, or 0 to close the runway.")
    try:
        return Capacity(runway, start, end, rate, gap_factor=1.0 if factor is None else factor)
    except InputError as error:
        raise table.error(row, str(error)) from None

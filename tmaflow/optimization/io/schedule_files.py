"""Schedules as CSV: a row for each flight and fix, in flying order."""

import csv
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from unicodedata import normalize

from tmaflow.errors import suggest
from tmaflow.files import StrPath, as_text_cell, from_text_cell, replacing
from tmaflow.optimization.io.clock import TimeForm, spelt_for
from tmaflow.optimization.io.flight_files import FlightList, fix_in
from tmaflow.optimization.objective import meets_cta
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Schedule, Visit
from tmaflow.table import read_table

_LARGEST = 128 * 2**20  # the longest flight list takes a row for each fix


def write_schedule(
    schedule: Schedule,
    path: StrPath,
    time_form: TimeForm | None = None,
    *,
    problem: Problem | None = None,
    extra_entry_delay_s: Mapping[str, float] | None = None,
) -> None:
    """Save a schedule as CSV, with a row for each flight and fix.

    Args:
        schedule: The schedule.
        path: The file to write.
        time_form: How to write times. The default is seconds.
        problem: If it sets CTAs, each row also has its flight's `cta`, and whether that is `achievable`.
        extra_entry_delay_s: A remedy's `delays_s`, to mark its schedule by a column of this name.
    """
    form = time_form or TimeForm()
    with_cta = problem if problem and problem.rules.objective == "late-flights" else None
    with replacing(Path(path)) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        more = ["cta", "achievable"] if with_cta else []
        more += [] if extra_entry_delay_s is None else ["extra_entry_delay_s"]
        writer.writerow(("flight", "fix", "arrival", "hold", "speed_kt", *more))
        for name, visits in schedule.visits.items():
            more = []
            if with_cta:
                met = meets_cta(with_cta, with_cta.flight[name], visits[0].arrival)
                more = [form.write(visits[0].arrival), "yes" if met else "no"]
            if extra_entry_delay_s is not None:
                more.append(f"{extra_entry_delay_s.get(name, 0.0):.3f}")
            for visit in visits:
                speed = "" if visit.speed_kt is None else f"{visit.speed_kt:.10g}"
                times = form.write(visit.arrival), f"{visit.hold:.3f}"
                writer.writerow((as_text_cell(name), as_text_cell(visit.fix), *times, speed, *more))


def read_schedule(path: StrPath, flights: FlightList) -> Schedule:
    """Read anyone's schedule, to `check` it.

    Args:
        path: A table with the columns `flight`, `fix` and `arrival`, and perhaps `hold` and `speed_kt`.
        flights: The list that it is for, which gives the form of its times.

    Raises:
        InputError: If the file cannot be used. It names the line and the remedy.
    """
    problem = flights.problem
    table = read_table(Path(path), ("flight", "fix", "arrival"), limit=_LARGEST)
    table = spelt_for(flights.time_form, table, ("arrival",))
    listed = {normalize("NFC", name): name for name in problem.flight}  # macOS may save accents apart
    visits = defaultdict(list)
    for row in table.rows:
        name, fix = from_text_cell(row["flight"]), fix_in(row, "fix", problem.airspace)
        name = name if name in problem.flight else listed.get(normalize("NFC", name), name)
        if not name:
            raise table.error(row, "flight is empty. Name the flight on every row.")
        if fix not in problem.airspace.fix:
            remedy = suggest(fix, problem.airspace.fix)
            remedy += "" if problem.airspace.legs else " Or give --runways as it was for the schedule."
            raise table.error(row, f"{problem.airspace.name} has no fix {fix!r}. {remedy}")
        near = problem.flight[name].time if name in problem.flight else None
        arrival = flights.time_form.read(table, row, "arrival", near=near)
        visits[name].append(
            Visit(fix, arrival, table.number(row, "hold") or 0.0, table.number(row, "speed_kt"))
        )
    return Schedule({name: tuple(way) for name, way in visits.items()})

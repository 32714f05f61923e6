"""The columns of a flight list, and warnings about those that have no effect."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import replace

from tmaflow.optimization.rules import Rules
from tmaflow.table import Row, Table

TIMES = ("time", "runway_time", "pinned_time")
NUMBERS = (
    "max_delay_s",
    "early_s",
    "late_s",
    "early_cost",
    "late_cost",
    "speed_ratio",
    "cost_weight",
    "delay_cap_s",
    "extra_window_s",
)
COLUMNS = ("flight", "entry", *TIMES, "wake", "typecode", "runway", "operation", *NUMBERS)

# These are never taken for ours: a weight may be a mass, and a landing time a recorded one.
_LOOKALIKES = {
    **dict.fromkeys(("weight", "priority"), "cost_weight"),
    **dict.fromkeys(("landing_time", "pin", "pinned"), "pinned_time"),
    **dict.fromkeys(("type", "aircraft", "aircraft_type", "actype"), "typecode"),
    **dict.fromkeys(("wtc", "wake_category", "category", "recat"), "wake"),
    **dict.fromkeys(("cap", "cap_s"), "delay_cap_s"),
    "rwy": "runway",
}


def without_units(table: Table) -> Table:
    """The table with `38.015 s`, as a remedy is printed, as a plain number."""
    columns = [column for column in NUMBERS if column.endswith("_s") and column in table.columns]
    rows = (
        Row(
            row.line,
            {**row.cells, **{column: re.sub(r"(?<=\d)\s?s$", "", row[column]) for column in columns}},
        )
        for row in table.rows
    )
    return replace(table, rows=tuple(rows)) if columns else table


def idle_columns(table: Table, rules: Rules) -> Iterator[str]:
    """A sentence for each column with values that the rules ignore, or that looks like one of ours."""
    objective = rules.objective
    by_wake = bool(rules.wake or rules.wake_times or objective == "fuel"), "rules with wake, such as icao"
    deviation = objective == "deviation", 'objective = "deviation"'
    stands_in = not all(row["time"] for row in table.rows)
    needs = {
        "wake": by_wake,
        "typecode": by_wake,
        "runway_time": (
            stands_in or objective in ("delay", "deviation") or rules.max_runway_delay_s is not None,
            'objective = "delay" or "deviation". To fix a landing time, name it pinned_time',
        ),
        "early_s": (objective in ("late-flights", "deviation"), 'objective = "late-flights" or "deviation"'),
        "late_s": (objective == "late-flights", 'objective = "late-flights"'),
        "early_cost": deviation,
        "late_cost": (deviation[0], f"{deviation[1]}. To weigh a flight, name it cost_weight"),
        "speed_ratio": (rules.speeds == "fixed", 'speeds = "fixed"'),
    }
    for column in table.columns:
        in_use, setting = needs.get(column, (True, ""))
        meant = _LOOKALIKES.get(column) or next(
            iter(difflib.get_close_matches(column, COLUMNS, 1, 0.8)), column
        )
        if not any(row[column] for row in table.rows):
            continue
        if not in_use:
            yield f"the rules {rules.name} ignore the column {column}. It needs {setting}."
        elif meant not in table.columns:
            yield f"the column {column} is not used. If it is the flight's {meant}, give it that name."

"""Which rules a problem uses, by name, so that an engine can list those that it knows.

A name is a field that is not at its default: `wake` for one of the rules, `objective=delay` for a choice,
and `flight.runway`, `problem.sequence` or `leg.only_from` for the rest. A new field is thus a new name.
"""

from collections.abc import Iterator, Sequence
from dataclasses import MISSING, fields
from typing import Any

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.problem import Problem

_CHOICES = ("objective", "routes", "speeds")


def named(names: str) -> frozenset[str]:
    return frozenset(names.split())


# Every engine knows these. They only describe, or `Job` turns them into a flight's routes and windows, or
# they mean nothing without a rule that has a name of its own.
_BASICS = named(
    """name delay_weight holding_weight entry_fuel_share speed_factor max_departure_delay_s
    flight.wake flight.runway flight.max_delay_s flight.operation flight.runway_time flight.early_s
    flight.late_s flight.early_cost flight.late_cost flight.speed_ratio flight.extra_hold_s
    flight.extra_window_s flight.earliest_landing
    airspace.entries airspace.airport airspace.rules airspace.description airspace.sources
    fix.latitude fix.longitude fix.hold fix.approach fix.aliases runway.course_deg leg.slack_s leg.nominal"""
)

GAPS = named(
    """gap_s runway_gap_s wake wake_times approach_speed_kt wake_gaps_s final_minimum_nm radar_minimum_nm"""
)
"""Rules that only set the gap of a pair at a fix, which an engine gets from `Instance.gap`."""

UNDER_WAY = named("flight.committed problem.margins problem.sequence")
"""What a step of the closed loop adds."""


def rules_in_use(problem: Problem) -> frozenset[str]:
    airspace, rules = problem.airspace, problem.rules
    names = {f"{name}={getattr(rules, name)}" if name in _CHOICES else name for name in _changed([rules])}
    parts: dict[str, Sequence[Any]] = {
        "flight": problem.flights,
        "airspace": [airspace],
        "fix": airspace.fixes,
        "hold": [fix.hold for fix in airspace.fixes if fix.hold],
        "leg": airspace.legs,
        "runway": airspace.runways,
    }
    names |= {f"{part}.{name}" for part, items in parts.items() for name in _changed(items)}
    extras = (field.name for field in fields(problem) if field.name not in ("flights", "airspace", "rules"))
    names |= {f"problem.{name}" for name in extras if getattr(problem, name)}
    if not rules.gap_s:
        names.add("gap_s=0")
    if any(flight.entry == ANY_RUNWAY for flight in problem.flights):
        names.add("flight.entry=any")
    return frozenset(names - _BASICS)


def _changed(items: Sequence[Any]) -> Iterator[str]:
    """The fields that have a default from which one of these dataclasses departs."""
    for field in fields(items[0]) if items else ():
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if default is not MISSING and any(getattr(item, field.name) != default for item in items):
            yield field.name

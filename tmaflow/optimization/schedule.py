"""Schedules, and what solving returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum


@dataclass(frozen=True)
class Visit:
    """A flight at a fix. `speed_kt` is the speed on the leg that leaves it, if stated."""

    fix: str
    arrival: float
    hold: float = 0.0
    speed_kt: float | None = None

    @property
    def departure(self) -> float:
        return self.arrival + self.hold


@dataclass(frozen=True)
class Schedule:
    """Each flight's visits in flying order, from its entry to a runway."""

    visits: Mapping[str, tuple[Visit, ...]]

    @property
    def mean_landing_s(self) -> float:
        return sum(visits[-1].arrival for visits in self.visits.values()) / max(len(self.visits), 1)

    @property
    def holding_s(self) -> float:
        return sum(visit.hold for visits in self.visits.values() for visit in visits)


class Status(StrEnum):
    """`OPTIMAL` and `INFEASIBLE` are proved. `UNKNOWN` means that no schedule was found, and no proof."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


@dataclass(frozen=True, kw_only=True)
class Conflict:
    """Flights that have no schedule even by themselves, and the fix where they clash."""

    flights: tuple[str, ...]
    fix: str | None


@dataclass(frozen=True, kw_only=True)
class Remedy:
    """Further delays before entry that give the whole problem a schedule. `least` if no smaller total does.

    `allowances[flight][field]` are the values to enter: its `max_delay_s` and, where a limit on its landing
    has to give too, its `delay_cap_s` or `extra_window_s`. With those, `schedule` has passed the checker.
    """

    delays_s: Mapping[str, float]
    least: bool
    allowances: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    schedule: Schedule | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class Result:
    """`schedule` has passed the checker. No schedule costs less than `bound`.

    `unrouted` are the flights that a baseline method could not place; there is then no schedule.
    `solver` is the exact solver that was called, if one was.
    `mean_delay_s` counts from each flight's earliest landing, and no schedule has less than `delay_bound_s`.
    """

    status: Status
    schedule: Schedule | None = None
    objective: float | None = None
    bound: float | None = None
    seconds: float = 0.0
    unrouted: tuple[str, ...] = ()
    conflict: Conflict | None = None
    remedy: Remedy | None = None
    interrupted: bool = False
    solver: str | None = None
    mean_delay_s: float | None = None
    delay_bound_s: float | None = None

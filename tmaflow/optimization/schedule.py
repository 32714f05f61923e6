"""Schedules, and what solving returns."""

from collections.abc import Mapping
from dataclasses import dataclass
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
    """Flights that have no schedule even with the sky to themselves, and the fix where they clash."""

    flights: tuple[str, ...]
    fix: str | None


@dataclass(frozen=True, kw_only=True)
class Remedy:
    """Delays before entry with which the whole problem has a schedule. `least` if no smaller total does."""

    delays_s: Mapping[str, float]
    least: bool


@dataclass(frozen=True, kw_only=True)
class Result:
    """`schedule` has passed the checker. No schedule costs less than `bound`.

    `unrouted` are the flights that a baseline method could not place; there is then no schedule.
    `solver` is the exact solver that was called, if one was.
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

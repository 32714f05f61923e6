"""Schedules, and what solving returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

from tmaflow.display import Tabular
from tmaflow.plural import count

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Visit:
    """A flight at a fix.

    Attributes:
        fix: The name of the fix or runway.
        arrival: When the flight reaches it, in seconds.
        hold: The seconds that it holds there.
        speed_kt: Its speed on the leg that leaves the fix, if stated.
    """

    fix: str
    arrival: float
    hold: float = 0.0
    speed_kt: float | None = None

    @property
    def departure(self) -> float:
        """When the flight leaves the fix, in seconds."""
        return self.arrival + self.hold


@dataclass(frozen=True)
class Schedule(Tabular):
    """Where each flight flies, and when.

    Attributes:
        visits: For each flight's name, its visits in flying order, from its entry to a runway.
    """

    visits: Mapping[str, tuple[Visit, ...]]

    @property
    def mean_landing_s(self) -> float:
        """The mean of the times at the runway, unweighted."""
        return sum(visits[-1].arrival for visits in self.visits.values()) / max(len(self.visits), 1)

    @property
    def holding_s(self) -> float:
        """The holding of all flights together."""
        return sum(visit.hold for visits in self.visits.values() for visit in visits)

    def to_frame(self) -> "pl.DataFrame":
        """A row for each flight and fix: `flight`, `fix`, `arrival` and `hold` in seconds, and `speed_kt`."""
        import polars as pl

        rows = [
            (name, v.fix, v.arrival, v.hold, v.speed_kt) for name, way in self.visits.items() for v in way
        ]
        schema = {"flight": str, "fix": str, "arrival": float, "hold": float, "speed_kt": float}
        return pl.DataFrame(rows, schema, orient="row")

    def _headline(self) -> str:
        return f"{count(len(self.visits), 'flight')}, {self.holding_s:.0f} s of holding"

    def __repr__(self) -> str:
        return f"<Schedule: {self._headline()}>"


class Status(StrEnum):
    """What is known of a problem.

    Attributes:
        OPTIMAL: There is a schedule, and a proof that none is better.
        FEASIBLE: There is a schedule, and a bound.
        INFEASIBLE: There is a proof that no schedule exists.
        UNKNOWN: No schedule was found, and no proof.
    """

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


@dataclass(frozen=True, kw_only=True)
class Conflict:
    """Why a problem has no schedule.

    Attributes:
        flights: Flights that have none even by themselves.
        fix: The fix where they clash, if it is a single one.
    """

    flights: tuple[str, ...]
    fix: str | None


@dataclass(frozen=True, kw_only=True)
class Remedy(Tabular):
    """Further delays before entry that give the whole problem a schedule.

    Attributes:
        delays_s: For each flight that needs it, the seconds by which it enters after its window.
        least: Whether it is proved that no smaller total will do.
        allowances: For each such flight, the fields of `Flight` to set: `max_delay_s` and, where a limit on
            its landing has to give too, `delay_cap_s` or `extra_window_s`.
        schedule: A schedule that passes the checker once the allowances are set.
    """

    delays_s: Mapping[str, float]
    least: bool
    allowances: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    schedule: Schedule | None = field(default=None, repr=False)

    def to_frame(self) -> "pl.DataFrame":
        """A row for each `flight` that gives way: its `extra_entry_delay_s`, and its allowances."""
        import polars as pl

        keys = ("max_delay_s", "delay_cap_s", "extra_window_s")
        rows = [
            (name, self.delays_s.get(name, 0.0), *map(self.allowances.get(name, {}).get, keys))
            for name in {**self.delays_s, **self.allowances}
        ]
        schema = {"flight": str, "extra_entry_delay_s": float} | dict.fromkeys(keys, float)
        return pl.DataFrame(rows, schema, orient="row")

    def _headline(self) -> str:
        proof = "proved least" if self.least else "not proved least"
        return f"A remedy: {sum(self.delays_s.values()):.1f} s more before entry in all, {proof}"


@dataclass(frozen=True, kw_only=True)
class Result(Tabular):
    """What `solve` found, and what it proved.

    Attributes:
        status: Whether there is a schedule, and whether that is proved.
        schedule: The best schedule found. It has passed the checker.
        objective: Its cost under the rules' objective.
        bound: No schedule costs less than this.
        seconds: The time taken to build, solve and check.
        unrouted: The flights that a baseline method could not place. There is then no schedule.
        conflict: The flights that make the problem infeasible.
        remedy: Where there is no schedule, the delays that would give one.
        interrupted: Whether Ctrl-C ended the search.
        solver: The solver library that was called, if one was.
        mean_delay_s: The mean of `flight_delays_s`, weighted by `cost_weight`.
        delay_bound_s: No schedule has a lower mean delay than this.
        flight_delays_s: For each flight, the seconds by which it lands after its earliest landing.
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
    flight_delays_s: Mapping[str, float] = field(default_factory=dict, hash=False, repr=False)

    def to_frame(self) -> "pl.DataFrame":
        """A row for each flight in landing order, or no rows if there is no schedule.

        The columns are `flight`, `entry`, `entry_time`, `runway`, `landing_time`, `delay_s`, `holding_s` and
        `route`. Times are in seconds. `schedule.to_frame()` has every fix.
        """
        import polars as pl

        rows = []
        for name, way in self.schedule.visits.items() if self.schedule else ():
            ends = way[0].fix, way[0].arrival, way[-1].fix, way[-1].arrival
            holding_s, route = sum(visit.hold for visit in way), " ".join(visit.fix for visit in way)
            rows.append((name, *ends, self.flight_delays_s.get(name), holding_s, route))
        schema = {"flight": str, "entry": str, "entry_time": float, "runway": str, "landing_time": float}
        schema |= {"delay_s": float, "holding_s": float, "route": str}
        return pl.DataFrame(rows, schema, orient="row").sort("landing_time", maintain_order=True)

    def _headline(self) -> str:
        if self.schedule:
            words = (
                f"{count(len(self.schedule.visits), 'flight')}, mean delay {self.mean_delay_s or 0:z.1f} s"
            )
            if self.status is Status.FEASIBLE:
                words += f", and no schedule has less than {self.delay_bound_s or 0:z.1f} s"
        elif self.conflict:
            place = f" at {self.conflict.fix}" if self.conflict.fix else ""
            words = f"a conflict of {count(len(self.conflict.flights), 'flight')}{place}"
        else:
            words = (
                f"{count(len(self.unrouted), 'flight')} unrouted" if self.unrouted else "no schedule found"
            )
        return f"{self.status}: {words}{'. See its remedy.' if self.remedy else ''}"

"""The design problem, and what solving it returns."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tmaflow.airspace.wake import WAKE_SCHEMES
from tmaflow.errors import InputError, suggest
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.trees.geometry.grid import Grid, Point, Route
from tmaflow.optimization.trees.performance.flying import NO_HEADING, Flying
from tmaflow.optimization.trees.performance.profiles import Profiles
from tmaflow.optimization.trees.performance.wind import Wind

MOST_EDGES = 300
MOST_FLIGHTS = 300
MOST_WINDOW_MIN = 240
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Arrival:
    """A flight to design a tree for.

    Attributes:
        name: Its name, which is unique.
        entry: The fix at which it enters.
        time: When it is planned to enter, in seconds.
        wake: Its wake category in any known scheme. By default it is medium.
        typecode: Its ICAO type designator, which chooses its descent.
    """

    name: str
    entry: str
    time: float
    _: KW_ONLY
    wake: str | None = None
    typecode: str | None = None

    @cached_property
    def category(self) -> str:
        """Its ICAO wake category: J, H, M or L."""
        return WAKE_SCHEMES["icao"].category(self.wake)

    @property
    def light(self) -> bool:
        """Whether it needs the wider separation behind a heavier aircraft."""
        return self.category == "L"


@dataclass(frozen=True)
class Trajectory:
    """When a flight passes each node of its route, in seconds."""

    flight: Arrival
    route: Route
    times: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class TreeRules:
    """Minimise `weight` x the tree's length + (1 - `weight`) x the distance flown by all aircraft.

    Every time is a multiple of `step_s`. `light_separation_min` is for a light aircraft behind a heavier one.
    `max_changes` limits the edges that are added to the previous tree plus those that are dropped from it.
    """

    window_min: float = 5.0
    weight: float = 0.1
    max_edges: int = 14
    separation_min: float = 2.0
    light_separation_min: float = 3.0
    step_s: int = 60
    max_changes: int | None = None

    def __post_init__(self) -> None:
        for flag, value, least, most in (
            ("--window", self.window_min, 0, MOST_WINDOW_MIN),
            ("--weight", self.weight, 0, 1),
            ("--max-edges", self.max_edges, 1, MOST_EDGES),
            ("--separation", self.separation_min, 0.1, 30),
            ("--light-separation", self.light_separation_min, self.separation_min, 30),
            ("--step", self.step_s, 5, 600),
            ("--max-changes", self.max_changes or 0, 0, 10_000),
        ):
            if not least <= value <= most:
                raise InputError(f"{flag} is {value:g}. Give a number from {least:g} to {most:g}.")

    def gap_steps(self, leader_light: bool, follower_light: bool) -> int:
        minutes = self.light_separation_min if follower_light and not leader_light else self.separation_min
        return math.ceil(60 * minutes / self.step_s - _ROUNDING)

    def entry_steps(self, flight: Arrival) -> tuple[int, int]:
        """The first and the last step in the window; the nearest step if the window holds none."""
        first = math.ceil((flight.time - 60 * self.window_min) / self.step_s - _ROUNDING)
        last = math.floor((flight.time + 60 * self.window_min) / self.step_s + _ROUNDING)
        nearest = math.floor(flight.time / self.step_s + 0.5)
        return (first, last) if first <= last else (nearest, nearest)


@dataclass(frozen=True, kw_only=True)
class TreeProblem:
    """One period. Without `profiles` every edge takes one step.

    `airborne` are aircraft of earlier periods to keep clear of, and `previous` is the last period's tree.
    """

    grid: Grid
    flights: tuple[Arrival, ...]
    rules: TreeRules = TreeRules()
    profiles: Profiles | None = field(default_factory=Profiles)
    wind: Wind = field(default_factory=Wind)
    airborne: tuple[Trajectory, ...] = ()
    previous: Mapping[str, Route] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(self.flights) > MOST_FLIGHTS:
            raise InputError(
                f"{len(self.flights):,} flights in one period are over the limit of {MOST_FLIGHTS}. "
                "Split them with --period, such as --period 60."
            )
        names = Counter(flight.name for flight in self.flights)
        for flight in self.flights:
            try:
                if names[flight.name] > 1:
                    raise InputError("it is listed twice. Give each flight its own name.")
                if flight.entry not in self.grid.entries:
                    raise InputError(
                        f"{flight.entry!r} is no entry. {suggest(flight.entry, self.grid.entries)}"
                    )
                if not math.isfinite(flight.time):
                    raise InputError(f"the time is {flight.time}. Give a number of seconds.")
                self.profile_of(flight)
            except InputError as error:
                raise InputError(f"flight {flight.name}: {error}") from None

    @cached_property
    def traffic(self) -> Counter[str]:
        """The number of flights at each entry."""
        return Counter(flight.entry for flight in self.flights)

    @property
    def change_limit(self) -> int | None:
        return self.rules.max_changes if self.previous else None

    def profile_of(self, flight: Arrival) -> str:
        category = flight.category
        return self.profiles.key(flight.typecode, category) if self.profiles else ""

    def steps_to_go(self, profile: str, headings: NDArray[np.intp]) -> NDArray[np.int32]:
        """`Flying.seconds_to_go` in whole steps, of which an edge takes at least one."""
        edges = np.pad(np.cumsum(headings != NO_HEADING, axis=1, dtype=np.int32), ((0, 0), (1, 0)))
        if self.profiles is None:
            return edges
        steps = self.flying.seconds_to_go(profile, headings) / self.rules.step_s
        rounded = np.floor(steps + 0.5 + _ROUNDING).astype(np.int32)
        return np.maximum.accumulate(rounded - edges, axis=1) + edges

    @cached_property
    def flying(self) -> Flying:
        assert self.profiles is not None
        return Flying(self.grid, self.profiles, self.wind)


@dataclass(frozen=True, kw_only=True)
class Design:
    """`routes` and `trajectories` have passed the checker. No tree with a timetable costs less than `bound`.

    `paths` is how many were listed, and `reason` says why there is no tree, or no proof.
    """

    problem: TreeProblem
    status: Status
    routes: Mapping[str, Route] = field(default_factory=dict)
    trajectories: tuple[Trajectory, ...] = ()
    objective: float | None = None
    bound: float | None = None
    seconds: float = 0.0
    paths: int = 0
    reason: str | None = None
    interrupted: bool = False

    @property
    def tree_nm(self) -> float:
        return self.problem.grid.cell_nm * sum(math.dist(*edge) for edge in edges_of(self.routes))

    @property
    def flown_nm(self) -> float:
        cells = sum(math.dist(*edge) for flown in self.trajectories for edge in pairwise(flown.route))
        return self.problem.grid.cell_nm * cells

    @property
    def mean_deviation_s(self) -> float:
        """Between the planned and the timetabled entry times."""
        total_s = sum(abs(flown.times[0] - flown.flight.time) for flown in self.trajectories)
        return total_s / max(len(self.trajectories), 1)

    @property
    def changes(self) -> int | None:
        previous = self.problem.previous
        return len(edges_of(self.routes) ^ edges_of(previous)) if previous and self.routes else None


def edges_of(routes: Mapping[str, Route]) -> set[tuple[Point, Point]]:
    return {edge for route in routes.values() for edge in pairwise(route)}

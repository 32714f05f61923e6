"""The route network of one runway direction: fixes, legs, holds and runways."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from unicodedata import normalize

from tmaflow.errors import InputError, suggest

ANY_RUNWAY = ""
"""The entry of a flight that appears on whichever runway it is given."""

# The FAA's figures for dependent approaches, as quoted by secondary sources.
_CLOSE_PARALLELS_M = 762
_DIAGONALS_NM = ((2530, 2.0), (1097, 1.5), (0, 1.0))


@dataclass(frozen=True)
class Hold:
    """A holding pattern, in which a flight may wait for up to `max_s`."""

    max_s: float


@dataclass(frozen=True)
class Fix:
    """An `approach` fix lies between an initial approach fix, itself one, and the runway."""

    name: str
    latitude: float | None = None
    longitude: float | None = None
    _: KW_ONLY
    hold: Hold | None = None
    approach: bool = False
    aliases: tuple[str, ...] = ()

    @property
    def position(self) -> tuple[float, float]:
        if self.latitude is None or self.longitude is None:
            raise InputError(f"fix {self.name} has no position. Give it a latitude and a longitude.")
        return self.latitude, self.longitude


@dataclass(frozen=True)
class Runway:
    """A threshold. It is also the fix of the same name. `course_deg` is the true landing course."""

    name: str
    course_deg: float | None = None


@dataclass(frozen=True)
class Parallel:
    """Two runways whose landings depend on each other, with `spacing_m` between their centre lines.

    Flights on the two finals stay `diagonal_nm` apart; by default, what the FAA asks at that spacing.
    """

    runways: tuple[str, str]
    spacing_m: float
    diagonal_nm: float | None = None

    def __post_init__(self) -> None:
        place = f"parallels {' and '.join(self.runways)}"
        if len(self.runways) != 2 or len(set(self.runways)) != 2:
            raise InputError(f"{place}: name two different runways.")
        if not 10 <= self.spacing_m <= 10_000:
            raise InputError(f"{place}: spacing_m is {self.spacing_m:g}. Give metres, from 10 to 10,000.")
        if not 0 <= (self.diagonal_nm or 0) <= 20:
            raise InputError(f"{place}: diagonal_nm is {self.diagonal_nm:g}. Give 0 to 20 NM.")

    @property
    def shares_wake(self) -> bool:
        """Whether they are so close that they count as one runway for wake."""
        return self.spacing_m < _CLOSE_PARALLELS_M

    @property
    def stagger_nm(self) -> float:
        """The distance along the finals that gives the diagonal."""
        usual_nm = next(nm for from_m, nm in _DIAGONALS_NM if self.spacing_m >= from_m)
        diagonal_nm = usual_nm if self.diagonal_nm is None else self.diagonal_nm
        return math.sqrt(max(diagonal_nm**2 - (self.spacing_m / 1852) ** 2, 0.0))


@dataclass(frozen=True)
class Leg:
    """Flying it takes length / speed for one of `speeds_kt`, plus up to `slack_s`.

    With `only_from`, it is closed to flights that enter anywhere else.
    """

    start: str
    end: str
    length_nm: float
    speeds_kt: tuple[float, ...]
    _: KW_ONLY
    slack_s: float = 0.0
    nominal: bool = True
    only_from: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        place = f"leg {self.start}-{self.end}"
        if not 0 < self.length_nm < math.inf:
            raise InputError(f"{place}: the length is {self.length_nm:g} NM. Give a length above zero.")
        if not self.speeds_kt or not all(0 < speed < math.inf for speed in self.speeds_kt):
            raise InputError(f"{place}: give one or more speeds above zero in speeds_kt.")
        if not 0 <= self.slack_s < math.inf:
            raise InputError(f"{place}: slack_s is {self.slack_s:g}. Give zero or more seconds.")
        if self.only_from and self.nominal:
            raise InputError(f"{place}: a leg with only_from is an alternative. Set nominal = false.")

    def is_open_to(self, entry: str) -> bool:
        return not self.only_from or entry in self.only_from

    def seconds_at(self, speed_kt: float) -> float:
        return 3600 * self.length_nm / speed_kt

    @cached_property
    def fastest_s(self) -> float:
        return self.seconds_at(max(self.speeds_kt))


@dataclass(frozen=True, kw_only=True)
class Airspace:
    """An acyclic network in which every fix leads to a runway.

    A listed flight may appear at any fix. `entries` are the fixes that recorded traffic is assigned to;
    by default, those that no leg leads to. `rules` names the rule set that applies unless another is given.
    Runways are independent unless they are among the `parallels`.
    """

    name: str
    fixes: tuple[Fix, ...]
    legs: tuple[Leg, ...]
    runways: tuple[Runway, ...]
    entries: tuple[str, ...] = ()
    airport: str | None = None
    rules: str = "fixed-gap"
    description: str = ""
    sources: tuple[str, ...] = ()
    parallels: tuple[Parallel, ...] = ()

    def __post_init__(self) -> None:
        self._check_names()
        self._check_connections()
        if not self.entries:
            outermost = (name for name in self.fix if self.legs_from[name] and not self.legs_to[name])
            object.__setattr__(self, "entries", tuple(outermost))

    @cached_property
    def fix(self) -> Mapping[str, Fix]:
        return {fix.name: fix for fix in self.fixes}

    @cached_property
    def leg(self) -> Mapping[tuple[str, str], Leg]:
        return {(leg.start, leg.end): leg for leg in self.legs}

    @cached_property
    def legs_from(self) -> Mapping[str, tuple[Leg, ...]]:
        return {name: tuple(leg for leg in self.legs if leg.start == name) for name in self.fix}

    @cached_property
    def legs_to(self) -> Mapping[str, tuple[Leg, ...]]:
        return {name: tuple(leg for leg in self.legs if leg.end == name) for name in self.fix}

    @cached_property
    def runway_names(self) -> tuple[str, ...]:
        return tuple(runway.name for runway in self.runways)

    @cached_property
    def parallel(self) -> Mapping[tuple[str, str], Parallel]:
        """By its two runways, in either order."""
        return {ends: one for one in self.parallels for ends in (one.runways, one.runways[::-1])}

    @cached_property
    def flying_order(self) -> tuple[str, ...]:
        """The fixes, each after all that lead to it."""
        sorter = TopologicalSorter({name: [leg.start for leg in legs] for name, legs in self.legs_to.items()})
        try:
            return tuple(sorter.static_order())
        except CycleError as error:
            cycle = " -> ".join(error.args[1])
            raise InputError(f"the legs form a cycle: {cycle}. Remove or reverse one of them.") from None

    @cached_property
    def approach_fixes(self) -> frozenset[str]:
        """The runways and the fixes of their approaches."""
        return frozenset((*self.runway_names, *(fix.name for fix in self.fixes if fix.approach)))

    @cached_property
    def initial_approach_fixes(self) -> frozenset[str]:
        inside = self.approach_fixes
        return frozenset(leg.end for leg in self.legs if leg.end in inside and leg.start not in inside)

    def fix_named(self, spelling: str) -> str | None:
        """The fix that a user means by `spelling`: its name or an alias, in any letter case."""
        return spelling if spelling in self.fix else self._spellings.get(_folded(spelling))

    def nominal_route(self, start: str, runway: str | None = None) -> tuple[str, ...]:
        """The quickest route to `runway` (or to any) among those that keep best to nominal legs."""
        if (start, runway) not in self._nominal_routes:
            self._nominal_routes[start, runway] = self._find_nominal_route(start, runway)
        return self._nominal_routes[start, runway]

    @cached_property
    def _nominal_routes(self) -> dict[tuple[str, str | None], tuple[str, ...]]:
        return {}

    def _find_nominal_route(self, start: str, runway: str | None) -> tuple[str, ...]:
        ends = self.runway_names if runway is None else (runway,)
        best: dict[str, tuple[int, float, tuple[str, ...]]] = {end: (0, 0.0, (end,)) for end in ends}
        for name in reversed(self.flying_order):
            onward = [(leg, best[leg.end]) for leg in self.legs_from[name] if leg.end in best]
            if onward:
                best[name] = min(
                    (others + (not leg.nominal), seconds + leg.fastest_s, (name, *route))
                    for leg, (others, seconds, route) in onward
                )
        if start not in best:
            raise InputError(
                f"no route leads from {start} to runway {runway}. Choose another runway or add legs."
            )
        return best[start][2]

    def unimpeded_s(self, start: str, runway: str | None = None) -> float:
        """The time from `start` to the runway on the nominal route at top speed."""
        if start == ANY_RUNWAY:
            return 0.0
        return sum(self.leg[ends].fastest_s for ends in pairwise(self.nominal_route(start, runway)))

    def quickest_s(self, entry: str, runway: str | None = None) -> float:
        """The time from `entry` to the runway at top speed, on any legs that are open to it."""
        if entry == ANY_RUNWAY:
            return 0.0
        if (entry, runway) not in self._quickest:
            to_go = dict.fromkeys(self.runway_names if runway is None else (runway,), 0.0)
            for name in reversed(self.flying_order):
                legs = [leg for leg in self.legs_from[name] if leg.end in to_go and leg.is_open_to(entry)]
                if legs:
                    to_go[name] = min(leg.fastest_s + to_go[leg.end] for leg in legs)
            self._quickest[entry, runway] = to_go.get(entry) or self.unimpeded_s(entry, runway)
        return self._quickest[entry, runway]

    @cached_property
    def _quickest(self) -> dict[tuple[str, str | None], float]:
        return {}

    @cached_property
    def _spellings(self) -> Mapping[str, str]:
        names = {_folded(text): fix.name for fix in self.fixes for text in (fix.name, *fix.aliases)}
        # Spreadsheets save runway 02 as 2.
        return {name.lstrip("0").casefold(): name for name in self.runway_names} | names

    def _check_names(self) -> None:
        _refuse_repeats("fix", (text.upper() for fix in self.fixes for text in (fix.name, *fix.aliases)))
        _refuse_repeats("leg", (f"{leg.start}-{leg.end}" for leg in self.legs))
        _refuse_repeats("runway", self.runway_names)
        if not self.runways:
            raise InputError("the airspace has no runway. Add one under [runways].")
        _refuse_repeats("pair of parallels", (" and ".join(sorted(one.runways)) for one in self.parallels))
        for name in (name for one in self.parallels for name in one.runways):
            if name not in self.runway_names:
                raise InputError(f"parallels: unknown runway {name!r}. {suggest(name, self.runway_names)}")
        uses = [(f"leg {leg.start}-{leg.end}", end) for leg in self.legs for end in (leg.start, leg.end)]
        uses += [(f"leg {leg.start}-{leg.end}", name) for leg in self.legs for name in leg.only_from]
        uses += [("runways", name) for name in self.runway_names]
        uses += [("entries", name) for name in self.entries]
        for place, name in uses:
            if name not in self.fix:
                raise InputError(f"{place}: unknown fix {name!r}. {suggest(name, self.fix)}")

    def _check_connections(self) -> None:
        for name in self.flying_order:
            if name not in self.runway_names:
                if not self.legs_from[name]:
                    raise InputError(f"fix {name} leads to no runway. Add a leg from it, or remove it.")
            elif self.legs_from[name] or self.fix[name].hold:
                raise InputError(f"runway {name} has a hold or a leg that leaves it. Remove that.")


def _folded(spelling: str) -> str:
    return normalize("NFC", spelling.strip().casefold())


def _refuse_repeats(kind: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{kind} {name} is defined {count} times. Keep one.")

"""The route network of one runway direction: fixes, legs, holds and runways."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from tmaflow.errors import InputError, suggest

ANY_RUNWAY = ""
"""The entry of a flight that appears on whichever runway it is given."""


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
        return spelling if spelling in self.fix else self._spellings.get(spelling.strip().casefold())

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

    @cached_property
    def _spellings(self) -> Mapping[str, str]:
        names = {text.casefold(): fix.name for fix in self.fixes for text in (fix.name, *fix.aliases)}
        # Spreadsheets save runway 02 as 2.
        return {name.lstrip("0").casefold(): name for name in self.runway_names} | names

    def _check_names(self) -> None:
        _refuse_repeats("fix", (text.upper() for fix in self.fixes for text in (fix.name, *fix.aliases)))
        _refuse_repeats("leg", (f"{leg.start}-{leg.end}" for leg in self.legs))
        _refuse_repeats("runway", self.runway_names)
        if not self.runways:
            raise InputError("the airspace has no runway. Add one under [runways].")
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


def _refuse_repeats(kind: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{kind} {name} is defined {count} times. Keep one.")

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
    """A holding pattern at a fix.

    Attributes:
        max_s: The longest that a flight may wait in it, in seconds.
    """

    max_s: float


@dataclass(frozen=True)
class Fix:
    """A named point of the route network.

    Attributes:
        name: Its name, which is unique in the airspace.
        latitude: In degrees north. Only maps, exports, trees and recorded tracks need a position.
        longitude: In degrees east.
        hold: Its holding pattern, if flights may wait here.
        approach: Whether it is an initial approach fix, or lies between one and the runway.
        aliases: Other spellings that flight lists may use.
    """

    name: str
    latitude: float | None = None
    longitude: float | None = None
    _: KW_ONLY
    hold: Hold | None = None
    approach: bool = False
    aliases: tuple[str, ...] = ()

    @property
    def position(self) -> tuple[float, float]:
        """The latitude and the longitude. It raises `InputError` if the fix has none."""
        if self.latitude is None or self.longitude is None:
            raise InputError(f"fix {self.name} has no position. Give it a latitude and a longitude.")
        return self.latitude, self.longitude


@dataclass(frozen=True)
class Runway:
    """A landing threshold. Its position is that of the fix with the same name.

    Attributes:
        name: Its designator, such as `28L`.
        course_deg: The true landing course, which matches it to recorded landings.
    """

    name: str
    course_deg: float | None = None


@dataclass(frozen=True)
class Parallel:
    """Two runways whose landings depend on each other.

    Attributes:
        runways: Their names, in either order.
        spacing_m: The metres between their centre lines.
        diagonal_nm: How far apart flights on the two finals stay. By default, what the FAA asks at that
            spacing.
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
    """A one-way stretch between two fixes. Flying it takes length / speed, plus up to `slack_s`.

    Attributes:
        start: The fix that it leaves.
        end: The fix that it leads to.
        length_nm: The distance flown.
        speeds_kt: The ground speeds that may be assigned.
        slack_s: The most seconds that may be added, as by radar vectors.
        nominal: False for an alternative, which `fcfs` and rules with nominal routes do not use.
        only_from: The entries whose flights may take this alternative. If empty, all may.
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
        """Whether a flight may take this leg.

        Args:
            entry: The fix at which the flight enters.
        """
        return not self.only_from or entry in self.only_from

    def seconds_at(self, speed_kt: float) -> float:
        """The time that the leg takes, with no slack.

        Args:
            speed_kt: The ground speed.
        """
        return 3600 * self.length_nm / speed_kt

    @cached_property
    def fastest_s(self) -> float:
        """The time that the leg takes at its top speed."""
        return self.seconds_at(max(self.speeds_kt))


@dataclass(frozen=True, kw_only=True)
class Airspace:
    """The route network of one runway direction. It has no cycle, and every fix leads to a runway.

    Attributes:
        name: Its name in messages and reports.
        fixes: All fixes, with one for each runway.
        legs: The legs between them.
        runways: The landing thresholds.
        entries: The fixes that recorded traffic is assigned to. By default, those that no leg leads to.
            A listed flight may appear at any fix.
        airport: The airport's ICAO code, which recorded traffic needs.
        rules: The name or file of the rule set that applies unless another is given.
        description: A line for people.
        sources: Where its facts come from.
        parallels: The pairs of runways that depend on each other. All others are independent.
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
        """The fixes by name."""
        return {fix.name: fix for fix in self.fixes}

    @cached_property
    def leg(self) -> Mapping[tuple[str, str], Leg]:
        """The legs by their start and end."""
        return {(leg.start, leg.end): leg for leg in self.legs}

    @cached_property
    def legs_from(self) -> Mapping[str, tuple[Leg, ...]]:
        """The legs that leave each fix."""
        return {name: tuple(leg for leg in self.legs if leg.start == name) for name in self.fix}

    @cached_property
    def legs_to(self) -> Mapping[str, tuple[Leg, ...]]:
        """The legs that lead to each fix."""
        return {name: tuple(leg for leg in self.legs if leg.end == name) for name in self.fix}

    @cached_property
    def runway_names(self) -> tuple[str, ...]:
        """The runways' names."""
        return tuple(runway.name for runway in self.runways)

    @cached_property
    def parallel(self) -> Mapping[tuple[str, str], Parallel]:
        """The parallels by their two runways, in either order."""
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
        """The approach fixes that a leg leads to from outside the approaches."""
        inside = self.approach_fixes
        return frozenset(leg.end for leg in self.legs if leg.end in inside and leg.start not in inside)

    def fix_named(self, spelling: str) -> str | None:
        """The name of the fix that a user means, or None if there is none.

        Args:
            spelling: A name or an alias, in any letter case.
        """
        return spelling if spelling in self.fix else self._spellings.get(_folded(spelling))

    def nominal_route(self, start: str, runway: str | None = None) -> tuple[str, ...]:
        """The fixes of the quickest route among those that keep best to nominal legs.

        Args:
            start: The fix to start from.
            runway: The runway to reach. By default, any.

        Raises:
            InputError: If no route leads there.
        """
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
        """The seconds to the runway on the nominal route at top speed.

        Args:
            start: The fix to start from.
            runway: The runway to reach. By default, any.
        """
        if start == ANY_RUNWAY:
            return 0.0
        return sum(self.leg[ends].fastest_s for ends in pairwise(self.nominal_route(start, runway)))

    def quickest_s(self, entry: str, runway: str | None = None) -> float:
        """The seconds to the runway at top speed, with any short cut that is open to the flight.

        Args:
            entry: The fix at which the flight enters.
            runway: The runway to reach. By default, any.
        """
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

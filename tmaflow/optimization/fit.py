"""Whether rules can be applied to an airspace's routes at all."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from tmaflow.airspace.network import Airspace
from tmaflow.errors import InputError, suggest
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.rules import Rules


def check_routes_fit(airspace: Airspace, rules: Rules, starts: Mapping[tuple[str, str | None], str]) -> None:
    """Raise an InputError for a mix that makes no sense. `starts` has a flight for each entry and runway."""
    routes = {name: airspace.nominal_route(entry, runway) for (entry, runway), name in starts.items()}
    place = f"The rules {rules.name} do not fit {airspace.name}"
    if rules.holds and rules.min_hold_s:
        for fix in airspace.fixes:
            if fix.hold and fix.hold.max_s < rules.min_hold_s:
                raise InputError(f"{place}: the hold at {fix.name} is shorter than min_hold_s. Lower that.")
    if rules.never_faster or rules.speeds == "per-phase":
        for route in routes.values():
            _check_speeds(airspace, rules, route, place)
    if rules.horizontal_nm:
        _check_tree(airspace, routes, place)


def check_runways_fit(airspace: Airspace, rules: Rules, capacity: Iterable[Capacity]) -> None:
    for limit in capacity:
        if limit.runway not in airspace.runway_names:
            remedy = suggest(limit.runway, airspace.runway_names)
            raise InputError(f"capacity: {airspace.name} has no runway {limit.runway!r}. {remedy}")
    for runway, _ in airspace.parallel:
        if not (airspace.legs_to[runway] or rules.approach_speed_kt):
            raise InputError(
                f"No leg leads to {runway}, so the distance to its parallel has no time. "
                "Set approach_speed_kt in the rules."
            )


def _check_speeds(airspace: Airspace, rules: Rules, route: Sequence[str], place: str) -> None:
    """The nominal route must be flyable, since the estimates come from it."""
    slowest, fastest = 0.0, float("inf")
    for start, end in pairwise(route):
        nominal_kt = max(airspace.leg[start, end].speeds_kt)
        may_change = rules.speeds == "continuous" or start in airspace.initial_approach_fixes
        if may_change:
            slowest, fastest = 0.0, fastest if rules.never_faster else float("inf")
        slowest = max(slowest, nominal_kt * (1 - rules.speed_factor))
        fastest = min(fastest, nominal_kt * (1 + rules.speed_factor))
        if slowest > fastest + 1e-9:
            remedy = "never_faster = false" if may_change else 'speeds = "continuous"'
            raise InputError(
                f"{place}: a flight from {route[0]} has to {'speed up' if may_change else 'change speed'} "
                f"at {start}. Raise speed_factor, or set {remedy} in a rules file."
            )


def _check_tree(airspace: Airspace, routes: Mapping[str, Sequence[str]], place: str) -> None:
    onward: dict[str, tuple[str, str]] = {}
    for name, route in routes.items():
        for start, end in pairwise(route):
            other_end, other = onward.setdefault(start, (end, name))
            if other_end != end:
                raise InputError(
                    f"{place}: the routes of {other} and {name} part at {start}, so they form no tree. "
                    "Leave the runway column empty, or give both the same runway."
                )
            for fix in (start, end):
                if airspace.fix[fix].latitude is None:
                    raise InputError(
                        f"{place}: horizontal_nm needs the position of {fix}. Add it to the airspace."
                    )

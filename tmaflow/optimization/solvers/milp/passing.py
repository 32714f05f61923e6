"""Valid inequalities for overtaking: on one route, a flight falls behind only by holding.

The times imply them too, but a search would have to find that out again for each fix where it might hold.
"""

from collections.abc import Iterator, Mapping

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.linear import Condition, negated
from tmaflow.optimization.solvers.milp.flight_model import FlightVariables

_SharedPath = tuple[list[str], list[Condition]]
_MOST_FORKS = 2


def pass_only_by_holding(
    fix: str, one: FlightVariables, other: FlightVariables, came_first: Condition, left_first: Condition
) -> None:
    """The two orders are true if `one` leads. Both must be the order in time."""
    both = [one.at[fix].there, other.at[fix].there]
    for flight, came, left in (
        (one, came_first, left_first),
        (other, negated(came_first), negated(left_first)),
    ):
        holding = flight.holding.get(fix, flight.ever_holds if fix in flight.held else False)
        flight.model.forbid([*both, came, negated(left), negated(holding)])


def charge_passing(
    instance: Instance,
    one: FlightVariables,
    other: FlightVariables,
    leads: Mapping[tuple[str, str, str], Condition],
) -> None:
    """A flight that is passed has held for two gaps: until the other has come, and until it has gone."""
    if one.job.under_way or other.job.under_way or not (one.held or other.held):
        return
    for fixes, both_fly in _shared_paths(one, other):
        gaps = {
            fix: [instance.gap(fix, a.job, b.job, leaving=False) for a, b in ((one, other), (other, one))]
            for fix in fixes
        }
        if min(map(min, gaps.values())) <= 0:
            continue
        for ahead, behind in ((one, other), (other, one)):
            if holds_s := [sum(gaps[fix]) for fix in fixes[:-1] if fix in ahead.held]:
                names = ahead.job.name, behind.job.name
                passed = [*both_fly, leads[fixes[0], *names], negated(leads[fixes[-1], *names])]
                ahead.model.require(ahead.charged_holds, min(holds_s), when=passed)
                ahead.model.forbid([*passed, negated(ahead.ever_holds)])


def _shared_paths(one: FlightVariables, other: FlightVariables) -> Iterator[_SharedPath]:
    """Runs of legs from where the two may meet to where they may part or the holds end, and when."""
    shared = [arc for arc in one.flies if arc in other.flies and arc.start != ANY_RUNWAY]
    holds = one.held.keys() | other.held.keys()

    def onward(fixes: list[str], both_fly: list[Condition], forks: int) -> Iterator[_SharedPath]:
        here = fixes[-1]
        arcs = [arc for arc in shared if arc.start == here and (here in holds or len(fixes) == 1)]
        may_part = any(len(flight.job.reach.arcs_from[here]) > 1 for flight in (one, other))
        if len(fixes) > 2 and (may_part or not arcs):
            yield fixes, both_fly
        # Each fork doubles the paths.
        if forks + (len(arcs) > 1) <= _MOST_FORKS:
            for arc in arcs:
                flies = [one.flies[arc], other.flies[arc]]
                yield from onward([*fixes, arc.end], both_fly + flies, forks + (len(arcs) > 1))

    for fix in dict.fromkeys(arc.start for arc in shared):
        mine, theirs = one.at[fix].origins.keys(), other.at[fix].origins.keys()
        if len(mine) != 1 or mine != theirs:
            yield from onward([fix], [], 0)

"""How a flight could lose its time, and what that burns. The shares and limits are our assumptions."""

from typing import Literal, NamedTuple

from tmaflow.live.planning import Plan

Action = Literal["none", "speed", "stretch", "hold", "go-around"]

_NOT_WORTH_A_CALL_S = 30.0
_SLOWER = 0.08  # of the time to the ring
_LONGEST_STRETCH_S = 240.0
_ON_FINAL_S = 180.0


class Advice(NamedTuple):
    time_to_lose_s: float
    en_route_s: float
    action: Action
    fuel_kg: float


def advice_for(name: str, plan: Plan) -> Advice:
    """Time to lose counts from the earliest landing on the planned runway."""
    flight, slot, problem = plan.situation.flights[name], plan.slots[name], plan.problem
    to_lose_s = max(slot.time - flight.ready[slot.runway], 0.0)
    to_ring_s = max((flight.boundary_time or 0.0) - plan.situation.time, 0.0)
    en_route_s = min(to_lose_s, _SLOWER * to_ring_s)
    terminal_s = to_lose_s - en_route_s
    action: Action
    if flight.frozen:
        action = "go-around" if to_lose_s > _ON_FINAL_S else "none"
    elif to_lose_s < _NOT_WORTH_A_CALL_S:
        action = "none"
    elif terminal_s < _NOT_WORTH_A_CALL_S:
        action = "speed"
    else:
        action = "stretch" if terminal_s <= _LONGEST_STRETCH_S else "hold"
    further_s = flight.ready[slot.runway] - min(flight.ready[runway] for runway in plan.situation.in_use)
    burnt_s = terminal_s + further_s + problem.rules.entry_fuel_share * en_route_s
    return Advice(to_lose_s, en_route_s, action, burnt_s * problem.fuel_kg_s(problem.flight[name]))

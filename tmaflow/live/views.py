"""What the API answers. Times are seconds since 1970."""

from collections import Counter
from collections.abc import Mapping
from itertools import product
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from tmaflow.live.advice import Action, advice_for
from tmaflow.live.edits import Applied
from tmaflow.live.planning import STABLE_S, Plan
from tmaflow.live.runways import Runways
from tmaflow.live.scoring import Score
from tmaflow.pipelines.learning.gaps import SCHEME

FeedState = Literal["waiting", "live", "stale", "ended"]

_PERIOD_S, _PERIODS = 600, 6
_MOST_ENDED_EDITS = 10
_NOTICED_S = 1.0


class FeedView(BaseModel):
    state: FeedState = Field(
        default="waiting", description="Unless it is live, the plan is the last that was made."
    )
    message: str = ""
    source: str = ""
    speed: float = Field(default=1.0, description="The feed's seconds for each real one.")
    age_s: float | None = Field(
        default=None, description="Real seconds since a plan was made from a new position."
    )


class FlightView(BaseModel):
    flight: str = Field(description="The input's flight_id, or else the aircraft's address.")
    callsign: str
    typecode: str | None
    wake: str | None
    runway: str
    landing_time: float = Field(description="As planned.")
    time_to_lose_s: float = Field(description="From the earliest landing on that runway to the planned one.")
    en_route_s: float = Field(description="The part of it that flying slower before the ring can take.")
    action: Action
    state: Literal["unstable", "stable", "frozen"]
    eta: float = Field(description="The landing that is predicted if nobody follows the plan.")
    eta_lower: float = Field(description="With eta_upper, its 90% interval.")
    eta_upper: float
    entry: str
    boundary_time: float | None = Field(description="The predicted crossing of the ring; null inside it.")
    seen: float = Field(description="The time of the fix that follows.")
    east_nm: float
    north_nm: float
    altitude: float | None = Field(description="In feet.")
    groundspeed: float | None = Field(description="In knots.")
    track: float | None = Field(description="The course over the ground, in degrees from true north.")
    lost: bool = Field(description="It has gone silent, and coasts on its last prediction.")
    pop_up: bool = Field(description="It was first seen inside the ring.")
    go_arounds: int
    edit: Literal["pinned", "priority", "moved"] | None


class RunwayView(BaseModel):
    runway: str
    calibrated: bool = Field(description="If not, its times to fly are estimates.")
    landed_last_hour: int
    closed: list[tuple[float, float]]


class Period(BaseModel):
    start: float
    end: float
    demand: int = Field(description="Tracked flights that could land then.")
    planned: int
    capacity: float = Field(description="Landings, with the present mix of wake categories.")


class EditView(Applied):
    idle: str | None = Field(description="Why it has no effect at present, if it has none.")


class PlanView(BaseModel):
    """A plan that has passed the checker, in landing order. Not for operational control."""

    airport: str
    version: int = Field(default=0, description="It rises with every new plan of this run.")
    time: float | None = Field(default=None, description="The feed's time; null before the first plan.")
    feed: FeedView = FeedView()
    flights: list[FlightView] = []
    runways: list[RunwayView] = []
    demand: list[Period] = []
    scores: list[Score] = []
    edits: list[EditView] = []


class Shift(BaseModel):
    flight: str
    callsign: str
    runway_before: str
    runway: str
    later_s: float


class Preview(BaseModel):
    """What an edit does. `id` is the one that it has, or would get."""

    id: int
    description: str
    moved: list[Shift]
    delay_s: float = Field(description="The change in the sum of the landing times.")
    fuel_kg: float = Field(description="The change in the fuel burnt in delay.")
    plan: PlanView


class PointView(BaseModel):
    name: str
    east_nm: float
    north_nm: float


class ThresholdView(PointView):
    course_deg: float


class AirportView(BaseModel):
    """What the map needs. A threshold has the name of the plan's runway that it belongs to."""

    airport: str
    name: str
    ring_nm: float
    entries: list[PointView]
    thresholds: list[ThresholdView]


def airport_view(runways: Runways) -> AirportView:
    model = runways.model
    entries = {name: runways.offsets(*model.airspace.fix[name].position) for name in model.entry_bearings}
    return AirportView(
        airport=model.airport.icao,
        name=model.airport.name,
        ring_nm=runways.ring_nm,
        entries=[PointView(name=name, east_nm=x, north_nm=y) for name, (x, y) in entries.items()],
        thresholds=[
            ThresholdView(name=end.queue, east_nm=end.east, north_nm=end.north, course_deg=end.course_deg)
            for end in runways.thresholds
        ],
    )


def plan_view(plan: Plan, runways: Runways) -> PlanView:
    landed = Counter(one.runway for one in plan.situation.landings)
    closures = [one for one in plan.constraints.capacity if one.closed and one.end > plan.situation.time]
    return PlanView(
        airport=runways.model.airport.icao,
        time=round(plan.situation.time, 3),
        flights=[_flight(name, plan) for name in plan.slots],
        runways=[
            RunwayView(
                runway=name,
                calibrated=name in runways.model.airspace.runway_names,
                landed_last_hour=landed[name],
                closed=[(one.start, one.end) for one in closures if one.runway == name],
            )
            for name in plan.constraints.runways
        ],
        demand=_demand(plan, runways),
    )


def listed(edits: Mapping[int, Applied], plan: Plan | None) -> list[EditView]:
    """Those that are current, and the last few that are over."""
    over = [number for number, one in edits.items() if plan and not one.is_current(plan.situation.time)]
    idle = {**plan.constraints.idle, **dict.fromkeys(over, "It is not for this time.")} if plan else {}
    hidden = set(over[:-_MOST_ENDED_EDITS])
    return [EditView(**dict(one), idle=idle.get(one.id)) for one in edits.values() if one.id not in hidden]


def preview(applied: Applied, before: Plan, after: Plan, view: PlanView) -> Preview:
    shifts = [
        Shift(
            flight=name,
            callsign=after.situation.flights[name].callsign,
            runway_before=before.slots[name].runway,
            runway=slot.runway,
            later_s=round(slot.time - before.slots[name].time, 1),
        )
        for name, slot in after.slots.items()
    ]
    fuel_kg = sum(advice_for(name, after).fuel_kg - advice_for(name, before).fuel_kg for name in after.slots)
    return Preview(
        id=applied.id,
        description=applied.description,
        moved=[one for one in shifts if abs(one.later_s) >= _NOTICED_S or one.runway != one.runway_before],
        delay_s=round(sum(one.later_s for one in shifts), 1),
        fuel_kg=round(fuel_kg, 1),
        plan=view,
    )


def _flight(name: str, plan: Plan) -> FlightView:
    flight, slot, wanted = plan.situation.flights[name], plan.slots[name], plan.constraints
    advice, is_near = advice_for(name, plan), flight.eta - plan.situation.time < STABLE_S
    marks = {"pinned": wanted.pins, "priority": wanted.priority, "moved": wanted.edited}
    numbers = {
        key: getattr(flight, key) for key in ("eta", "eta_lower", "eta_upper", "boundary_time", "seen")
    }
    numbers |= {key: getattr(flight, key) for key in ("altitude", "groundspeed", "track")}
    numbers |= {"landing_time": slot.time, "east_nm": flight.east, "north_nm": flight.north}
    numbers |= {"time_to_lose_s": advice.time_to_lose_s, "en_route_s": advice.en_route_s}
    return FlightView.model_validate(
        {
            **vars(flight),
            **{key: value and round(value, 3) for key, value in numbers.items()},
            "flight": name,
            "runway": slot.runway,
            "action": advice.action,
            "state": "frozen" if flight.frozen else "stable" if is_near else "unstable",
            "edit": next((mark for mark, names in marks.items() if name in names), None),
        }
    )


def _demand(plan: Plan, runways: Runways) -> list[Period]:
    now, flights = plan.situation.time, plan.situation.flights
    mix = Counter(SCHEME.category(flight.wake) for flight in flights.values()) or Counter("D")
    gap_s = sum(runways.model.gaps_s[a, b] * mix[a] * mix[b] for a, b in product(mix, mix)) / mix.total() ** 2
    edges = now + _PERIOD_S * np.arange(_PERIODS + 1)
    ready = [flights[name].ready[slot.runway] for name, slot in plan.slots.items()]
    demand, planned = (
        np.histogram(np.maximum(times, now), edges)[0]
        for times in (ready, [s.time for s in plan.slots.values()])
    )

    def capacity(start: float) -> float:
        """Each half minute counts at the rate that holds in its middle."""
        return sum(
            30 / (limits.next_landing(time, time, gap_s) - time)
            for limits, time in product(
                plan.constraints.limits.values(), start + np.arange(15, _PERIOD_S, 30)
            )
            if limits.is_open(time)
        )

    return [
        Period(
            start=start, end=start + _PERIOD_S, demand=due, planned=slots, capacity=round(capacity(start), 1)
        )
        for start, due, slots in zip(edges[:-1].tolist(), demand.tolist(), planned.tolist(), strict=True)
    ]

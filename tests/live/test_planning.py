import random
from dataclasses import replace
from itertools import pairwise

import pytest

from tests.live.flying import NOON, assert_separated
from tmaflow.live import planning
from tmaflow.live.edits import Applied, Block, Close, Move, Open, Pin, Priority, Rate
from tmaflow.live.planning import NoPlan, make_plan
from tmaflow.live.stability import moved_between
from tmaflow.live.tracking import Inbound, Situation
from tmaflow.live.views import plan_view
from tmaflow.optimization.schedule import Schedule
from tmaflow.optimization.solvers.dispatch import SEQUENCING


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    SEQUENCING.load()


def situation(runways, due_s, in_use=("19L",), wakes=None):
    entry = runways.model.airspace.entries[0]
    flights = {
        name: Inbound(
            **dict.fromkeys(("typecode", "altitude", "groundspeed", "track", "boundary_time")),
            **dict.fromkeys(("eta", "eta_lower", "eta_upper"), NOON + seconds),
            **{"name": name, "callsign": name, "seen": NOON, "east": 0, "north": 0, "entry": entry},
            wake=(wakes or {}).get(name, "D"),
            ready=dict.fromkeys(runways.courses, NOON + seconds),
            frozen=seconds < 300,
        )
        for name, seconds in due_s.items()
    }
    return Situation(NOON, flights, in_use)


def applied(*edits):
    return [Applied(id=number, made=NOON, description="", edit=edit) for number, edit in enumerate(edits)]


def test_two_flights_swap_only_when_that_saves_enough(runways):
    plan = make_plan(situation(runways, {"A": 1500, "B": 1520}), [], None, runways)
    assert list(plan.slots) == ["A", "B"]
    # Behind A, B would lose 30 s more than A would behind B; and then some minutes more.
    assert list(make_plan(situation(runways, {"A": 1550, "B": 1520}), [], plan, runways).slots) == ["A", "B"]
    assert list(make_plan(situation(runways, {"A": 1750, "B": 1520}), [], plan, runways).slots) == ["B", "A"]


def test_the_optimiser_lands_a_light_flight_ahead_of_a_super(runways):
    now = situation(runways, {"SUPER": 1500, "LIGHT": 1505}, wakes={"SUPER": "A", "LIGHT": "F"})
    assert list(make_plan(now, [], None, runways).slots) == ["LIGHT", "SUPER"]


def test_frozen_flights_keep_their_order_against_priority_and_small_changes(runways):
    plan = make_plan(situation(runways, {"A": 250, "B": 280, "C": 310}), [], None, runways)
    edits = applied(Priority(kind="priority", flight="C"))
    after = make_plan(situation(runways, {"A": 290, "B": 240, "C": 301}), edits, plan, runways)
    assert list(after.slots) == ["A", "B", "C"]


@pytest.mark.parametrize(
    ("final", "rounded", "runway"), [("19R", False, "19R"), ("19R", True, "19L"), ("01R", True, "01R")]
)
def test_a_rounded_position_tells_the_direction_but_not_the_parallel(runways, final, rounded, runway):
    def on(final, rounded):
        now = situation(runways, {"A": 200}, ("19L", "19R"))
        return replace(now, flights={"A": replace(now.flights["A"], final=final, rounded=rounded)})

    before = make_plan(on("19L", False), [], None, runways)
    assert make_plan(on(final, rounded), [], before, runways).order == [("A", runway)]


def test_a_closure_sends_a_frozen_flight_round(runways):
    closure = Close(kind="close", runway="19L", start=NOON, end=NOON + 900)
    plan = make_plan(situation(runways, {"A": 100}), applied(closure), None, runways)
    (flight,) = plan_view(plan, runways).flights
    assert (flight.landing_time, flight.time_to_lose_s, flight.action) == (NOON + 900, 800, "go-around")


def test_opening_the_opposite_runway_changes_the_direction_from_then_on(runways):
    edit = Open(kind="open", runway="01R", start=NOON + 1000, end=NOON + 9000)
    plan = make_plan(situation(runways, {"A": 600, "B": 1400}), applied(edit), None, runways)
    assert plan.order == [("A", "19L"), ("B", "01R")]


def test_a_pin_that_the_flight_can_no_longer_meet_is_set_aside_with_the_reason(runways):
    edits = applied(Pin(kind="pin", flight="A", runway="19L", time=NOON + 1000))
    assert make_plan(situation(runways, {"A": 900}), edits, None, runways).slots["A"].time == NOON + 1000
    late = make_plan(situation(runways, {"A": 1100}), edits, None, runways)
    assert late.slots["A"].time == NOON + 1100
    assert late.constraints.idle[0].startswith("A cannot land on 19L before 12:18:2")


def test_a_schedule_that_breaks_a_rule_becomes_no_plan(runways, monkeypatch):
    solve = planning.solve

    def careless(problem, **options):
        result = solve(problem, **options)
        ways = result.schedule.visits
        return replace(result, schedule=Schedule(dict.fromkeys(ways, next(iter(ways.values()), ()))))

    monkeypatch.setattr(planning, "solve", careless)
    with pytest.raises(NoPlan):
        make_plan(situation(runways, {"A": 900, "B": 900}), [], None, runways)


def random_edit(draw, names, in_use):
    start, flight, runway = NOON + draw.uniform(0, 1500), draw.choice(names), draw.choice(in_use)
    during = {"runway": runway, "start": start, "end": start + draw.uniform(30, 1200)}
    other = {draw.choice(["ahead_of", "behind"]): draw.choice([name for name in names if name != flight])}
    return draw.choice(
        [
            Close(kind="close", **during),
            Block(kind="block", **during),
            Rate(kind="rate", rate_per_hour=draw.randint(5, 30), **during),
            Move(kind="move", flight=flight, **other),
            Move(kind="move", flight=flight, runway=runway),
            Pin(kind="pin", flight=flight, runway=runway, time=start + 900),
            Priority(kind="priority", flight=flight),
        ]
    )


@pytest.mark.parametrize("seed", range(30))
def test_random_edits_all_hold_or_say_why_not(runways, seed):
    draw, in_use = random.Random(seed), ("19L", "19R")[: 1 + seed % 2]
    due_s = {f"F{number}": draw.uniform(30, 1800) for number in range(draw.randint(2, 25))}
    wakes = {name: draw.choice("ABCDDDEF") for name in due_s}
    before = make_plan(situation(runways, due_s, in_use, wakes), [], None, runways)
    edits = applied(*(random_edit(draw, list(due_s), in_use) for _ in range(draw.randint(1, 5))))
    now = situation(runways, {name: s + draw.uniform(-20, 20) for name, s in due_s.items()}, in_use, wakes)
    plan = make_plan(now, edits, before, runways)

    assert plan.slots.keys() == due_s.keys()
    assert_separated(plan_view(plan, runways), runways)
    assert all(slot.time >= now.flights[name].eta - 0.01 for name, slot in plan.slots.items())
    for edit in (one.edit for one in edits if one.id not in plan.constraints.idle):
        if isinstance(edit, Close | Block | Rate):
            times = [s.time for s in plan.slots.values() if s.runway == edit.runway]
            within = [time for time in times if edit.start <= time < edit.end - 0.01]
            if isinstance(edit, Rate):
                assert all(b - a >= 3600 / edit.rate_per_hour - 0.01 for a, b in pairwise(within))
            else:
                assert within == []
        elif isinstance(edit, Pin):
            assert plan.slots[edit.flight].time == pytest.approx(edit.time, abs=0.01, rel=0)
        elif isinstance(edit, Move) and edit.other:
            own, other = plan.slots[edit.flight], plan.slots[edit.other]
            assert (own.runway, own.time < other.time) == (other.runway, bool(edit.ahead_of))
        if isinstance(edit, Pin | Move) and edit.runway:
            assert plan.slots[edit.flight].runway == edit.runway


def test_noise_in_the_predictions_hardly_changes_the_order(runways):
    draw = random.Random(0)
    due_s = {f"F{number}": draw.uniform(400, 2400) for number in range(24)}
    wakes = {name: draw.choice("BDDE") for name in due_s}

    def changes(*, remembers):
        plans = [None]
        for _ in range(8):
            noisy = {name: seconds + draw.gauss(0, 20) for name, seconds in due_s.items()}
            now = situation(runways, noisy, ("19L", "19R"), wakes)
            plans.append(make_plan(now, [], plans[-1] if remembers else None, runways))
        return sum(len(moved_between(one.order, other.order)) for one, other in pairwise(plans[1:]))

    assert 5 * changes(remembers=True) < changes(remembers=False)

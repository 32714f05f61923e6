"""Capacity from the gaps between landings, on flights that are written out."""

from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import polars as pl
import pytest

from tmaflow.evaluation.calibration.capacity import curfews, hourly_capacity
from tmaflow.evaluation.calibration.flying import days_of
from tmaflow.evaluation.calibration.queue import RunwayLimits
from tmaflow.evaluation.calibration.traffic import pair_gaps, placed
from tmaflow.optimization.capacity import Capacity
from tmaflow.pipelines.learning.runway_use import runway_queues

NOON = datetime(2024, 1, 10, 12, tzinfo=UTC).timestamp()


@pytest.fixture
def model(calibrated):
    return replace(calibrated[1].model, daily_capacity=())


def traffic(model, ready, landing, **columns):
    """Mediums from one entry, which are ready to land on 27 at these times."""
    entry, bearing = next(iter(model.entry_bearings.items()))
    time = np.asarray(ready, float) - model.unimpeded_s[entry, "27"]
    frame = pl.DataFrame({"time": time, "landing": pl.Series(landing, dtype=pl.Float64)}).with_columns(
        flight_id=pl.int_range(pl.len()).cast(pl.String),
        day=pl.from_epoch(pl.col("time").cast(pl.Int64)).dt.date(),
        typecode=pl.lit(None, pl.String),
        wake=pl.lit("D"),
        bearing=bearing,
        landed_on=pl.lit("27L"),
    )
    return placed(frame.with_columns(**columns).sort("time"), model)


def at_noon(flights, model):
    [row] = [one for one in hourly_capacity(flights, model) if one.start <= NOON < one.end]
    return row


def test_an_hour_gets_one_number_from_its_gaps_under_pressure(model):
    landings = NOON + 1.25 * model.gaps_s["D", "D"] * np.arange(-1, 20)
    # The last flight comes long after the queue has gone, so its gap says nothing of the runway.
    flights = traffic(model, [*(landings - 400), NOON + 3400], [*landings, NOON + 3500])
    assert at_noon(flights, model).gap_factor == pytest.approx(1.25)


def test_longer_waits_with_the_same_gaps_leave_the_capacity_as_it_is(model):
    landings = NOON + 100 * np.arange(-1, 30)
    short, long = (at_noon(traffic(model, landings - wait, landings), model) for wait in (200, 900))
    assert short == long


def test_a_few_gaps_lean_on_the_typical_ones(model):
    gap_s = model.gaps_s["D", "D"]
    flights = traffic(model, [NOON + 100, NOON + 110], [NOON + 130, NOON + 130 + 3 * gap_s])
    assert at_noon(flights, model).gap_factor == pytest.approx((3 + 7) / 8, abs=0.05)


def test_traffic_with_no_landing_times_gets_the_typical_capacity(model):
    model = replace(model, daily_capacity=(Capacity("27", 12 * 3600, 13 * 3600, gap_factor=1.3),))
    assert at_noon(traffic(model, NOON + 30 * np.arange(20), 20 * [None]), model).gap_factor == 1.3


def test_a_runway_that_flights_wait_for_is_closed_until_it_opens(model):
    landings = NOON + 3600 + 90 * np.arange(10)
    assert at_noon(traffic(model, landings - 600, landings), model).closed


@pytest.mark.parametrize(("days", "expected"), [(8, [(11 * 3600 + 45 * 60, 12 * 3600)]), (2, [])])
def test_a_curfew_is_found_where_flights_wait_day_after_day(model, days, expected):
    ready = np.concatenate([NOON + 86_400 * day + 90 * np.arange(-10, 60) for day in range(days)])
    found = curfews(traffic(model, ready, ready + 900), model)
    assert [(one.start, one.end) for one in found if one.runway == "27"] == expected


def test_a_day_starts_with_the_traffic_already_in_the_sky(model):
    midnight = NOON + 12 * 3600
    flights = traffic(model, midnight + 300 + 20 * np.arange(60), 60 * [None])
    [day] = days_of(flights, [], model, [date(2024, 1, 11)])
    first = day.own(day.flown()).row(0, named=True)
    assert first["landed"] - first["ready"] > 600


@pytest.mark.parametrize("seed", range(4))
def test_the_quick_queue_agrees_with_the_scheduler(model, seed):
    draw = np.random.default_rng(seed)
    ready = NOON + np.sort(draw.uniform(0, 4000, 50))
    flights = traffic(
        model, ready, ready + draw.uniform(0, 300, 50), wake=pl.Series(draw.choice(list("BCD"), 50))
    )
    edges = NOON + np.sort(draw.uniform(0, 5000, 4))
    limits = [
        Capacity("27", edges[0], edges[2], gap_factor=draw.uniform(0.7, 1.5)),
        Capacity("27", edges[1], edges[3], gap_factor=1.1),
        Capacity("27", edges[2], edges[2] + 200, 0),
    ]
    runway, last = RunwayLimits(limits), -np.inf
    flown = days_of(flights, limits, model)[0].flown()
    for ready_at, gap_s, landed in flown.select("ready", pair_gaps(model), "landed").rows():
        last = runway.next_landing(ready_at, last, gap_s)
        assert landed == pytest.approx(last, abs=0.02)


@pytest.mark.parametrize(
    ("runways", "queues"),
    [
        (20 * ["27L"] + 20 * ["27R"], {"27L": "27", "27R": "27"}),
        (20 * ["27L", "27R"], {"27L": "27L", "27R": "27R"}),
        (10 * ["28L", "28R", "28"], {"28": "28", "28L": "28", "28R": "28"}),
        ([*20 * ["18R", "27"], "04"], {"18R": "18R", "27": "27"}),
    ],
    ids=["in turn", "at once", "not told apart", "a stray landing"],
)
def test_parallels_are_one_queue_unless_they_are_seen_to_land_at_once(runways, queues):
    assert runway_queues(pl.DataFrame({"landed_on": runways, "landing": range(len(runways))})) == queues

"""Synthetic flight lists in the shapes that the Chengdu and the CTA paper print. Their own are not public."""

import random
from typing import NamedTuple

from tmaflow.airspace.toml import load_airspace
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules


class Shape(NamedTuple):
    """A row of Table 5 of Xia et al. `classes` counts the small, medium, large and heavy aircraft."""

    classes: tuple[int, int, int, int]
    departures: int
    per_minute: float
    gates: tuple[str, ...] = ()


# The classes of the first row add up to seven of its eight flights. The eighth is medium here.
TABLE_5 = (
    Shape((0, 6, 1, 1), 2, 0.53),
    Shape((3, 3, 3, 2), 4, 0.78),
    Shape((1, 4, 8, 2), 3, 1.00),
    Shape((1, 4, 9, 1), 2, 1.00),
    Shape((4, 5, 4, 2), 2, 1.08, ("MEXAD", "BUPMI")),
    Shape((4, 7, 4, 0), 3, 1.11, ("LADUP",)),
    Shape((5, 5, 5, 0), 3, 1.11, ("MEXAD", "BUPMI")),
    Shape((5, 9, 4, 1), 3, 1.20, ("MEXAD", "BUPMI")),
    Shape((5, 9, 4, 1), 3, 1.26),
    Shape((3, 10, 4, 3), 3, 1.30),
    Shape((4, 9, 5, 2), 3, 1.33),
    Shape((3, 13, 4, 2), 4, 1.40, ("AKOPI", "BUPMI")),
)

# Table 1 of the CTA paper: arrivals in each two hours from 03:00. They leave 3 of its 417 for the night.
CTA_COUNTS = {
    (0, 3): 1,
    **{(3 + 2 * k, 5 + 2 * k): n for k, n in enumerate((32, 63, 39, 51, 54, 42, 48, 48, 37))},
    (21, 24): 2,
}


def chengdu_case(number: int, rules: Rules, seed: int) -> Problem:
    """Runway estimates, gates and runways are drawn uniformly."""
    shape, airspace = TABLE_5[number - 1], load_airspace("zutf-north")
    draw = random.Random(f"{number} {seed}")
    wakes = [
        wake
        for wake, count in zip(("small", "medium", "large", "heavy"), shape.classes, strict=True)
        for _ in range(count)
    ]
    draw.shuffle(wakes)
    span_s = 60 * len(wakes) / shape.per_minute
    times = sorted([0, round(span_s), *(round(draw.uniform(0, span_s)) for _ in wakes[2:])])
    departures = draw.sample(range(len(wakes)), shape.departures)
    flights = []
    for index, (wake, time) in enumerate(zip(wakes, times, strict=True)):
        name = f"F{index + 1:02}"
        if index in departures:
            runway = draw.choice(("01", "02", "11"))
            flights.append(Flight(name, runway, time, wake=wake, runway=runway, operation="departure"))
        else:
            gate, runway = draw.choice(shape.gates or airspace.entries), draw.choice(("01", "02"))
            flights.append(
                Flight(name, gate, time - airspace.unimpeded_s(gate, runway), wake=wake, runway=runway)
            )
    return Problem(flights, airspace, rules)


def paris_day(seed: int) -> Problem:
    """Half of each two hours' flights come in a bank of 40 minutes, as at a hub. A quarter are heavy."""
    draw, airspace = random.Random(seed), load_airspace("lfpg-26l")
    flights = []
    for (first, last), count in CTA_COUNTS.items():
        start, end = 3600 * first, 3600 * last
        bank = draw.uniform(start, end - 2400)
        for _ in range(count):
            time = draw.uniform(bank, bank + 2400) if draw.random() < 0.5 else draw.uniform(start, end)
            wake = draw.choices("JHML", (1, 24, 73, 2))[0]
            early_s, late_s = draw.randint(30, 120), draw.randint(60, 180)
            name, entry = f"F{len(flights) + 1:03}", draw.choice(airspace.entries)
            flights.append(Flight(name, entry, round(time), wake=wake, early_s=early_s, late_s=late_s))
    return Problem(flights, airspace)

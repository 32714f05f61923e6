"""Synthetic flight lists for the scheduler's and the closed loop's benchmarks."""

import random

from tmaflow.airspace.toml import load_airspace
from tmaflow.optimization.problem import Flight, Problem

CHANGI = load_airspace("wsss-20")


def synthetic_flights(
    draw: random.Random, count: int, span_s: int, spacing_s: int, *, first_number: int = 1
) -> Problem:
    """Entry times and outer fixes drawn uniformly; those at one fix are at least `spacing_s` apart."""
    flights: list[Flight] = []
    for _ in range(1000 * count):
        entry, time = draw.choice(CHANGI.entries), draw.randint(0, span_s)
        if all(flight.entry != entry or abs(flight.time - time) >= spacing_s for flight in flights):
            flights.append(Flight(f"F{first_number + len(flights)}", entry, time))
        if len(flights) == count:
            return Problem(flights, CHANGI)
    return synthetic_flights(draw, count, span_s, spacing_s, first_number=first_number)

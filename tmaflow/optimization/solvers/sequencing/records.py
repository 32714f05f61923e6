"""A problem as plain arrays, for the compiled steps of the search.

A *station* is a place where flights queue: a runway, or reaching or leaving a fix. The runways come first.
A label's `ready[station, wake]` is when the next flight of that class can pass there. One more column, with
no gap, holds the time of the last passage.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Records = NDArray[Any]


def _record(integers: str, floats: str) -> np.dtype[Any]:
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()])


FLIGHT = _record(
    "wake settled counted place chain position first_route end_route first_leader end_leader gate key",
    "earliest latest opens closes ideal last weight cheap_until forfeit at_gate",
)
"""It leaves its start from `earliest` to `latest`, and lands from `opens` to `closes`. Alone in the sky it
lands from `ideal` to `last`, and passes `gate` from `at_gate` on. Missing a window costs `forfeit`.

A second of delay costs `weight`, less the model's `saving` while it lands before `cheap_until`. The landing
of a `settled` flight cannot change. A limit on shifts numbers the `counted` flights, and binds those whose
`place` is not negative. `position` is its index among the `members`, and `key` its share of a set's hash.
"""

ROUTE = _record("runway first_point end_point", "quickest")
POINT = _record("station column", "shortest longest")
"""A route's stations, each with the column of `ready` that it obeys and the time from the one before."""

PIECE = _record("", "start end factor headway headway_ends")
"""A runway's time between two changes of capacity. A closed piece has an infinite factor."""

STEP = _record("parent flight route key turn", "landing cost rank")
"""One more landing after the label `parent`. `turn` is the number of counted flights landed after it."""


class Model(NamedTuple):
    """Flights are in order of ideal landing, as far as a given sequence allows."""

    flights: Records
    routes: Records
    points: Records
    releases: Floats  # [flight, runway]: the earliest landing, or infinity
    gaps: Floats  # [station, leader's class, column]
    across: Floats  # [leader's runway, follower's runway, leader's class, column]
    leads: Floats  # [runway, class, runway, class]: landing this far ahead of the second hinders nobody
    pieces: Records  # [runway, piece]
    members: Integers  # the chains one after another, each ended by -1
    soonest: Floats  # [position, column]: the earliest landing from there to the end of that chain
    leaders: Integers  # those that must land first, besides the chain's order
    by_place: Integers
    settled: Integers
    max_shift: int
    saving: float
    least_factor: float


class Layer(NamedTuple):
    """The labels that have landed the same number of flights. `heads` are positions among the `members`."""

    steps: Records
    heads: Integers  # [label, chain]
    ready: Floats  # [label, station, column]


class Forecast(NamedTuple):
    """What the estimate of a label's remaining cost needs. Its servers are the runways, then the gates."""

    stations: Integers  # [server]
    mix: Floats  # [class]: its share of the traffic
    before: Floats  # [server, class]: the time that a flight takes up ahead of itself
    after: Floats  # [server, class]: and behind itself
    prices: Floats  # [flight, server]: the cost, to that flight and all later ones, of a second's wait there


WINDOW = _record("flight first last stream chain bit uses fell", "release weight cheap_until toll cost")
"""A flight can land on one runway in the cells from `first` to `last`. The fields from `uses` and `toll` on
are for the cell in hand: the bits that it uses up, the least toll so far, its cost and whether that fell."""

LABEL = _record("used label window cell", "value")
"""Landings that end with `window` in `cell`, after `label`. Their last batch has `used` these bits."""

QUEUE = _record("end remembers oldest newest made ripe usable tried asleep_until", "")
"""One class: its open windows, its labels made and ripe to be followed, and the count of usable ones."""


class Grid(NamedTuple):
    """One runway's time in cells. A landing counts as at the start of its cell."""

    windows: Records  # by class, and then as they open
    queues: Records  # as they start
    times: Floats  # [cell]
    closed: Floats  # [cell]: a cost that keeps landings out
    back: NDArray[np.uint32]  # [cell, follower's class, leader's class]: the leader's last possible cell
    no_worse: NDArray[np.bool_]  # [follower's class, class]: whether it leads by no more than the own class
    passes: Integers  # [stream, cell, 3]: its gate's first cell, the first on the quickest way, and the last
    saving: float


class Tables(NamedTuple):
    """What the search on a grid works in."""

    queues: Records
    labels: Records  # [class, label]
    usable: Records  # [class, label]
    ends: Floats  # [cell, class]
    enders: Integers  # [cell, class]: the label with that value
    tolls: Floats  # [cell, stream, 2]: the least on any way from the gate, and on the quickest
    chains: Integers

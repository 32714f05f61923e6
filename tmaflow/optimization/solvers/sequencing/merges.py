"""The merge fixes as a bound sees them: the last fix that a flight must pass is a queue with one gap."""

from collections import defaultdict
from collections.abc import Hashable
from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np

from tmaflow.optimization.solvers.core.reach import Reach, Span
from tmaflow.optimization.solvers.sequencing.records import Floats
from tmaflow.optimization.solvers.sequencing.traffic import Traffic


class Stream(NamedTuple):
    """Flights that pass `gate` at least `gap_s` apart, and then take `onward` to each runway."""

    gate: str
    gap_s: float
    onward: tuple[Span, ...]


def streams(traffic: Traffic) -> list[Stream | None]:
    """Each flight's stream. It has none if it has reached its gate, or keeps no gap there.

    Nor has one that may not land as early as it can, since its release would not tell when it can pass.
    """
    instance = traffic.instance

    @cache
    def stream(reach: Reach, extra_hold_s: float) -> Stream | None:
        gate, holds = reach.gate, instance.network.hold_s
        if gate in (reach.start, *traffic.runways) or instance.gaps.narrowest[gate] < 1:
            return None
        spans = {gate: (0.0, 0.0)}
        for fix in reach.fixes[reach.fixes.index(gate) + 1 :]:
            arcs = reach.arcs_to[fix]
            held = [holds[arc.start] + extra_hold_s if arc.start in holds else 0.0 for arc in arcs]
            longest = max(spans[arc.start][1] + s + arc.longest for arc, s in zip(arcs, held, strict=True))
            spans[fix] = (min(spans[arc.start][0] + arc.shortest for arc in arcs), longest)
        onward = tuple(spans.get(runway, (inf, inf)) for runway in traffic.runways)
        return Stream(gate, instance.gaps.narrowest[gate], onward)

    return [stream(j.reach, j.flight.extra_hold_s) if j.landings[0] == -inf else None for j in traffic.jobs]


def waits_s(due: Floats, gap_s: float) -> Floats:
    """At a gate, first come, first served, for flights that are `due` in this order."""
    unspaced = due - gap_s * np.arange(len(due))
    waits: Floats = np.maximum.accumulate(unspaced) - unspaced
    return waits


def queueing_cost(traffic: Traffic) -> float:
    """A first bound, in the models' costs: each stream's wait at its gate, were that the only queue."""
    members = defaultdict(list)
    for number, stream in enumerate(streams(traffic)):
        members[stream].append(number)
    queues = ((stream.gap_s, traffic.flights[own]) for stream, own in members.items() if stream)
    total = sum(own["weight"].min() * waits_s(np.sort(own["ideal"]), gap_s).sum() for gap_s, own in queues)
    return float(total * (1 - traffic.saving))


def queued_windows(traffic: Traffic, streams: list[Stream | None]) -> tuple[Floats, Floats]:
    """Each flight's release on each runway and its deadline, once like flights have queued at their gate.

    Like flights can trade names, so the k-th that is due may as well be the k-th to pass.
    """
    flights, releases, deadlines = traffic.flights, traffic.releases.copy(), traffic.flights["last"].copy()
    kinds: dict[tuple[Stream, Hashable], list[int]] = defaultdict(list)
    for number, (job, stream) in enumerate(zip(traffic.jobs, streams, strict=True)):
        if stream and job.landings[1] == inf and not traffic.saving:
            kinds[stream, flights[["wake", "weight"]][number].item()].append(number)
    for (stream, _), numbers in kinds.items():
        order = np.array(numbers)[np.argsort(flights["ideal"][numbers], kind="stable")]
        releases[order] += waits_s(flights["ideal"][order], stream.gap_s)[:, None]
        deadlines[order] = np.maximum.accumulate(deadlines[order])
    return releases, deadlines

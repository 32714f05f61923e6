"""The runways' rules as tables: the gaps on and across them, and their capacity over time."""

from itertools import pairwise
from math import inf, prod

import numpy as np

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.sequencing.records import PIECE, Floats, Records


def landing_gaps(instance: Instance, runway: str) -> Floats:
    """`[leader, follower]`. Where one leg leads in, the gap at its start less its slack holds here too."""
    gaps, airspace = instance.gaps, instance.problem.airspace
    own: Floats = np.array(gaps.table(runway), float)
    if len(airspace.legs_to[runway]) != 1 or gaps.intervals[runway] or instance.problem.margins:
        return own
    arc = instance.network.arc[airspace.legs_to[runway][0].start, runway]
    if any(job.start in (arc.start, runway, ANY_RUNWAY) for job in instance.jobs.values()):
        return own
    if any(job.network is not instance.network for job in instance.jobs.values()):
        return own
    wider: Floats = np.maximum(own, np.array(gaps.table(arc.start)) - (arc.longest - arc.shortest))
    return wider


def gaps_across(instance: Instance, apart_s: float) -> Floats:
    """`[leader's runway, follower's runway, leader, follower]`, with `apart_s` for independent runways."""
    gaps, names = instance.gaps, instance.problem.airspace.runway_names
    own = np.array([landing_gaps(instance, name) for name in names])
    across = np.full((len(names), *own.shape), apart_s, float)
    for first, leader in enumerate(names):
        across[first, first] = own[first]
        for follower in gaps.parallels[leader]:
            across[first, names.index(follower)] = gaps.parallel_table(leader, follower)
    return across


def capacity_pieces(instance: Instance) -> Records:
    """`[runway, piece]`. Where rates overlap only the lowest is kept, which relaxes the rules."""
    rows = []
    for name in instance.problem.airspace.runway_names:
        intervals, row = instance.gaps.intervals[name], []
        edges = sorted({-inf, inf, *(edge for one in intervals for edge in (one.start, one.end))})
        for start, end in pairwise(edges):
            over = [one for one in intervals if one.start <= start < one.end]
            headway, ends = max(((one.least_gap_s, one.end) for one in over), default=(0.0, end))
            factor = prod(one.factor for one in over)
            row.append((start, end, inf, 0.0, end) if headway == inf else (start, end, factor, headway, ends))
        rows.append(row)
    most = max(map(len, rows))
    return np.array([row + row[-1:] * (most - len(row)) for row in rows], PIECE)


def first_open(pieces: Records, times: Floats) -> Floats:
    """`[flight, runway]`: each of `times`, or else the end of the closure that it falls in."""
    times = times.copy()
    for own, row in zip(times.T, pieces, strict=True):
        for start, end in row[["start", "end"]][row["factor"] == inf].tolist():
            own[(start <= own) & (own < end)] = end
    return times


def harmless_leads(across: Floats, pieces: Records) -> Floats:
    """`[runway, class, runway, class]`: how far ahead of the second the first must land to hinder nobody.

    It must clear the second flight, and hold nobody back for longer than the second does. So this needs no
    triangle inequality.
    """
    most, least = across.copy(), across.copy()
    for runway, row in enumerate(pieces):
        factors = row["factor"][row["factor"] < inf]
        most[runway, runway] = np.maximum(most[runway, runway] * factors.max(), row["headway"].max())
        least[runway, runway] *= factors.min()
    most, least = most.transpose(0, 2, 1, 3), least.transpose(0, 2, 1, 3)
    longer = (most[:, :, None, None] - least).max(axis=(4, 5))
    leads: Floats = np.maximum(np.maximum(most, longer), 0.001)
    return leads

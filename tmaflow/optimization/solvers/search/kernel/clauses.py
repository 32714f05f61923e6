"""Conflict-driven clause learning (Marques-Silva and Sakallah, 1999), to the first unique implication point.

Watched literals and VSIDS activities are those of Chaff (Moskewicz et al., 2001).
A literal is twice its binary's number, plus one if it is true. A clause is stored as a nogood: a set of
literals that are not all true in any solution that costs less than the clause's bound.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from tmaflow.optimization.solvers.search.kernel.arrays import Floats, Ints

NONE = -1
# Places in `Clauses.counts`
CLAUSES, TRAIL, PROPAGATED, LEVEL, NOGOOD = range(5)
_DECAY = 0.98
_ROOM_FOR_LITERALS = 2**23


class Clauses(NamedTuple):
    literals: Ints
    starts: Ints
    bounds: Floats
    last_used: Floats
    # Each clause watches its first two literals. A literal's watchers, 2 x clause + place, are linked.
    first_watcher: Ints
    next_watcher: Ints
    blocker: Ints
    is_true: Ints
    trail: Ints
    level: Ints
    reason: Ints
    # For a binary that is settled with no decision, the least bound of the clauses that settle it
    settled_bound: Floats
    activity: Floats
    by_activity: Ints
    rank: Ints
    bump: Floats
    nogood: Ints
    seen: Ints
    counts: Ints


def start(given: Sequence[Sequence[int]], urgency: Floats, room_for_clauses: int) -> Clauses:
    """`urgency`, from zero to one, orders the binaries until they have been in conflicts."""
    count, most_clauses = len(urgency), len(given) + room_for_clauses
    literals = [literal for clause in given for literal in clause]

    def ints(size: int, first: Sequence[int] = ()) -> Ints:
        array = np.zeros(size, np.int32)
        array[: len(first)] = first
        return array

    by_activity = np.argsort(-urgency, kind="stable").astype(np.int32)
    return Clauses(
        literals=ints(len(literals) + _ROOM_FOR_LITERALS, literals),
        starts=ints(most_clauses + 1, [0, *accumulate(map(len, given))]),
        bounds=np.full(most_clauses, math.inf),
        last_used=np.zeros(most_clauses),
        first_watcher=ints(2 * count),
        next_watcher=ints(2 * most_clauses),
        blocker=ints(2 * most_clauses),
        is_true=ints(2 * count),
        trail=ints(count),
        level=ints(count),
        reason=ints(count),
        settled_bound=np.zeros(count),
        activity=1e-3 * urgency,
        by_activity=by_activity,
        rank=np.argsort(by_activity).astype(np.int32),
        bump=np.ones(1),
        nogood=ints(count + 1),
        seen=ints(count),
        counts=ints(5, [len(given)]),
    )


def has_room(db: Clauses, clauses: int) -> bool:
    """For so many more, however long. The compiled code checks no index."""
    count = db.counts[CLAUSES]
    free = len(db.literals) - db.starts[count]
    return bool(count + clauses < len(db.bounds) and free >= (clauses + 1) * len(db.trail))


def assign(db: Clauses, literal: int, reason: int) -> None:
    binary = literal >> 1
    db.is_true[literal], db.level[binary], db.reason[binary] = 1, db.counts[LEVEL], reason
    db.trail[db.counts[TRAIL]] = literal
    db.counts[TRAIL] += 1
    if db.counts[LEVEL] == 0:
        bound = db.bounds[reason]
        for k in range(db.starts[reason], db.starts[reason + 1]):
            if db.literals[k] >> 1 != binary:
                bound = min(bound, db.settled_bound[db.literals[k] >> 1])
        db.settled_bound[binary] = bound


def watch(db: Clauses, clause: int) -> None:
    first = db.starts[clause]
    if db.starts[clause + 1] - first > 1:
        for place in range(2):
            literal, watcher = db.literals[first + place], 2 * clause + place
            db.next_watcher[watcher], db.first_watcher[literal] = db.first_watcher[literal], watcher
            db.blocker[watcher] = db.literals[first + 1 - place]


def propagate(db: Clauses) -> int:
    """Falsify the last open literal of every clause that has only one. Returns a broken clause, or NONE."""
    literals = db.literals
    while db.counts[PROPAGATED] < db.counts[TRAIL]:
        literal = db.trail[db.counts[PROPAGATED]]
        db.counts[PROPAGATED] += 1
        before, watcher = NONE, db.first_watcher[literal]
        while watcher != NONE:
            following = db.next_watcher[watcher]
            if not db.is_true[db.blocker[watcher] ^ 1]:
                clause = watcher >> 1
                first, end = db.starts[clause], db.starts[clause + 1]
                other = db.blocker[watcher] = literals[first + 1 - (watcher & 1)]
                if not db.is_true[other ^ 1]:
                    k = first + 2
                    while k < end and db.is_true[literals[k]]:
                        k += 1
                    if k < end:
                        fresh = literals[k]
                        literals[first + (watcher & 1)], literals[k] = fresh, literal
                        if before == NONE:
                            db.first_watcher[literal] = following
                        else:
                            db.next_watcher[before] = following
                        db.next_watcher[watcher], db.first_watcher[fresh] = db.first_watcher[fresh], watcher
                        watcher = following
                        continue
                    if db.is_true[other]:
                        return int(clause)
                    assign(db, other ^ 1, clause)
            before, watcher = watcher, following
    return NONE


def note(db: Clauses, literal: int) -> None:
    """Put a true literal in the nogood, once."""
    if not db.seen[literal >> 1]:
        db.seen[literal >> 1] = 1
        db.nogood[db.counts[NOGOOD]] = literal
        db.counts[NOGOOD] += 1


def note_clause(db: Clauses, clause: int) -> float:
    db.last_used[clause] = db.bump[0]
    for k in range(db.starts[clause], db.starts[clause + 1]):
        note(db, db.literals[k])
    return float(db.bounds[clause])


def learn(db: Clauses, bound: float, assumed_level: int) -> tuple[int, int, float]:
    """Resolve the noted conflict down to one literal of its last level, and store that as a clause.

    Returns the clause, the level at which it forces that literal's opposite, and its bound. If no decision
    after the `assumed_level` takes part, the clause is NONE and the level is the last that does.
    """
    last, unique = 0, NONE
    for k in range(db.counts[NOGOOD]):
        last = max(last, db.level[db.nogood[k] >> 1])
    if last > assumed_level:
        unique, bound = _resolve(db, last, bound)

    clause = db.counts[CLAUSES]
    first = db.starts[clause]
    db.literals[first], end, jump = unique, first + 1, 0
    for k in range(db.counts[NOGOOD]):
        literal = db.nogood[k]
        level = db.level[literal >> 1]
        if not level:
            bound = min(bound, db.settled_bound[literal >> 1])
            continue
        _bump(db, literal >> 1)
        if level == last:
            continue
        implied_until = _implied_until(db, literal >> 1)
        if implied_until > -math.inf:
            bound = min(bound, implied_until)
            continue
        db.literals[end] = literal
        if level > jump:
            db.literals[end], db.literals[first + 1], jump = db.literals[first + 1], literal, level
        end += 1
    for k in range(db.counts[NOGOOD]):
        db.seen[db.nogood[k] >> 1] = 0
    db.counts[NOGOOD] = 0
    if last <= assumed_level:
        return NONE, last, bound
    db.bump[0] /= _DECAY
    db.starts[clause + 1], db.bounds[clause], db.last_used[clause] = end, bound, db.bump[0]
    db.counts[CLAUSES] += 1
    watch(db, clause)
    return int(clause), jump, bound


def _resolve(db: Clauses, level: int, bound: float) -> tuple[int, float]:
    """Note the causes of the nogood's literals at that level, last first, until one stands for them all."""
    place, known, unexplained = db.counts[TRAIL], 0, 0
    while True:
        for k in range(known, db.counts[NOGOOD]):
            unexplained += db.level[db.nogood[k] >> 1] == level
        known, place = db.counts[NOGOOD], place - 1
        if db.seen[db.trail[place] >> 1]:
            unexplained -= 1
            if not unexplained:
                return db.trail[place], bound
            bound = min(bound, note_clause(db, db.reason[db.trail[place] >> 1]))


def _implied_until(db: Clauses, binary: int) -> float:
    """The bound up to which the rest of the nogood implies this binary's value, if it does."""
    reason = db.reason[binary]
    if reason == NONE:
        return -math.inf
    bound = db.bounds[reason]
    for k in range(db.starts[reason], db.starts[reason + 1]):
        cause = db.literals[k] >> 1
        if not db.level[cause]:
            bound = min(bound, db.settled_bound[cause])
        elif not db.seen[cause]:
            return -math.inf
    return float(bound)


def _bump(db: Clauses, binary: int) -> None:
    db.activity[binary] += db.bump[0]
    place = db.rank[binary]
    while place and db.activity[db.by_activity[place - 1]] < db.activity[binary]:
        passed = db.by_activity[place] = db.by_activity[place - 1]
        db.rank[passed] = place
        place -= 1
    db.by_activity[place], db.rank[binary] = binary, place

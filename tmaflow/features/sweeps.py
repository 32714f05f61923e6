"""The two loops behind the queue's features. They walk along logs in order of time, so they run compiled."""

import math

import numpy as np

from tmaflow.compiling import compiled, inner
from tmaflow.features.tracks import Floats, Indices

_SHIFTS_S = (-600, -300, -150, 150, 300)
"""The runway time of those ahead is also summed as if the own turn were so much later."""
QUEUE_COUNTS = (
    *("queue_length", "queue_ahead", "queue_heavies_ahead", "queue_work_s", "queue_wait_s"),
    *("queue_wait_by_entry_s", "queue_overdue_s", "queue_first_overdue_s", "queue_just_ahead"),
    *("queue_close_ahead", "queue_just_behind", "queue_close_behind", "queue_flow_ahead"),
    *("queue_flow_behind", "queue_flow_gap_s", "queue_flow_overdue_s"),
    *("queue_by_entry", "queue_doubt", "queue_flow_by_entry"),
    *(f"queue_work_{shift:+d}_s" for shift in _SHIFTS_S),
)
_WIDTH = len(QUEUE_COUNTS)
_FIRST_SHIFTED = _WIDTH - len(_SHIFTS_S)
TIME, FLIGHT, DUE, TURN, WAKE, BEARING, UNTIL = range(7)
"""A sighting's columns. `DUE` is its unimpeded landing time, and `TURN` the time by which it is served."""
_SAME_FLOW_DEG = 25
_EARLY_S = 60  # controllers fill a gap with a short cut
_ORDER_DOUBT_S, _FLOW_ORDER_DOUBT_S = 100, 55


@compiled
def fading_mean(log: Floats, own: Floats, fading_s: float, width_deg: float, prior: float) -> Floats:
    """The mean of the values logged by each time, weighted for being recent and from a like bearing.

    `log` has rows of time, bearing and value; `own` has rows of time and bearing. `prior` is the weight of 0.
    """
    means = np.full(len(own), np.nan)
    reach_s = min(8 * fading_s, 4 * 3600.0)
    faded = np.zeros(len(log))
    for row in range(len(own)):
        same_time = row > 0 and own[row, 0] == own[row - 1, 0]
        if width_deg == 0 and same_time:
            means[row] = means[row - 1]
            continue
        time, total, weights = own[row, 0], 0.0, prior
        low, high = 0, len(log)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if log[middle, 0] <= time else (low, middle)
        for entry in range(low - 1, -1, -1):
            if time - log[entry, 0] > reach_s:
                break
            if not same_time:
                faded[entry] = math.exp((log[entry, 0] - time) / fading_s)
            weight = faded[entry]
            if width_deg > 0:
                aside = 180 - abs(abs(log[entry, 1] - own[row, 1]) - 180)
                weight /= (1 + (aside / width_deg) ** 2) ** 2
            if not math.isnan(weight * log[entry, 2]):
                total, weights = total + weight * log[entry, 2], weights + weight
        if weights > 0:
            means[row] = total / weights
    return means


@inner
def _hear(seen: Floats, news: int, queue: Indices, size: int, now: float) -> int:
    """Put a sighting in the place of its flight's last, in order of `DUE`. Returns the new size."""
    kept = 0
    for place in range(size):
        other = queue[place]
        if seen[other, FLIGHT] != seen[news, FLIGHT] and seen[other, UNTIL] > now:
            queue[kept], kept = other, kept + 1
    if seen[news, UNTIL] <= now:
        return kept
    place = kept
    while place > 0 and seen[queue[place - 1], DUE] > seen[news, DUE]:
        queue[place], place = queue[place - 1], place - 1
    queue[place] = news
    return kept + 1


@compiled
def count_queue(seen: Floats, own: Floats, runway: Floats, gaps_s: Floats) -> Floats:
    """`QUEUE_COUNTS` for each of the `own` sightings, from the last that was `seen` of each other flight.

    `runway` has the time and wake of the last landing, and the factor on `gaps_s`. In the first wait each
    flight lands when it is due, or a gap after the one before. In the second, `by_entry`, each takes its
    runway time with the chance that its turn comes first.
    """
    counts = np.zeros((len(own), _WIDTH))
    queue, size, heard = np.zeros(len(seen), np.int64), 0, 0
    for row in range(len(own)):
        now, due, turn = own[row, TIME], own[row, DUE], own[row, TURN]
        while heard < len(seen) and seen[heard, TIME] <= now:
            size, heard = _hear(seen, heard, queue, size, now), heard + 1

        free, leader, factor = runway[row, 0], int(runway[row, 1]), runway[row, 2]
        length = ahead = heavies = work = work_by_entry = overdue = by_entry = doubt = flow_by_entry = 0.0
        just_ahead = close_ahead = just_behind = close_behind = flow_ahead = flow_behind = 0.0
        first_overdue = flow_gap = flow_overdue = math.nan
        for place in range(size):
            other = queue[place]
            if seen[other, FLIGHT] == own[row, FLIGHT] or seen[other, UNTIL] <= now:
                continue
            wake, lead = int(seen[other, WAKE]), due - seen[other, DUE]
            length += 1
            if lead >= 0:
                gap = gaps_s[leader, wake]
                free, leader = max(free + gap * factor, seen[other, DUE] - _EARLY_S, now), wake
                ahead, heavies, work = ahead + 1, heavies + (wake < 3), work + gap
            just_ahead, close_ahead = just_ahead + (0 <= lead < 150), close_ahead + (0 <= lead < 400)
            just_behind, close_behind = just_behind + (-150 < lead < 0), close_behind + (-400 < lead < 0)

            lead, late = turn - seen[other, TURN], now - seen[other, TURN]
            slot = (gaps_s[3, wake] + gaps_s[wake, 3]) / 2
            same_flow = 180 - abs(abs(seen[other, BEARING] - own[row, BEARING]) - 180) < _SAME_FLOW_DEG
            first = 1 / (1 + math.exp(-lead / (_FLOW_ORDER_DOUBT_S if same_flow else _ORDER_DOUBT_S)))
            work_by_entry, by_entry = work_by_entry + first * slot, by_entry + first
            doubt, flow_by_entry = doubt + first * (1 - first), flow_by_entry + first * same_flow
            for column, shift_s in enumerate(_SHIFTS_S, _FIRST_SHIFTED):
                counts[row, column] += slot * min(max(0.5 + (lead + shift_s) / 300, 0.0), 1.0)
            if lead >= 0:
                overdue += max(late, 0.0)
                first_overdue = first_overdue if first_overdue > late else late
                if same_flow:
                    flow_ahead += 1
                    flow_gap = flow_gap if flow_gap < lead else lead
                    flow_overdue = flow_overdue if flow_overdue > late else late
            elif same_flow and lead > -300:
                flow_behind += 1
        gap = gaps_s[leader, int(own[row, WAKE])]
        found = (
            length,
            ahead,
            heavies,
            now + work + gap - due,
            max(free + gap * factor - due, -_EARLY_S),
            max(runway[row, 0], now - gap) + work_by_entry * factor + gap - due,
            overdue,
            first_overdue,
            just_ahead,
            close_ahead,
            just_behind,
            close_behind,
            flow_ahead,
            flow_behind,
            flow_gap,
            flow_overdue,
            by_entry,
            doubt,
            flow_by_entry,
        )
        for column in range(_FIRST_SHIFTED):
            counts[row, column] = found[column]
    return counts

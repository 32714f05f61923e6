"""The rules that judge each fix of one aircraft by the fixes before it, and never by a later one."""

import numpy as np
from numpy.typing import NDArray

from tmaflow.pipelines._motion import Motion, compiled, is_reachable, knots, miles
from tmaflow.pipelines._plane import Flags

GOOD, FROZEN, JUMP, SAME_TIME = 0, 1, 2, 3
Verdicts = NDArray[np.int8]

LONGEST_GAP_S = 3600.0
LONGEST_NAMED_GAP_S = 3 * 3600.0
"""A flight that the input names is split only by a longer silence."""

_STOP_S = 180.0
_STOP_RADIUS_NM = 2.0


@compiled
def judge_positions(motion: Motion, first: Flags) -> Verdicts:
    """A verdict for each fix. `first` marks where another aircraft's fixes begin."""
    verdicts = np.zeros(len(first), np.int8)
    trusted = support = rival = rival_start = rival_support = 0
    for i in range(len(first)):
        if first[i] or motion.seconds[i] - motion.seconds[i - 1] > LONGEST_GAP_S:
            trusted, support, rival_support = i, 1, 0
            continue
        if motion.seconds[i] == motion.seconds[trusted]:
            verdicts[i] = SAME_TIME
            continue
        if motion.seconds[i] == motion.seconds[i - 1]:
            verdicts[i - 1] = SAME_TIME
        if _is_frozen(motion, trusted, i) or (rival_support and miles(motion, rival, i) == 0):
            verdicts[i] = FROZEN
        elif is_reachable(motion, trusted, i):
            trusted, support, rival_support = i, support + 1, 0
        else:
            if not (rival_support and is_reachable(motion, rival, i)):
                rival_start, rival_support = i, 0
            rival, rival_support = i, rival_support + 1
            # Rejected fixes that agree with each other show that the trusted one was wrong.
            lasting = rival_support >= 3 and motion.seconds[i] - motion.seconds[rival_start] >= 30
            if lasting or rival_support > support:
                trusted, support, rival_support = i, rival_support, 0
            else:
                verdicts[i] = JUMP
    return verdicts


@compiled
def _is_frozen(motion: Motion, trusted: int, i: int) -> bool:
    # Many receivers lose the position at touchdown, and then report only the ground flag.
    touches_down = motion.onground[i] and not motion.onground[trusted]
    just_after = motion.seconds[i] - motion.seconds[trusted] <= 15
    return miles(motion, trusted, i) == 0 and not (touches_down and just_after)


@compiled
def flight_starts(motion: Motion, first: Flags, named: Flags, verdicts: Verdicts) -> Flags:
    """Where a flight begins: after a long silence, or on leaving the ground after a stop."""
    starts = np.zeros(len(first), np.bool_)
    last = rest = 0
    flown = stopped = False
    for i in range(len(first)):
        moved = verdicts[i] == GOOD
        longest_gap = LONGEST_NAMED_GAP_S if named[i] else LONGEST_GAP_S
        if first[i] or motion.seconds[i] - motion.seconds[i - 1] > longest_gap:
            starts[i] = True
        elif moved and flown:
            starts[i] = _was_away(motion, last, i, named[i]) or (stopped and _is_flying(motion, last, i))
        if starts[i]:
            last, rest, flown, stopped = i, i, False, False
        elif moved and miles(motion, rest, i) > _STOP_RADIUS_NM:
            flown = flown or _is_flying(motion, last, i)
            last = rest = i
        else:
            lingers = motion.seconds[i] - motion.seconds[rest] >= _STOP_S
            stopped = stopped or (flown and lingers and _may_be_stopped(motion, i, moved))
            last = i if moved else last
    return starts


@compiled
def _may_be_stopped(motion: Motion, i: int, moved: bool) -> bool:
    """A position that stands still at flying speed has frozen, and one that returns has circled."""
    if motion.height[i] > 12_000:
        return False
    return bool(motion.onground[i] or motion.speed[i] < 45 or (moved and np.isnan(motion.speed[i])))


@compiled
def _is_flying(motion: Motion, last: int, i: int) -> bool:
    if np.isnan(motion.speed[i]):
        return not motion.onground[i] and knots(motion, last, i) > 70
    return not motion.onground[i] and motion.speed[i] > 60 and knots(motion, last, i) > 45


@compiled
def _was_away(motion: Motion, last: int, i: int, named: bool) -> bool:
    """Whether a silence hides a turnaround: the aircraft got nowhere, and was not holding high up."""
    high = motion.height[last] > 5000 and motion.height[i] > 5000
    patience = 2400 if named or high else 600
    return bool(motion.seconds[i] - motion.seconds[last] > patience and knots(motion, last, i) < 100)


@compiled
def altitude_spikes(motion: Motion, starts: Flags) -> Flags:
    spikes = np.zeros(len(starts), np.bool_)
    trusted = rival = -1
    support = rival_start = rival_support = 0
    for i in range(len(starts)):
        if starts[i]:
            trusted, support, rival_support = -1, 0, 0
        if np.isnan(motion.height[i]):
            continue
        if not -17_000 < motion.height[i] < 66_000:
            spikes[i] = True
        elif trusted < 0 or _can_climb(motion, trusted, i):
            trusted, support, rival_support = i, support + 1, 0
        else:
            if not (rival_support and _can_climb(motion, rival, i)):
                rival_start, rival_support = i, 0
            rival, rival_support = i, rival_support + 1
            if rival_support > support or motion.seconds[i] - motion.seconds[rival_start] >= 30:
                trusted, support, rival_support = i, rival_support, 0
            else:
                spikes[i] = True
    return spikes


@compiled
def _can_climb(motion: Motion, a: int, b: int) -> bool:
    """Up or down, at a slope of at most some 17 degrees."""
    speed = np.fmax(motion.speed[a], motion.speed[b])
    feet_per_second = 0.5 * (450.0 if np.isnan(speed) else max(speed, 100.0))
    allowed = 500 + feet_per_second * (motion.seconds[b] - motion.seconds[a])
    return bool(abs(motion.height[b] - motion.height[a]) <= allowed)

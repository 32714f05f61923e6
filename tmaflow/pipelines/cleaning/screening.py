"""The rules that judge each fix of one aircraft by the fixes before it, and never by a later one."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tmaflow.pipelines.cleaning.motion import (
    POINT,
    Flags,
    Indices,
    Motion,
    Point,
    faster,
    is_reachable,
    knots,
    miles,
)
from tmaflow.pipelines.walks import walk, walk_step

GOOD, FROZEN, JUMP, SAME_TIME = 0, 1, 2, 3
Verdicts = NDArray[np.int8]

LONGEST_GAP_S = 3600.0
LONGEST_NAMED_GAP_S = 3 * 3600.0
"""A flight that the input names is split only by a longer silence."""

_STOP_S = 180.0
_STOP_RADIUS_NM = 2.0


States = Any
"""A record for each aircraft: all that the rules remember of its fixes so far."""
_STATE = np.dtype(
    [(name, POINT) for name in ("heard", "trusted", "rival", "rival_start", "last", "rest")]
    + [(name, POINT) for name in ("level", "rival_level", "rival_level_start")]
    + [(name, np.int64) for name in ("support", "rival_support", "level_support", "rival_level_support")]
    + [("flown", np.bool_), ("stopped", np.bool_)],
    align=True,
)


def unheard(aircraft: int) -> States:
    states = np.zeros(aircraft, _STATE)
    states["heard"]["seconds"] = -np.inf
    return states


def judge(motion: Motion, first: Flags, named: Flags, states: States) -> tuple[Verdicts, Flags, Flags]:
    """For each fix: a verdict on its position, whether it starts a flight, whether its altitude is a spike.

    `first` marks where another aircraft's fixes begin, and `named` those whose flight the input names.
    `states` are those aircraft's, and are brought up to date.
    """
    verdicts, bounds = np.zeros(len(first), np.int8), np.flatnonzero(np.append(first, True))
    starts, spikes = np.zeros((2, len(first)), np.bool_)
    _judge_all(motion, bounds, named, states, verdicts, starts, spikes)
    return verdicts, starts, spikes


@walk
def _judge_all(
    motion: Motion,
    bounds: Indices,
    named: Flags,
    states: States,
    verdicts: Verdicts,
    starts: Flags,
    spikes: Flags,
) -> None:
    for aircraft in range(len(states)):
        own, state = slice(bounds[aircraft], bounds[aircraft + 1]), states[aircraft]
        _judge_positions(motion[own], state, verdicts[own])
        _find_starts(motion[own], state, named[own], verdicts[own], starts[own])
        _find_spikes(motion[own], state, starts[own], spikes[own])
        state.heard = motion[bounds[aircraft + 1] - 1]


@walk_step
def _judge_positions(motion: Motion, state: States, verdicts: Verdicts) -> None:
    trusted, rival, rival_start, previous = state.trusted, state.rival, state.rival_start, state.heard
    support, rival_support = state.support, state.rival_support
    for i in range(len(motion)):
        fix = motion[i]
        silence, previous = fix.seconds - previous.seconds, fix
        if silence > LONGEST_GAP_S:
            trusted, support, rival_support = fix, 1, 0
            continue
        if fix.seconds == trusted.seconds:
            verdicts[i] = SAME_TIME
            continue
        if silence == 0:
            verdicts[i - 1] = SAME_TIME
        if _is_frozen(trusted, fix) or (rival_support > 0 and miles(rival, fix) == 0):
            verdicts[i] = FROZEN
        elif is_reachable(trusted, fix):
            trusted, support, rival_support = fix, support + 1, 0
        else:
            if rival_support == 0 or not is_reachable(rival, fix):
                rival_start, rival_support = fix, 0
            rival, rival_support = fix, rival_support + 1
            # Rejected fixes that agree with each other show that the trusted one was wrong.
            if rival_support > support or (rival_support >= 3 and fix.seconds - rival_start.seconds >= 30):
                trusted, support, rival_support = fix, rival_support, 0
            else:
                verdicts[i] = JUMP
    state.trusted, state.rival, state.rival_start = trusted, rival, rival_start
    state.support, state.rival_support = support, rival_support


@walk_step
def _is_frozen(trusted: Point, fix: Point) -> Any:
    # Many receivers lose the position at touchdown, and then report only the ground flag.
    touches_down = fix.onground and not trusted.onground and fix.seconds - trusted.seconds <= 15
    return miles(trusted, fix) == 0 and not touches_down


@walk_step
def _find_starts(motion: Motion, state: States, named: Flags, verdicts: Verdicts, starts: Flags) -> None:
    """A flight begins after a long silence, or with the take-off after a stop."""
    last, rest, previous, flown, stopped = state.last, state.rest, state.heard, state.flown, state.stopped
    for i in range(len(motion)):
        fix, moved = motion[i], verdicts[i] == GOOD
        silence, previous = fix.seconds - previous.seconds, fix
        if silence > (LONGEST_NAMED_GAP_S if named[i] else LONGEST_GAP_S):
            starts[i] = True
        elif moved and flown:
            starts[i] = _was_away(last, fix, named[i]) or (stopped and _is_flying(last, fix))
        if starts[i]:
            last, rest, flown, stopped = fix, fix, False, False
        elif moved and miles(rest, fix) > _STOP_RADIUS_NM:
            flown = flown or _is_flying(last, fix)
            last = rest = fix
        else:
            if flown and fix.seconds - rest.seconds >= _STOP_S and _may_be_stopped(fix, moved):
                stopped = True
            last = fix if moved else last
    state.last, state.rest, state.flown, state.stopped = last, rest, flown, stopped


@walk_step
def _may_be_stopped(fix: Point, moved: bool) -> Any:
    """A position that stands still at flying speed has frozen, and one that returns has circled."""
    # Other airfields lie only so much higher than this one, and reported speeds go wild on the ground.
    ceiling_ft = 12_000 if fix.onground else min(1000 + 150 * math.hypot(fix.east, fix.north), 12_000)
    may_be_slow = math.isnan(fix.speed) or math.fabs(fix.height) < 200
    return not fix.height > ceiling_ft and (fix.onground or fix.speed < 45 or (moved and may_be_slow))


@walk_step
def _is_flying(last: Point, fix: Point) -> Any:
    """In the air, or on the take-off run."""
    return not fix.speed <= 60 and knots(last, fix) > (45 if fix.speed > 60 else 70)


@walk_step
def _was_away(last: Point, fix: Point, named: bool) -> Any:
    """Whether a silence hides a turnaround: the aircraft got nowhere, and was not holding high up."""
    patience = 2400 if named or (last.height > 5000 and fix.height > 5000) else 600
    return fix.seconds - last.seconds > patience and knots(last, fix) < 100


@walk_step
def _find_spikes(motion: Motion, state: States, starts: Flags, spikes: Flags) -> None:
    trusted, rival, rival_start = state.level, state.rival_level, state.rival_level_start
    support, rival_support = state.level_support, state.rival_level_support
    for i in range(len(starts)):
        fix = motion[i]
        if starts[i]:
            support = rival_support = 0
        if not -17_000 < fix.height < 66_000:
            spikes[i] = not math.isnan(fix.height)
        elif support == 0 or _can_climb(trusted, fix):
            trusted, support, rival_support = fix, support + 1, 0
        else:
            if rival_support == 0 or not _can_climb(rival, fix):
                rival_start, rival_support = fix, 0
            rival, rival_support = fix, rival_support + 1
            if rival_support > support or fix.seconds - rival_start.seconds >= 30:
                trusted, support, rival_support = fix, rival_support, 0
            else:
                spikes[i] = True
    state.level, state.rival_level, state.rival_level_start = trusted, rival, rival_start
    state.level_support, state.rival_level_support = support, rival_support


@walk_step
def _can_climb(a: Point, b: Point) -> Any:
    """Up or down, at a slope of at most some 17 degrees."""
    speed = faster(a, b)
    feet_per_second = speed / 2 if speed > 100 else 50.0 if speed <= 100 else 225.0
    return math.fabs(b.height - a.height) <= 500 + feet_per_second * (b.seconds - a.seconds)

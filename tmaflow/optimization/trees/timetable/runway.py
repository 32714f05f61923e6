"""Landings as the timetable sees them, and a quick test of the runway's capacity. Times are in steps."""

from collections.abc import Sequence
from typing import NamedTuple

Window = tuple[int, int]
WakeGaps = Sequence[Sequence[int]]
"""`[leader is light][follower is light]`."""

NEVER = -(10**9)


class Stream(NamedTuple):
    """Flights that differ only in their landing windows. Nothing is lost by landing them in that order.

    Bit t of `blocked` is set if landing at t would bring one too close to an aircraft of an earlier period.
    """

    light: bool
    windows: tuple[Window, ...]
    blocked: int = 0


def first_free(blocked: int, time: int) -> int:
    while blocked >> time & 1:
        time += 1
    return time


def last_free(blocked: int, time: int) -> int:
    while time >= 0 and blocked >> time & 1:
        time -= 1
    return time


def least_by_wake(gaps: Sequence[Sequence[int]], light: Sequence[int]) -> WakeGaps:
    """Of the gaps between streams, given which of those are light."""
    classes = [[stream for stream, is_light in enumerate(light) if is_light == wanted] for wanted in (0, 1)]
    return [
        [min((gaps[a][b] for a in first for b in second), default=1) for second in classes]
        for first in classes
    ]


def latest_landings(streams: Sequence[Stream], gaps: WakeGaps) -> dict[tuple[int, int], list[int]] | None:
    """None if the runway cannot take these flights. Otherwise, by the numbers of heavier and of light
    flights that have landed, the latest time for the next landing if it is heavier, and if it is light.

    In any timetable a class's k-th landing is between its k-th earliest opening and its k-th earliest
    closing of a window. Only that is asked here, so the test never fails where a timetable exists.
    """
    opens, closes, blocked = [], [], []
    for light in (0, 1):
        alike = [stream for stream in streams if stream.light == light]
        opens.append(sorted(first for stream in alike for first, _ in stream.windows))
        closes.append(sorted(last for stream in alike for _, last in stream.windows))
        blocked.append(_blocked_for_all(alike))
    everyone = len(opens[0]), len(opens[1])
    layer = {everyone: [-NEVER, -NEVER]}
    latest = dict(layer)
    for _ in range(sum(everyone)):
        earlier: dict[tuple[int, int], list[int]] = {}
        for landed, (next_heavier, next_light) in layer.items():
            for light in (0, 1):
                if (place := landed[light] - 1) < 0:
                    continue
                room = max(next_heavier - gaps[light][0], next_light - gaps[light][1])
                time = last_free(blocked[light], min(room, closes[light][place]))
                other = landed[1 - light]
                if time >= opens[light][place] and (not other or time > opens[1 - light][other - 1]):
                    before = (other, place) if light else (place, other)
                    earlier.setdefault(before, [NEVER, NEVER])[light] = time
        if not earlier:
            return None
        latest |= earlier
        layer = earlier
    return latest


def _blocked_for_all(streams: Sequence[Stream]) -> int:
    """The times that no stream can use, among those that some stream has blocked."""
    blocked = 0
    for stream in streams:
        blocked |= stream.blocked
    for stream in streams if blocked else ():
        for first, last in stream.windows:
            blocked &= stream.blocked | ~((2 << last) - (1 << first))
    return blocked

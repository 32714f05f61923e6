"""Paths that lose time: racetracks and dog-legs.

A point is a complex number of NM, north + i east, from the fix where the manoeuvre starts. So a course is
a point's phase, and a turn to the right increases it.
"""

import cmath
import math
from typing import NamedTuple

_G_NM_S2 = 9.80665 / 1852
_BANK = math.radians(25)
_LEAST_STRAIGHT = 0.3  # in turn radii, so that the far end lies outside the turn
_RUN_ON_S = 2.0
_STRAIGHTS_S = 120.0
_MOST_CIRCUITS = 40


class Corner(NamedTuple):
    """A dog-leg's turning point, and the share of the way that lies before it."""

    point: complex
    share: float


def turn_radius_nm(speed_kt: float) -> float:
    return (speed_kt / 3600) ** 2 / (_G_NM_S2 * math.tan(_BANK))


def circle_s(speed_kt: float) -> float:
    """The shortest time that a racetrack can take."""
    radii = 2 * (math.pi + _LEAST_STRAIGHT)
    return 3600 * radii * turn_radius_nm(speed_kt) / speed_kt + 2 * _RUN_ON_S


def racetrack(course: float, speed_kt: float, seconds: float) -> list[complex]:
    """Right-hand circuits with straights of up to about a minute, as the points where a turn begins.

    The first lies just past the fix, so that the hold's speed can be set there and not on the way to it.
    """
    least_s, speed, radius = circle_s(speed_kt), speed_kt / 3600, turn_radius_nm(speed_kt)
    circuits = min(math.ceil(seconds / (least_s + _STRAIGHTS_S)), int(seconds / least_s), _MOST_CIRCUITS)
    straight = speed * (seconds - 2 * _RUN_ON_S) / circuits / 2 - math.pi * radius
    far_end = complex(-straight, 2 * radius)
    return [point * cmath.exp(1j * course) for point in (speed * _RUN_ON_S, *(far_end, 0) * circuits)]


def dog_leg(
    course: float, end: complex, length_nm: float, speed_kt: float, onward: float | None
) -> Corner | None:
    """The corner that makes the way to `end` that long, turns included; None if it is that long already.

    It lies on the side that leaves the smaller turn to the course `onward`.
    """
    radius = turn_radius_nm(speed_kt)
    if _steer(0, course, end, radius)[0] >= length_nm:
        return None
    across = 1j * cmath.exp(1j * cmath.phase(end))
    choices = []
    for side in (across, -across):
        near, far = 0.0, length_nm / 2
        for _ in range(30):
            corner = end / 2 + side * (near + far) / 2
            out_nm, turned = _steer(0, course, corner, radius)
            back_nm, last = _steer(corner, turned, end, radius)
            near, far = ((near + far) / 2, far) if out_nm + back_nm < length_nm else (near, (near + far) / 2)
        misfit = round(abs(out_nm + back_nm - length_nm), 1)
        turn = 0.0 if onward is None else abs(math.remainder(onward - last, math.tau))
        choices.append((misfit, turn, Corner(corner, out_nm / (out_nm + back_nm))))
    return min(choices, key=lambda choice: choice[:2])[2]


def _steer(start: complex, course: float, end: complex, radius: float) -> tuple[float, float]:
    """The length and the last course of a turn towards `end` and a straight to it (Dubins, 1957)."""
    ahead = (end - start) * cmath.exp(-1j * course)
    side = math.copysign(1, ahead.imag)
    from_centre = complex(ahead.real, abs(ahead.imag) - radius)
    straight = math.sqrt(max(abs(from_centre) ** 2 - radius**2, 0))
    turn = (cmath.phase(from_centre) + math.atan2(radius, straight) + 1e-9) % math.tau
    return radius * turn + straight, course + side * turn

"""Airspeeds in the International Standard Atmosphere, up to 65,000 ft, for numbers and NumPy arrays alike."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_SOUND_AT_SEA_LEVEL_KT = 340.294 * 3600 / 1852
_TROPOPAUSE_M = 11_000


def true_airspeed_kt(calibrated_kt: ArrayLike, altitude_ft: ArrayLike, most_mach: float = np.inf) -> Any:
    sound_kt, pressure = _air(altitude_ft)
    mach = _mach(_impact(np.divide(calibrated_kt, _SOUND_AT_SEA_LEVEL_KT)) / pressure)
    return np.minimum(mach, most_mach) * sound_kt


def calibrated_airspeed_kt(true_kt: ArrayLike, altitude_ft: ArrayLike) -> Any:
    sound_kt, pressure = _air(altitude_ft)
    return _mach(_impact(true_kt / sound_kt) * pressure) * _SOUND_AT_SEA_LEVEL_KT


def _air(altitude_ft: ArrayLike) -> tuple[Any, Any]:
    """The speed of sound, and the pressure as a share of that at sea level."""
    metres = np.multiply(altitude_ft, 0.3048)
    warmth = 1 - 0.0065 * np.minimum(metres, _TROPOPAUSE_M) / 288.15
    pressure = warmth**5.25588 * np.exp(-np.maximum(metres - _TROPOPAUSE_M, 0) / 6341.6)
    return _SOUND_AT_SEA_LEVEL_KT * np.sqrt(warmth), pressure


def _impact(mach: Any) -> Any:
    """The impact pressure over the static pressure, by the subsonic pitot formula."""
    return (1 + 0.2 * mach**2) ** 3.5 - 1


def _mach(impact: Any) -> Any:
    return np.sqrt(5 * ((impact + 1) ** (2 / 7) - 1))

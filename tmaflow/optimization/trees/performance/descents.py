"""Continuous descents from OpenAP's kinematic model, WRAP (Sun, Ellerbroek and Hoekstra, 2019)."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tmaflow.airspace.atmosphere import true_airspeed_kt
from tmaflow.optimization.openap_types import openap_folder, openap_types

_FINAL_APPROACH_M = 300.0  # WRAP's final approach begins at this height
_MPS_PER_KT = 1852 / 3600
_M_PER_FT = 0.3048


class Descent(NamedTuple):
    """True airspeed and height above the runway, by still-air distance to go. Both stay level beyond it."""

    to_go_nm: NDArray[np.float64]
    speed_kt: NDArray[np.float64]
    height_ft: NDArray[np.float64]


def modelled_as(typecode: str) -> str | None:
    """The type whose table OpenAP uses for this one."""
    return openap_types("wrap").get(typecode.strip().lower())


@cache
def openap_descent(model: str) -> Descent:
    """From cruise at constant Mach, then constant calibrated airspeed, then slowing to the approach speed."""
    wrap = wrap_values(model)
    slowing_m, mach_m = 1000 * wrap["de_h_cas_const"], 1000 * wrap["de_h_mach_const"]
    height_m = np.linspace(0, 1000 * wrap["cr_h_mean"], 400)
    calibrated = np.interp(
        height_m, (_FINAL_APPROACH_M, slowing_m), (wrap["fa_va_avg"], wrap["de_v_cas_const"])
    )
    speed_kt = true_airspeed_kt(calibrated / _MPS_PER_KT, height_m / _M_PER_FT, wrap["de_v_mach_const"])
    sink_mps = -np.select(
        [height_m < _FINAL_APPROACH_M, height_m < slowing_m, height_m < mach_m],
        [wrap["fa_vs_avg"], wrap["de_vs_avg_after_cas"], wrap["de_vs_avg_cas_const"]],
        wrap["de_vs_avg_mach_const"],
    )
    to_go_m = np.concatenate([[0], np.cumsum(np.diff(height_m) * (speed_kt * _MPS_PER_KT / sink_mps)[:-1])])
    return Descent(to_go_m / 1852, speed_kt, height_m / _M_PER_FT)


def wrap_values(model: str) -> dict[str, float]:
    """Each variable's most likely value, in metres and seconds, with heights in km."""
    lines = (openap_folder("wrap") / f"{model}.txt").read_text("utf-8").splitlines()
    start = lines[0].index(" opt ")
    return {line.split()[0]: float(re.split(r"\s+", line[start:].strip())[0]) for line in lines[1:] if line}

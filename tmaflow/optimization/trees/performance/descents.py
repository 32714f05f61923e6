"""Continuous descents from OpenAP's kinematic model, WRAP (Sun, Ellerbroek and Hoekstra, 2019).

Its tables are read from the package's files, because importing OpenAP takes longer than most designs do.
"""

import csv
import re
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

STAND_INS = {"J": "a388", "H": "b77w", "M": "a320", "L": "c550"}

_FINAL_APPROACH_M = 300.0  # WRAP's final approach begins at this height
_MPS_PER_KT = 1852 / 3600
_M_PER_FT = 0.3048
_SOUND_AT_SEA_LEVEL_MPS = 340.294


class Descent(NamedTuple):
    """True airspeed and height above the runway, by still-air distance to go. Both stay level beyond it."""

    to_go_nm: NDArray[np.float64]
    speed_kt: NDArray[np.float64]
    height_ft: NDArray[np.float64]


def modelled_as(typecode: str) -> str | None:
    """The type whose table OpenAP uses for this one."""
    return _tables().get(typecode.strip().lower())


@cache
def openap_descent(model: str) -> Descent:
    """From cruise at constant Mach, then constant calibrated airspeed, then slowing to the approach speed."""
    wrap = wrap_values(model)
    slowing_m, mach_m = 1000 * wrap["de_h_cas_const"], 1000 * wrap["de_h_mach_const"]
    height_m = np.linspace(0, 1000 * wrap["cr_h_mean"], 400)
    calibrated = np.interp(
        height_m, (_FINAL_APPROACH_M, slowing_m), (wrap["fa_va_avg"], wrap["de_v_cas_const"])
    )
    speed_mps = _true_airspeed_mps(calibrated, height_m, wrap["de_v_mach_const"])
    sink_mps = -np.select(
        [height_m < _FINAL_APPROACH_M, height_m < slowing_m, height_m < mach_m],
        [wrap["fa_vs_avg"], wrap["de_vs_avg_after_cas"], wrap["de_vs_avg_cas_const"]],
        wrap["de_vs_avg_mach_const"],
    )
    to_go_m = np.concatenate([[0], np.cumsum(np.diff(height_m) * (speed_mps / sink_mps)[:-1])])
    return Descent(to_go_m / 1852, speed_mps / _MPS_PER_KT, height_m / _M_PER_FT)


def wrap_values(model: str) -> dict[str, float]:
    """Each variable's most likely value, in metres and seconds, with heights in km."""
    lines = (_folder() / f"{model}.txt").read_text("utf-8").splitlines()
    start = lines[0].index(" opt ")
    return {line.split()[0]: float(re.split(r"\s+", line[start:].strip())[0]) for line in lines[1:] if line}


def _true_airspeed_mps(
    calibrated_mps: NDArray[np.float64], height_m: NDArray[np.float64], most_mach: float
) -> NDArray[np.float64]:
    """In the standard atmosphere."""
    warmth = 1 - 0.0065 * np.minimum(height_m, 11_000) / 288.15
    pressure = warmth**5.25588 * np.exp(-np.maximum(height_m - 11_000, 0) / 6341.6)
    impact = (1 + 0.2 * (calibrated_mps / _SOUND_AT_SEA_LEVEL_MPS) ** 2) ** 3.5 - 1
    mach = np.sqrt(5 * ((impact / pressure + 1) ** (2 / 7) - 1))
    speed_mps: NDArray[np.float64] = np.minimum(mach, most_mach) * _SOUND_AT_SEA_LEVEL_MPS * np.sqrt(warmth)
    return speed_mps


@cache
def _tables() -> Mapping[str, str]:
    with (_folder() / "_synonym.csv").open(encoding="utf-8") as file:
        borrowed = {row["orig"]: row["new"] for row in csv.DictReader(file)}
    return borrowed | {path.stem: path.stem for path in _folder().glob("*.txt")}


def _folder() -> Path:
    package = find_spec("openap")
    assert package is not None
    assert package.origin is not None
    return Path(package.origin).parent / "data" / "wrap"

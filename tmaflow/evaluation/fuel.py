"""Fuel and CO2 of an arrival, from OpenAP (Sun, Hoekstra and Ellerbroek, 2020)."""

import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from tmaflow.airspace.wake import WAKE_SCHEMES

CO2_PER_FUEL = 3.16  # OpenAP's emission index
HOLDING_SPEED_KT = 230.0

_HOLDING_FT = 9_000.0
_DESCENT_FT_PER_NM = 318.0  # three degrees
_CEILINGS_FT = (6_000.0, 30_000.0)
_CLEAN_SPEED_KT = 210.0  # indicated; the true airspeed is about 2% more for each 1,000 ft
_MASS_OF_MAX_LANDING = 0.9
_STEP_S = 10.0
_SPEED_RANGE_KT = (120.0, 520.0)  # outside it a speed is noise in the track, and the drag polar is not valid
_STAND_INS = {"A": "a388", "B": "b772", "C": "b763", "D": "a320", "E": "e190", "F": "c550"}


class Stretch(NamedTuple):
    """A part of a flight at one speed."""

    seconds: float
    length_nm: float


def is_modelled(typecode: str | None) -> bool:
    return typecode is not None and typecode.lower() in _modelled_types()


def entry_height_ft(direct_nm: float, entry_speed_kt: float) -> float:
    """On a three-degree slope, but no higher than an airliner could fly at that speed."""
    ceiling_ft = np.clip(50_000 * (entry_speed_kt / _CLEAN_SPEED_KT - 1), *_CEILINGS_FT)
    return min(direct_nm * _DESCENT_FT_PER_NM, float(ceiling_ft))


def fuel_kg(
    stretches: Sequence[Stretch], *, entry_ft: float, typecode: str | None, wake: str | None
) -> float:
    """Fuel burnt in still air by a flight that stays at `entry_ft` until a three-degree descent.

    A type that OpenAP lacks is replaced by its synonym there, or else by a common one of its wake category.
    """
    model = _fuel_model(_flown_as(typecode, wake))
    times, flown_nm = np.cumsum([(0.0, 0.0), *stretches], axis=0).T
    if times[-1] <= 0:
        return 0.0
    steps, step_s = np.linspace(0, times[-1], int(times[-1] / _STEP_S) + 2, retstep=True)
    to_go_nm = flown_nm[-1] - np.interp(steps, times, flown_nm)
    height_ft = np.minimum(to_go_nm * _DESCENT_FT_PER_NM, entry_ft)
    flow_kg_s = model.enroute(
        mass=_MASS_OF_MAX_LANDING * model.aircraft["mlw"],
        tas=np.clip(-np.diff(to_go_nm) * 3600 / step_s, *_SPEED_RANGE_KT),
        alt=height_ft[:-1],
        vs=np.diff(height_ft) * 60 / step_s,
    )
    return float(np.sum(flow_kg_s) * step_s)


def flows_kg_s(typecode: str | None, wake: str | None) -> tuple[float, float]:
    """The mean fuel flow of a usual way from the ring to the runway, and the flow in a hold before it."""
    return _flows_kg_s(_flown_as(typecode, wake))


@cache
def _flows_kg_s(typecode: str) -> tuple[float, float]:
    way, hold = Stretch(820.0, 50.0), Stretch(600.0, HOLDING_SPEED_KT / 6)
    direct_kg, held_kg = (
        fuel_kg(stretches, entry_ft=_HOLDING_FT, typecode=typecode, wake=None)
        for stretches in ([way], [hold, way])
    )
    return direct_kg / way.seconds, (held_kg - direct_kg) / hold.seconds


def _flown_as(typecode: str | None, wake: str | None) -> str:
    if typecode and is_modelled(typecode):
        return typecode.lower()
    return _STAND_INS[WAKE_SCHEMES["recat-eu"].category(wake)]


@cache
def _modelled_types() -> frozenset[str]:
    with warnings.catch_warnings():  # importing OpenAP changes the process's warning filters
        from openap import prop
    return frozenset(prop.available_aircraft(use_synonym=True))


@cache
def _fuel_model(typecode: str) -> Any:
    with warnings.catch_warnings():
        from openap import FuelFlow

        warnings.simplefilter("ignore")  # it warns when it borrows a sister type's drag polar
        return FuelFlow(typecode, use_synonym=True)

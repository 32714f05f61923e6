"""Noticing values that are not in the unit they are taken for: they contradict the rest of the track."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import distance_nm, offsets_nm
from tmaflow.errors import InputError
from tmaflow.pipelines.frames import by_key
from tmaflow.pipelines.options import UNIT_FACTORS
from tmaflow.pipelines.schema import GLIDE_FT_PER_NM, MEASURES

_SAMPLED_KEYS = 20
_ENOUGH_STEPS = 5
_PATIENCE_ROWS = 200_000  # after these, a doubt that is still open stays so
_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class _Steps:
    """From fix to fix, some 20 s apart, of a few aircraft that move. Values are those at a step's end."""

    seconds: _Floats
    knots: _Floats
    course: _Floats
    from_airport_nm: _Floats
    closing_nm: _Floats
    climb: _Floats
    values: Mapping[str, _Floats]


def _steps(rows: pl.DataFrame, home: Airport) -> _Steps:
    rows = rows.select("key", "timestamp", "latitude", "longitude", *MEASURES)
    moving = (rows["groundspeed"] > 40).fill_null(True)
    # In a wide feed few aircraft fly a final approach here, so half of the sample is from near the airport.
    near = ((rows["latitude"] - home.latitude).abs() + (rows["longitude"] - home.longitude).abs()) < 0.1
    keys = pl.concat(
        rows["key"].filter(among).head(20_000).unique().sort().head(_SAMPLED_KEYS // 2)
        for among in (moving, moving & near)
    )
    sample = by_key(rows.filter(moving & rows["key"].is_in(keys.implode())))
    sample = sample.filter((sample["timestamp"].to_physical() // 20_000_000).diff().ne_missing(0))
    latitude, longitude = sample["latitude"].to_numpy(), sample["longitude"].to_numpy()
    seconds = np.diff(sample["timestamp"].dt.epoch("ms").to_numpy()) / 1000
    miles = distance_nm(latitude[:-1], longitude[:-1], latitude[1:], longitude[1:])
    east, north = offsets_nm(home.latitude, home.longitude, latitude, longitude)
    away = np.hypot(east, north)
    kept = (sample["key"] == sample["key"].shift()).fill_null(False).to_numpy()[1:]
    kept = kept & (seconds >= 10) & (seconds <= 300) & (miles > 0.2)
    values = {name: sample[name].cast(pl.Float64).to_numpy() for name in MEASURES}
    return _Steps(
        seconds=seconds[kept],
        knots=3600 * miles[kept] / seconds[kept],
        course=np.arctan2(np.diff(east), np.diff(north))[kept],
        from_airport_nm=away[1:][kept],
        closing_nm=-np.diff(away)[kept],
        climb=np.diff(values["altitude"])[kept],
        values={name: column[1:][kept] for name, column in values.items()},
    )


class UnitCheck:
    """Judges one file's units by its first rows that can tell. `stated` are those that the user gave."""

    def __init__(self, name: str, airport: Airport, stated: Mapping[str, str]) -> None:
        self._name, self._airport, self._stated = name, airport, stated
        self._units: dict[str, str] = {}
        self._rows = 0
        self._open: list[Callable[[_Steps], bool]] = [self._speed, self._altitude, self._rate, self._track]
        self.doubts: list[str] = []

    def __call__(self, rows: pl.DataFrame, units: Mapping[str, str]) -> None:
        """`rows` have been converted from `units`. What is surely wrong is refused, and the rest doubted."""
        # One update of a live feed is too short to hold a step.
        if (
            self._open
            and rows.height > _ENOUGH_STEPS
            and np.ptp(rows["timestamp"].to_physical().to_numpy()) >= 1e7
        ):
            self._units = {name: units.get(name, next(iter(known))) for name, known in UNIT_FACTORS.items()}
            steps = _steps(rows, self._airport)
            self._rows += rows.height
            self._open = [check for check in self._open if not check(steps)]
            if self._rows > _PATIENCE_ROWS:
                has_speeds = rows["groundspeed"].count() > 0
                self._open = [check for check in self._open if check == self._speed and has_speeds]

    def _other_unit(self, column: str, ratios: _Floats, within: float) -> str | None:
        """The unit that makes most of the ratios 1, if it is not the one in use."""
        factors, unit = UNIT_FACTORS[column], self._units[column]
        for other, factor in factors.items():
            off = ratios * factors[unit] / factor
            if other != unit and np.mean((off > 1 / within) & (off < within)) > 0.6:
                return other
        return None

    def _speed(self, steps: _Steps) -> bool:
        ratios = _known(steps.knots / steps.values["groundspeed"])
        if len(ratios) < _ENOUGH_STEPS:
            return False
        ratio = float(np.median(ratios))
        if not 0.75 < ratio < 1.35 and (other := self._other_unit("groundspeed", ratios, 1.13)):
            remedy = {
                "m/s": "Pass --units metric (m and m/s), or --units groundspeed=m/s for the speed alone.",
                "kt": "Leave out --units for this file." if self._stated else "Pass --units groundspeed=kt.",
            }.get(other, f"Pass --units groundspeed={other}.")
            raise InputError(
                f"{self._name}: the positions move at {ratio:.2f} times the groundspeed, "
                f"so it seems to be in {other}, not {self._units['groundspeed']}. {remedy}"
            )
        return True

    def _altitude(self, steps: _Steps) -> bool:
        altitude, field = steps.values["altitude"], self._airport.elevation_ft
        fast, fastest = (_known(altitude[(steps.knots > kt) & (steps.knots < 700)]) for kt in (230, 430))
        if len(fast) >= _ENOUGH_STEPS and fast.min() > 0 and fast.max() < 600:
            evidence = f"aircraft at over 230 kt get no higher than {fast.max():.0f} ft"
            if not self._stated.get("altitude") and self._units["altitude"] == "ft" and np.ptp(fast) > 5:
                raise InputError(self._seems("altitude", "fl", evidence))
            return self._doubt("altitude", "fl", evidence)
        if len(fast) >= _ENOUGH_STEPS and np.mean(fast > 60_000) > 0.3:
            other = "ft" if self._units["altitude"] != "ft" else None
            return self._doubt("altitude", other, "aircraft fly above 60,000 ft")
        straight_in = steps.closing_nm > 0.85 * steps.knots * steps.seconds / 3600
        final = straight_in & (steps.from_airport_nm < 12) & (steps.knots > 100) & (steps.knots < 220)
        final &= (steps.climb < 0) & (altitude < field + 15_000)
        if final.sum() >= 3 and steps.knots.max() > 170:  # helicopters come in at any angle
            slopes = -steps.climb[final] / steps.closing_nm[final]
            other = self._other_unit("altitude", GLIDE_FT_PER_NM / slopes, 1.4)
            return self._doubt(
                "altitude", other, f"final approaches descend {np.median(slopes):.0f} ft a mile"
            )
        if (
            len(fastest) >= 4 * _ENOUGH_STEPS
            and _known(altitude).max() < 13_500
            and np.median(fastest) > 7000
        ):
            return self._doubt("altitude", "m", "aircraft at over 430 kt stay below 13,500 ft")
        return False

    def _rate(self, steps: _Steps) -> bool:
        rate = steps.values["vertical_rate"]
        seen = 60 * steps.climb / steps.seconds
        telling = (np.abs(seen) > 150) & (seen * rate > 0)
        if telling.sum() < 2 * _ENOUGH_STEPS:
            return False
        ratios = seen[telling] / rate[telling]
        evidence = f"the altitude changes at {np.median(ratios):.2f} times the vertical_rate"
        if any("altitude=" in doubt for doubt in self.doubts):
            return True
        if other := self._other_unit("vertical_rate", ratios, 1.4):
            return self._doubt("vertical_rate", other, evidence)
        return self._doubt("altitude", self._other_unit("altitude", 1 / ratios, 1.3), evidence)

    def _track(self, steps: _Steps) -> bool:
        track = (steps.values["track"] + 180) % 360 - 180
        telling = ~np.isnan(track) & (np.abs(steps.course) > 0.5)
        if telling.sum() < _ENOUGH_STEPS:
            return False
        if np.nanmax(np.abs(track)) < 6.3 and np.mean(np.cos(track - steps.course)[telling] > 0.95) > 0.8:
            self.doubts.append(
                f"{self._name}: its track seems to be in radians. Save it in degrees, or remove the column."
            )
        return True

    def _doubt(self, column: str, other: str | None, evidence: str) -> bool:
        if other and other != self._units[column]:
            self.doubts.append(self._seems(column, other, evidence))
        return True

    def _seems(self, column: str, other: str, evidence: str) -> str:
        return (
            f"{self._name}: {evidence}, so the {column} seems to be in {other}, not {self._units[column]}. "
            f"If so, read it with --units {column}={other}."
        )


def _known(values: _Floats) -> _Floats:
    return values[np.isfinite(values)]

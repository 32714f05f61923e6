"""Scenarios: what each changes, their TOML file, and the standard set."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tmaflow.errors import InputError
from tmaflow.evaluation.calibration.flying import Order
from tmaflow.evaluation.calibration.model import clock
from tmaflow.evaluation.forecast import EtaSource
from tmaflow.files import StrPath
from tmaflow.pipelines.learning.gaps import SCHEME
from tmaflow.toml import TomlTable, read_toml

FORMAT_VERSION = 1
BASELINE = "Baseline"
_ETAS = {
    EtaSource.LEARNED: "learned ETAs",
    EtaSource.BASELINE: "distance / speed",
    EtaSource.TRUE: "true times",
}
SLOWING = {source: f"Slower before the ring, {words}" for source, words in _ETAS.items()}

_CLOCK = re.compile(r"([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d))?")


def _seconds_of_day(value: Any) -> int:
    found = _CLOCK.fullmatch(str(value).strip()) if isinstance(value, str | time) else None
    if not found or (seconds := 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)) > 86_400:
        raise ValueError('Write a local time of day, such as "08:30"')
    return seconds


def _no_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Write a number")
    return value


def _shares_by_category(mix: dict[str, float]) -> dict[str, float]:
    shares = {category.strip().upper(): share for category, share in mix.items()}
    if len(shares) < len(mix) or not shares.keys() <= SCHEME.distances_nm.keys():
        raise ValueError("Name each of RECAT-EU's categories at most once, from A to F")
    if not 0.98 <= round(sum(shares.values()), 6) <= 1.02:
        raise ValueError("Write shares that add up to 1, such as { B = 0.3, D = 0.7 }")
    return dict(sorted(shares.items()))


_Clock = Annotated[int, BeforeValidator(_seconds_of_day)]
_Number = Annotated[float, BeforeValidator(_no_switch)]
_Mix = Annotated[dict[str, Annotated[_Number, Field(ge=0)]], AfterValidator(_shares_by_category)]
_Word = BeforeValidator(lambda value: str(value).strip().lower().replace("optimized", "optimised"))


class Limit(TomlTable):
    """A landing rate at a local time of every day; 0 is a closure. With no `runway`, it holds on each."""

    runway: str | None = None
    start: _Clock = Field(alias="from")
    end: _Clock = Field(alias="to")
    rate_per_hour: Annotated[_Number, Field(ge=0, le=3600)]

    @model_validator(mode="after")
    def _lasts(self) -> Self:
        if (self.end - self.start) % 86_400 == 0 and (self.rate_per_hour == 0 or self.start == self.end):
            raise ValueError("Give an interval that lasts, and that leaves some time open")
        return self


class Scenario(TomlTable):
    """What differs from the baseline. The fields are also the keys of a scenario file.

    Attributes:
        name: Unique in its study.
        order: The landing order: "recorded", "fcfs" (first come, first served) or "optimised".
        max_shift: How many places the optimiser may move a flight on its runway.
        wake: "icao" or "recat-eu": keep the measured gap between two mediums, and add that scheme's miles
            beyond 3 NM, at 140 kt.
        rules: A rules file, in place of the calibrated one.
        traffic: An arrival table, in place of the baseline's traffic.
        traffic_change: A share, up to 1. With 0.1, each day gains copies of a tenth of its flights, within
            15 minutes of them. With -0.1 it loses a tenth.
        wake_mix: Shares of RECAT-EU's categories, such as `{"B": 0.3, "D": 0.7}`. They are dealt at random
            to all flights, in place of their own types.
        capacity: Landing rates at local times of every day, such as
            `[{"runway": "27", "from": "07:00", "to": "09:00", "rate_per_hour": 34}]`. With no runway a rate
            holds on each. A rate of 0 closes the runway: its flights take another that is in use, or wait.
        slow_from_nm: Lose time by flying slower from this distance, 100 NM or more, and not in a hold.
        slower_by: The most that a flight slows down, as a share of its speed.
        reserve_s: The expected wait that is left for the hold, so that the runway does not run dry.
        eta: What the slowing is planned on: "learned", "distance_over_speed" or "true".
    """

    name: Annotated[str, Field(min_length=1, max_length=200)]
    order: Annotated[Order, _Word] = "recorded"
    max_shift: Annotated[int, BeforeValidator(_no_switch), Field(ge=0, le=100)] = 3
    wake: Annotated[Literal["icao", "recat-eu"] | None, _Word] = None
    rules: str | None = None
    traffic: str | None = None
    traffic_change: Annotated[_Number, Field(gt=-1, le=1)] = 0.0
    wake_mix: _Mix | None = None
    capacity: tuple[Limit, ...] = ()
    slow_from_nm: Annotated[_Number, Field(ge=100, le=500)] | None = None
    slower_by: Annotated[_Number, Field(gt=0, le=0.3)] = 0.1
    reserve_s: Annotated[_Number, Field(ge=0)] = 60.0
    eta: Annotated[EtaSource, _Word] = EtaSource.LEARNED


def needs_eta_model(scenario: Scenario) -> bool:
    return scenario.slow_from_nm is not None and scenario.eta is not EtaSource.TRUE


def conditions(scenario: Scenario) -> Iterator[str]:
    """In words, all that it changes but the order."""
    for limit in scenario.capacity:
        runway = "each runway" if limit.runway is None else f"runway {limit.runway}"
        rate = f"at {limit.rate_per_hour:g} landings an hour" if limit.rate_per_hour else "closed"
        yield f"{runway} {rate} from {clock(limit.start)} to {clock(limit.end)}"
    if scenario.traffic:
        yield f"the traffic of {Path(scenario.traffic).name}"
    if change := scenario.traffic_change:
        yield f"{100 * abs(change):g}% {'more' if change > 0 else 'less'} traffic"
    if scenario.wake_mix:
        shares = ", ".join(f"{100 * share:g}% {category}" for category, share in scenario.wake_mix.items())
        yield f"an assumed mix of wake categories ({shares})"
    if scenario.wake:
        yield f"{scenario.wake.upper()} wake distances"
    if scenario.rules:
        yield f"the rules of {Path(scenario.rules).name}"
    if scenario.slow_from_nm:
        yield (
            f"flying up to {scenario.slower_by:.0%} slower from {scenario.slow_from_nm:g} NM on "
            f"{_ETAS[scenario.eta]}"
        )


def _idle_key(scenario: Scenario) -> str | None:
    """A complaint about a key that the others make pointless."""
    stated = scenario.model_fields_set
    if "max_shift" in stated and scenario.order != "optimised":
        return 'max_shift limits the optimiser. Add order = "optimised", or remove it.'
    if scenario.slow_from_nm is None and (idle := stated & {"slower_by", "reserve_s", "eta"}):
        return f"{min(idle)} is about slowing down early. Add slow_from_nm = 100, or remove it."
    if scenario.wake and scenario.rules:
        return "wake and rules both set the gaps. Keep one."
    return None


class _File(TomlTable):
    scenario: tuple[Scenario, ...] = ()


def read_scenarios(path: StrPath) -> list[Scenario]:
    """The `[[scenario]]` tables of a TOML file. The files that they name are looked for beside it."""
    path = Path(path).expanduser()
    scenarios = read_toml(path, _File, newest_format=FORMAT_VERSION).scenario
    try:
        check_scenarios(scenarios)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

    def beside(one: Scenario) -> dict[str, str]:
        names = {"rules": one.rules, "traffic": one.traffic}
        return {key: str(path.parent / Path(name).expanduser()) for key, name in names.items() if name}

    return [one.model_copy(update=beside(one)) for one in scenarios]


def check_scenarios(scenarios: Sequence[Scenario]) -> None:
    if not scenarios:
        raise InputError("there is no scenario. Add a [[scenario]] table with a name.")
    for name, times in Counter([BASELINE.casefold(), *(one.name.casefold() for one in scenarios)]).items():
        if times > 1:
            raise InputError(f"two scenarios are called {name!r}, the baseline included. Rename one.")
    for one in scenarios:
        if complaint := _idle_key(one):
            raise InputError(f"scenario {one.name!r}: {complaint}")


def management_scenarios(ring_nm: float) -> list[Scenario]:
    """What an arrival manager could change: the order, and where the time is lost."""
    horizon_nm = min(max(100.0, 2 * ring_nm), 500.0)
    return [
        Scenario(name="First come, first served", order="fcfs"),
        Scenario(name="Optimised, shift limit 3", order="optimised"),
        *(Scenario(name=name, slow_from_nm=horizon_nm, eta=source) for source, name in SLOWING.items()),
    ]


def standard_scenarios(ring_nm: float, busiest_hour: int) -> list[Scenario]:
    start, end = f"{busiest_hour:02}:00", f"{busiest_hour:02}:15"
    closure = Limit.model_validate({"from": start, "to": end, "rate_per_hour": 0})
    return [
        *management_scenarios(ring_nm),
        Scenario(name="ICAO wake distances", wake="icao"),
        Scenario(name="10% more traffic", traffic_change=0.1),
        Scenario(name="10% less traffic", traffic_change=-0.1),
        Scenario(name=f"Closed from {start} to {end}", capacity=(closure,)),
    ]

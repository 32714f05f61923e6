"""Scenarios: what each changes, their TOML file, and the standard set."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tmaflow.errors import InputError
from tmaflow.evaluation.calibration.flying import Order
from tmaflow.evaluation.forecast import EtaSource
from tmaflow.files import StrPath
from tmaflow.toml import TomlTable, read_toml

FORMAT_VERSION = 1
BASELINE = "Baseline"
FCFS = "First come, first served"
OPTIMISED = "Optimised, shift limit 3"
SLOWING = {
    EtaSource.LEARNED: "Slower before the ring, learned ETAs",
    EtaSource.BASELINE: "Slower before the ring, distance / speed",
    EtaSource.TRUE: "Slower before the ring, true times",
}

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


_Clock = Annotated[int, BeforeValidator(_seconds_of_day)]
_Number = Annotated[float, BeforeValidator(_no_switch)]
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
    """What differs from the baseline. docs/studies.md explains each key."""

    name: Annotated[str, Field(min_length=1, max_length=200)]
    order: Annotated[Order, _Word] = "recorded"
    max_shift: Annotated[int, BeforeValidator(_no_switch), Field(ge=0, le=100)] = 3
    wake: Annotated[Literal["icao", "recat-eu"] | None, _Word] = None
    rules: str | None = None
    traffic: str | None = None
    traffic_change: Annotated[_Number, Field(gt=-1, le=1)] = 0.0
    capacity: tuple[Limit, ...] = ()
    slow_from_nm: Annotated[_Number, Field(ge=100, le=500)] | None = None
    slower_by: Annotated[_Number, Field(gt=0, le=0.3)] = 0.1
    reserve_s: Annotated[_Number, Field(ge=0)] = 60.0
    eta: Annotated[EtaSource, _Word] = EtaSource.LEARNED

    def idle_key(self) -> str | None:
        """A complaint about a key that the others make pointless."""
        stated = self.model_fields_set
        if "max_shift" in stated and self.order != "optimised":
            return 'max_shift limits the optimiser. Add order = "optimised", or remove it.'
        if self.slow_from_nm is None and (idle := stated & {"slower_by", "reserve_s", "eta"}):
            return f"{min(idle)} is about slowing down early. Add slow_from_nm = 100, or remove it."
        if self.wake and self.rules:
            return "wake and rules both set the gaps. Keep one."
        return None

    @property
    def needs_eta_model(self) -> bool:
        return self.slow_from_nm is not None and self.eta is not EtaSource.TRUE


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
        if complaint := one.idle_key():
            raise InputError(f"scenario {one.name!r}: {complaint}")


def management_scenarios(ring_nm: float) -> list[Scenario]:
    """What an arrival manager could change: the order, and where the time is lost."""
    horizon_nm = min(max(100.0, 2 * ring_nm), 500.0)
    return [
        Scenario(name=FCFS, order="fcfs"),
        Scenario(name=OPTIMISED, order="optimised"),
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

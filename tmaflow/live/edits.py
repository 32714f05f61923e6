"""What an operator can ask of the plan."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

_LONGEST_S = 12 * 3600.0


def _seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    moment = datetime.fromisoformat(value)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def clock(time: float) -> str:
    return f"{datetime.fromtimestamp(round(time), UTC):%H:%M:%S}"


Time = Annotated[
    float,
    BeforeValidator(_seconds),
    Field(ge=0, le=5e9, description="Seconds since 1970. A request may give ISO 8601 text instead."),
]
_Name = Annotated[str, Field(min_length=1, max_length=200)]
_Flight = Annotated[_Name, Field(description="The plan's `flight`, or a callsign.")]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class OfRunway(_Strict):
    runway: _Name
    start: Time
    end: Time

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if not 1 <= self.end - self.start <= _LONGEST_S:
            raise ValueError("the end must be from a second to 12 hours after the start")
        return self

    def during(self) -> str:
        return f"from {clock(self.start)} to {clock(self.end)}"


class Close(OfRunway):
    """Nobody lands on the runway. A frozen flight that is caught is told to go around."""

    kind: Literal["close"]

    def describe(self, names: dict[str, str]) -> str:
        return f"Close {self.runway} {self.during()}"


class Block(OfRunway):
    """Keeps a slot free. It is refused if it would disturb a frozen flight."""

    kind: Literal["block"]

    def describe(self, names: dict[str, str]) -> str:
        return f"Block {self.runway} {self.during()}"


class Rate(OfRunway):
    """The most landings an hour. Wake gaps still hold."""

    kind: Literal["rate"]
    rate_per_hour: float = Field(ge=1, le=120)

    def describe(self, names: dict[str, str]) -> str:
        return f"Land {self.rate_per_hour:g} an hour on {self.runway} {self.during()}"


class Open(OfRunway):
    """Lands flights on a runway that is not in use. Runways of the opposite direction close meanwhile."""

    kind: Literal["open"]

    def describe(self, names: dict[str, str]) -> str:
        return f"Open {self.runway} {self.during()}"


class OfFlight(_Strict):
    flight: _Flight


class Move(OfFlight):
    """Puts a flight next to another on that one's runway, or on a runway."""

    kind: Literal["move"]
    ahead_of: _Flight | None = None
    behind: _Flight | None = None
    runway: _Name | None = None

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if [self.ahead_of, self.behind, self.runway].count(None) != 2:
            raise ValueError("give one of ahead_of, behind and runway")
        return self

    @property
    def other(self) -> str | None:
        return self.ahead_of or self.behind

    def describe(self, names: dict[str, str]) -> str:
        side = "ahead of" if self.ahead_of else "behind"
        place = f"{side} {names[self.other]}" if self.other else f"to {self.runway}"
        return f"Move {names[self.flight]} {place}"


class Pin(OfFlight):
    """Fixes a flight's landing. What is left out is taken from the plan."""

    kind: Literal["pin"]
    time: Time | None = None
    runway: _Name | None = None

    def describe(self, names: dict[str, str]) -> str:
        return f"Pin {names[self.flight]} to {self.runway} at {clock(self.time or 0)}"


class Priority(OfFlight):
    """Lands a flight as early as the frozen and the pinned flights allow."""

    kind: Literal["priority"]

    def describe(self, names: dict[str, str]) -> str:
        return f"Give {names[self.flight]} priority"


Edit = Annotated[Close | Block | Rate | Open | Move | Pin | Priority, Field(discriminator="kind")]


class Applied(BaseModel):
    """An edit as it is logged. `made` is the feed's time."""

    id: int
    made: Time
    description: str
    edit: Edit

    def is_current(self, now: float) -> bool:
        """An aircraft's name may come back on its next flight, so an edit to it does not last for ever."""
        if isinstance(self.edit, OfRunway):
            return now < self.edit.end
        return abs(now - self.made) < 2 * 3600

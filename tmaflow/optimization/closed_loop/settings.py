"""How the rolling controller works."""

import math
from dataclasses import dataclass

from tmaflow.errors import InputError
from tmaflow.optimization.solve import check_options

_ROBUST_FREEZE_S = 600.0


@dataclass(frozen=True, kw_only=True)
class Control:
    """Every `control_horizon_s`, plan the flights in the air and those that enter within `look_ahead_s`.

    `strict` relaxes no rule, so a run ends at the first step without a plan. Without `delay_entry`, no
    flight waits outside for longer than its own `max_delay_s`.

    `robust` adds buffers, and gives up `loss_price_s` of total delay to avoid one expected loss of
    separation. A flight within `freeze_s` of landing keeps its runway and its place in the sequence; by
    default only a robust controller freezes. `time_limit_s` bounds each call of an exact solver.

    With `target_times`, aircraft correct their speed in flight to meet the planned time at each fix, as
    far as their range of speeds allows. Otherwise they fly the planned durations.
    """

    method: str = "auto"
    solver: str | None = None
    look_ahead_s: float = 600.0
    control_horizon_s: float = 300.0
    strict: bool = False
    delay_entry: bool = True
    robust: bool = False
    loss_price_s: float = 500.0
    freeze_s: float | None = None
    time_limit_s: float = 10.0
    target_times: bool = False

    def __post_init__(self) -> None:
        check_options(self.method, self.solver, self.time_limit_s)
        _require_at_least(1, "the look-ahead", self.look_ahead_s)
        _require_at_least(1, "the control horizon", self.control_horizon_s)
        _require_at_least(1, "the price of a loss", self.loss_price_s)
        _require_at_least(0, "the freeze horizon", self.freeze_horizon_s)
        if self.control_horizon_s > self.look_ahead_s:
            raise InputError(
                f"The control horizon ({self.control_horizon_s:g} s) is longer than the look-ahead "
                f"({self.look_ahead_s:g} s), so flights would enter without a plan. Shorten it, or look "
                "further ahead."
            )
        if self.strict and self.robust:
            raise InputError(
                "Strict and robust exclude each other: buffers have to give way when they do not fit. "
                "Choose one."
            )

    @property
    def freeze_horizon_s(self) -> float:
        """`freeze_s`, or its default."""
        if self.freeze_s is None:
            return _ROBUST_FREEZE_S if self.robust else 0.0
        return self.freeze_s


def _require_at_least(least: float, what: str, seconds: float) -> None:
    if not least <= seconds < math.inf:
        raise InputError(
            f"{what.capitalize()} is {seconds:g} s. Give a number of seconds, {least:g} or more."
        )

"""How the rolling controller works."""

import math
from dataclasses import dataclass

from tmaflow.errors import InputError
from tmaflow.optimization.solve import check_options

_ROBUST_FREEZE_S = 600.0


@dataclass(frozen=True, kw_only=True)
class Control:
    """The settings of the rolling controller.

    Attributes:
        method: How each plan is made, as for `solve`.
        solver: The exact solver, `highs` or `gurobi`, as for `solve`.
        look_ahead_s: A plan covers the flights in the air, and those that enter within this time.
        control_horizon_s: The time between plans. It is at most the look-ahead.
        strict: Relax no rule, so that a run ends at its first step without a plan.
        delay_entry: Whether a flight may be made to wait outside for longer than its `max_delay_s`.
        robust: Keep buffers against the noise.
        loss_price_s: The total delay that a robust plan gives up to avoid one expected loss of separation.
        freeze_s: A flight this near landing keeps its runway and its place in the sequence. By default
            600 s if robust, and else 0.
        time_limit_s: The limit on each call of an exact solver: under `milp`, and for proofs if strict.
        target_times: Aircraft correct their speed to meet the planned time at each fix, as far as their
            range of speeds allows. Otherwise they fly the planned durations.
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

"""How well recent predictions of the landing did."""

from collections import deque
from statistics import fmean

from pydantic import BaseModel, Field

_AHEAD_MIN = (5, 10, 20)
_SLACK_S = 120
_LANDINGS = 50

Predictions = dict[int, tuple[float, float, float]]


class Score(BaseModel):
    """Of the latest landings, at the moment when each was first predicted to be this near."""

    minutes_ahead: int
    landings: int
    mae_s: float = Field(description="The mean absolute error.")
    coverage: float = Field(description="The share that landed within the 90% interval.")


class Scores:
    def __init__(self) -> None:
        self._errors = {minutes: deque[tuple[float, bool]](maxlen=_LANDINGS) for minutes in _AHEAD_MIN}

    def note(self, predictions: Predictions, now: float, eta: float, lower: float, upper: float) -> None:
        for minutes in _AHEAD_MIN:
            if 0 <= 60 * minutes - (eta - now) < _SLACK_S:
                predictions.setdefault(minutes, (eta, lower, upper))

    def settle(self, predictions: Predictions, landing: float) -> None:
        while predictions:
            minutes, (eta, lower, upper) = predictions.popitem()
            self._errors[minutes].append((abs(eta - landing), lower <= landing <= upper))

    def summary(self) -> list[Score]:
        return [
            Score(
                minutes_ahead=minutes,
                landings=len(errors),
                mae_s=round(fmean(error for error, _ in errors), 1),
                coverage=round(fmean(covered for _, covered in errors), 3),
            )
            for minutes, errors in self._errors.items()
            if errors
        ]

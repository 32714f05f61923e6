"""Which of a feed's times to believe."""

from typing import Literal

_JUMP_S = 600.0
_LATE_S = 120.0
_UPDATES_TO_BELIEVE = 3


class FeedClock:
    """A time far from the expected one is believed only once the next updates carry on from it."""

    def __init__(self) -> None:
        self.time: float | None = None
        self._heard = 0.0
        self._doubted: list[tuple[float, float]] = []

    def judge(self, time: float, heard: float) -> Literal["on", "repeat", "doubt", "restart"]:
        """`heard` is when the update came, on a clock that never jumps."""
        if self.time is not None and -_LATE_S < time - self.time <= 0:
            return "repeat"
        follows = self.time is None or _follows((self.time, self._heard), (time, heard))
        if not follows:
            earlier = [one for one in self._doubted if _follows(one, (time, heard))]
            self._doubted = [*earlier, (time, heard)]
            if len(self._doubted) < _UPDATES_TO_BELIEVE:
                return "doubt"
        self.time, self._heard, self._doubted = time, heard, []
        return "on" if follows else "restart"


def _follows(earlier: tuple[float, float], later: tuple[float, float]) -> bool:
    return 0 < later[0] - earlier[0] < later[1] - earlier[1] + _JUMP_S

"""Messages that each tell a part of an aircraft's state, merged so that a position has the rest."""

import polars as pl

_VALID_FOR_S = {"callsign": 600, "altitude": 15, "groundspeed": 30, "track": 30, "vertical_rate": 30}


def are_messages(rows: pl.DataFrame) -> bool:
    """Whether some value comes with rows that have no position, and is missing from most that have one."""
    placed = rows["latitude"].is_not_null()
    if placed.all():
        return False
    given = (rows[name].is_not_null() for name in _VALID_FOR_S)
    return any((has & ~placed).any() and 4 * (has & placed).sum() <= 3 * placed.sum() for has in given)


def tells_state() -> pl.Expr:
    return pl.any_horizontal(pl.col(*_VALID_FOR_S).is_not_null())


class MessageMerger:
    """Takes one file's messages a piece at a time. `aircraft` and `time` name columns."""

    def __init__(self, aircraft: str, time: str) -> None:
        self._aircraft, self._time = aircraft, time
        self._earlier: list[pl.DataFrame] = []

    def __call__(self, messages: pl.DataFrame) -> pl.DataFrame:
        """The same messages, by aircraft and time, each with the values that still hold."""
        messages = pl.concat([*self._earlier, messages.with_columns(is_new=True)], how="diagonal_relaxed")
        placed = pl.col("latitude").is_not_null()
        messages = messages.sort(self._aircraft, self._time, placed, maintain_order=True)
        # What the next piece needs: each aircraft's last word on each value.
        is_last = (
            pl.col(name).is_not_null() & pl.struct(self._aircraft, pl.col(name).is_null()).is_last_distinct()
            for name in _VALID_FOR_S
        )
        self._earlier = [messages.filter(pl.any_horizontal(is_last)).with_columns(is_new=False)]
        return messages.with_columns(map(self._still_valid, _VALID_FOR_S)).filter("is_new").drop("is_new")

    def _still_valid(self, name: str) -> pl.Expr:
        def when_given(column: str) -> pl.Expr:
            return pl.when(pl.col(name).is_not_null()).then(column).forward_fill()

        is_recent = pl.col(self._time) - when_given(self._time) <= pl.duration(seconds=_VALID_FOR_S[name])
        is_own = when_given(self._aircraft) == pl.col(self._aircraft)
        return pl.coalesce(name, pl.when(is_recent & is_own).then(pl.col(name).forward_fill()))

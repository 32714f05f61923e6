"""Recorded runs side by side, on the flights that all of them were scored on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from tmaflow.airspace.airport import find_airport
from tmaflow.display import Tabular
from tmaflow.errors import InputError, suggest
from tmaflow.models.backtest import backtest
from tmaflow.models.mlflow import Run, Tracker
from tmaflow.models.paired import CONFIDENCE, difference, flight_errors, mae_s, on_the_same_fixes
from tmaflow.models.registry import CHAMPION, download, existing_registry
from tmaflow.models.runs import FINGERPRINT, SCORED_RING, read_flight_errors
from tmaflow.models.targets import TARGETS
from tmaflow.pipelines.store.reading import Store
from tmaflow.plural import count
from tmaflow.workspace import WorkspaceLike

_PREFIXES = {"boundary": "", "landing": "landing_"}
_FIGURES = ("mae_s", "difference_s", "difference_lower_s", "difference_upper_s")
_SHORTEST_ID = 6


@dataclass(frozen=True, kw_only=True)
class RunComparison(Tabular):
    """Training runs, scored on the same flights.

    Attributes:
        runs: The first row is the yardstick. Beside `name` and `run_id` each has `mae_s` at the ring,
            its `difference_s` from the first row's, and that difference's 95% interval, `difference_lower_s`
            to `difference_upper_s`. The same columns with `landing_` before them are for the landing.
        flights: How many flights all were scored on.
        days: How many days those cover.
        units: What the intervals take as independent: `days` or `flights`.
    """

    runs: pl.DataFrame
    flights: int
    days: int
    units: str

    def summary(self) -> dict[str, Any]:
        """What `tmaflow compare --json` prints."""
        return {"flights": self.flights, "days": self.days, "units": self.units, "runs": self.runs.to_dicts()}

    def to_frame(self) -> pl.DataFrame:
        """The table `runs`."""
        return self.runs

    def _headline(self) -> str:
        scored = f"{count(self.flights, 'flight')} of {count(self.days, 'day')}"
        return f"Mean absolute error (s) on the same {scored}."

    def lines(self) -> list[str]:
        """What `tmaflow compare` prints."""
        rows = [["Run", "Id", "Boundary", "Difference", "Landing", "Difference"]]
        for run in self.runs.iter_rows(named=True):
            cells = (
                cell for prefix in _PREFIXES.values() for cell in _cells(*(run[prefix + f] for f in _FIGURES))
            )
            rows.append([run["name"], run["run_id"][:8], *cells])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        aligned = (zip(row, widths, "<<>>>>", strict=True) for row in rows)
        return [
            self._headline(),
            *("  ".join(f"{cell:{side}{width}}" for cell, width, side in row).rstrip() for row in aligned),
            f"Differences are from the first row, with {CONFIDENCE:.0%} intervals over {self.units}. "
            "A * marks one beyond chance.",
        ]


def _cells(mae: float | None, change: float | None, lower: float, upper: float) -> tuple[str, str]:
    if change is None:
        return "" if mae is None else f"{mae:.2f}", ""
    return (
        f"{mae:.2f}",
        f"{change:+z.2f} ({lower:+z.2f} to {upper:+z.2f}){' ' if lower <= 0 <= upper else '*'}",
    )


def compare_runs(airport: str, runs: Sequence[str] = (), *, workspace: WorkspaceLike = None) -> RunComparison:
    """Recorded training runs side by side, with an interval for each difference.

    Args:
        airport: Its ICAO code.
        runs: Names, ids or `champion`; a name means its newest run. By default, the champion and the runs on
            the data that was trained on last.
        workspace: Its folder. By default `TMAFLOW_WORKSPACE`, else the current one.
    """
    icao = find_airport(airport).icao
    with existing_registry(icao, workspace) as tracker:
        recorded, champion = tracker.runs_tagged(SCORED_RING), tracker.version(CHAMPION)
        if not recorded:
            raise InputError(
                f"No {icao} run holds its errors by flight. Run `tmaflow train --airport {icao} --force`."
            )
        if champion:
            own = next((run for run in recorded if run.id == champion.run_id), None)
            name = f"{own.name if own else 'tmaflow'} (champion, version {champion.number})"
            in_use = {CHAMPION: Run(champion.run_id, name, own.tags if own else {})}
        else:
            in_use = {}
        chosen = _chosen([runs] if isinstance(runs, str) else runs, recorded, in_use)
        errors = {run.id: read_flight_errors(tracker, run) for run in chosen if run.tags}
        if champion and in_use[CHAMPION] in chosen:
            others = [run for run in chosen if run.id != champion.run_id]
            if not own or any(run.tags[FINGERPRINT] != own.tags[FINGERPRINT] for run in others):
                days = {day for run in others for day in errors[run.id]["day"]} or None
                errors[champion.run_id] = _scored_now(
                    tracker, champion.number, Store(icao, workspace=workspace), days
                )
    return _compared(chosen, [errors[run.id] for run in chosen])


def _chosen(asked: Sequence[str], recorded: Sequence[Run], in_use: Mapping[str, Run]) -> list[Run]:
    newest = {run.name: run for run in reversed(recorded)}
    if asked:
        found = [_named(name, recorded, {**newest, **in_use}) for name in asked]
    else:
        last = [run for run in newest.values() if run.tags[FINGERPRINT] == recorded[0].tags[FINGERPRINT]]
        found = [*in_use.values(), *last]
    if len({run.tags[SCORED_RING] for run in found if run.tags}) > 1:
        raise InputError("These runs predict different rings. Name runs of one ring.")
    return [run for place, run in enumerate(found) if all(run.id != other.id for other in found[:place])]


def _named(name: str, recorded: Sequence[Run], by_name: Mapping[str, Run]) -> Run:
    by_id = (run for run in recorded if len(name) >= _SHORTEST_ID and run.id.startswith(name))
    if found := by_name.get(name) or next(by_id, None):
        return found
    raise InputError(f"There is no run {name!r} to compare. {suggest(name, by_name)}")


def _scored_now(tracker: Tracker, version: int, store: Store, days: set[Any] | None) -> pl.DataFrame:
    """A champion of earlier data was scored on earlier flights, so it is scored again."""
    model = download(tracker, version)
    return flight_errors(backtest(model, store, days, to_landing=model._predictor.landing is not None))


def _compared(runs: Sequence[Run], errors: Sequence[pl.DataFrame]) -> RunComparison:
    rows: list[dict[str, object]] = [{"name": run.name, "run_id": run.id} for run in runs]
    shared, units = on_the_same_fixes(errors, "boundary")[0], "flights"
    if shared.is_empty():
        raise InputError("These runs were scored on different flights. Train them again on today's store.")
    for target in TARGETS:
        parts = on_the_same_fixes([one.join(shared, on="flight_id", how="semi") for one in errors], target)
        for place, (row, part) in enumerate(zip(rows, parts, strict=True)):
            figures: list[float] = [mae_s(part)] if len(part) else []
            if place and (found := difference(part, parts[0])):
                figures, units = (
                    [*figures, found.mae_s - found.other_mae_s, found.lower_s, found.upper_s],
                    found.units,
                )
            row |= {_PREFIXES[target] + name: figure for name, figure in zip(_FIGURES, figures, strict=False)}
    schema = {"name": pl.String, "run_id": pl.String}
    numbers = {prefix + name: pl.Float64 for prefix in _PREFIXES.values() for name in _FIGURES}
    table = pl.DataFrame(rows, schema={**schema, **numbers})
    return RunComparison(
        runs=table, flights=shared["flight_id"].n_unique(), days=shared["day"].n_unique(), units=units
    )

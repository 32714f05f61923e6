"""What an ingest did."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date

import polars as pl

from tmaflow.display import Tabular
from tmaflow.pipelines.store.manifest import Manifest
from tmaflow.pipelines.tally import DAY_REASONS, REASONS
from tmaflow.plural import count


@dataclass(frozen=True, kw_only=True)
class IngestResult(Tabular):
    """What an ingest read, and what the store now holds on the days that the input covers.

    Attributes:
        airport: The ICAO code.
        ring_nm: The radius of the store's boundary.
        rows: The rows of tracks that were read.
        table_rows: The rows of arrival tables that were read.
        fixes: The fixes stored on the covered days, without the suspect ones.
        arrivals: The arrivals stored on the covered days.
        days: The number of covered days.
        new_rows: The rows of tracks that the store did not have.
        new_arrivals: How many more arrivals the store has now.
        weather_reports: The weather reports that were read.
        covered_days: The UTC days that the input has rows of.
        changed_days: The days whose tracks or arrivals changed.
        partial_days: The covered days with over 8 hours of silence.
        repairs: How much was dropped or repaired, by reason.
        warnings: Doubts about the input, each with its remedy.
        failures: A message for each file or download that failed. Everything else was stored.
    """

    airport: str
    ring_nm: float
    rows: int = 0
    table_rows: int = 0
    fixes: int = 0
    arrivals: int = 0
    days: int = 0
    new_rows: int = 0
    new_arrivals: int = 0
    weather_reports: int = 0
    covered_days: tuple[date, ...] = ()
    changed_days: tuple[date, ...] = ()
    partial_days: tuple[date, ...] = ()
    repairs: Mapping[str, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()

    def to_frame(self) -> pl.DataFrame:
        """A row for each `reason` among the repairs, with its `count` and its `meaning`."""
        rows = [(reason, number, REASONS[reason]) for reason, number in self.repairs.items()]
        return pl.DataFrame(
            rows, {"reason": pl.String, "count": pl.Int64, "meaning": pl.String}, orient="row"
        )

    def _headline(self) -> str:
        return " ".join([self.lines()[0], *self.failures, *self.warnings])

    def summary(self) -> dict[str, object]:
        """What `--json` prints."""
        values = asdict(self).items()
        return {name: list(map(str, value)) if isinstance(value, tuple) else value for name, value in values}

    def lines(self) -> list[str]:
        """What the commands print for a person."""
        held = f"{count(self.fixes, 'fix', 'fixes')} and {count(self.arrivals, 'arrival')}"
        lines = [
            f"{self.airport}: {held} on {count(self.days, 'day')} ({self.ring_nm:g} NM ring), "
            f"{count(self.weather_reports, 'weather report')}.",
        ]
        if self.rows or not self.table_rows:
            lines.append(f"Read {count(self.rows, 'row')} of tracks; {self.new_rows:,} new to the store.")
        if self.table_rows:
            new = count(self.new_arrivals, "arrival")
            lines.append(f"Read {count(self.table_rows, 'row')} of arrival tables; {new} new to the store.")
        lines += [f"{number:>12,} {REASONS[reason]}" for reason, number in self.repairs.items()]
        if self.partial_days:
            more = f" and {len(self.partial_days) - 5} more" if len(self.partial_days) > 5 else ""
            lines.append(f"Partly covered: {', '.join(map(str, self.partial_days[:5]))}{more}.")
        return lines


def covering(days: Iterable[date], result: IngestResult, manifest: Manifest) -> IngestResult:
    """The result, with the store's figures for those days."""
    records = [manifest.days[day] for day in sorted(set(days)) if day in manifest.days]
    repairs = Counter(
        {reason: number for reason, number in result.repairs.items() if reason not in DAY_REASONS}
    )
    for record in records:
        repairs.update(record.repairs)
    return replace(
        result,
        fixes=sum(record.fixes for record in records),
        arrivals=sum(record.arrivals for record in records),
        days=len(records),
        covered_days=tuple(record.day for record in records),
        partial_days=tuple(record.day for record in records if record.is_partial),
        repairs={reason: repairs[reason] for reason in REASONS if repairs[reason]},
    )


def combined(results: Sequence[IngestResult], manifest: Manifest) -> IngestResult:
    """One result for several ingests in a row."""
    total = replace(
        results[-1],
        rows=sum(one.rows for one in results),
        table_rows=sum(one.table_rows for one in results),
        new_rows=sum(one.new_rows for one in results),
        new_arrivals=sum(one.new_arrivals for one in results),
        changed_days=tuple(sorted({day for one in results for day in one.changed_days})),
        repairs=sum((Counter(one.repairs) for one in results), Counter[str]()),
        warnings=tuple(dict.fromkeys(warning for one in results for warning in one.warnings)),
        failures=tuple(failure for one in results for failure in one.failures),
    )
    return covering((day for one in results for day in one.covered_days), total, manifest)

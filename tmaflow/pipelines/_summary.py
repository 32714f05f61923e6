"""What an ingest did."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import date

from tmaflow.pipelines._tally import REASONS


@dataclass(frozen=True, kw_only=True)
class IngestSummary:
    """`fixes`, `arrivals` and `days` count what the store now holds on the days that the input covers.

    `repairs` counts what was dropped or repaired, by reason. `failures` has a message for each file that
    could not be read; the other files were kept.
    """

    airport: str
    ring_nm: float
    rows: int = 0
    fixes: int = 0
    arrivals: int = 0
    days: int = 0
    new_rows: int = 0
    new_arrivals: int = 0
    weather_reports: int = 0
    changed_days: tuple[date, ...] = ()
    partial_days: tuple[date, ...] = ()
    repairs: Mapping[str, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()

    def as_json(self) -> dict[str, object]:
        return asdict(self) | {
            "changed_days": list(map(str, self.changed_days)),
            "partial_days": list(map(str, self.partial_days)),
            "warnings": list(self.warnings),
            "failures": list(self.failures),
        }

    def lines(self) -> list[str]:
        days = f"{self.days:,} day{'' if self.days == 1 else 's'}"
        lines = [
            f"{self.airport}: {self.fixes:,} fixes and {self.arrivals:,} arrivals on {days} "
            f"({self.ring_nm:g} NM ring), {self.weather_reports:,} weather reports.",
            f"Read {self.rows:,} rows of tracks; {self.new_rows:,} were new to the store.",
        ]
        lines += [f"{count:>12,} {REASONS[reason]}" for reason, count in self.repairs.items()]
        if self.partial_days:
            more = f" and {len(self.partial_days) - 5} more" if len(self.partial_days) > 5 else ""
            lines.append(f"Partly covered: {', '.join(map(str, self.partial_days[:5]))}{more}.")
        return lines

"""The one file that says what an airport's store holds. Replacing it is what commits an ingest."""

import json
import os
from dataclasses import asdict, dataclass, field
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any

from tmaflow.errors import InputError
from tmaflow.files import replacing
from tmaflow.pipelines.schema import DEFAULT_RING_NM

FORMAT_VERSION = 2
MANIFEST_NAME = "manifest.json"
_VERSION_NAME = "format.json"
_LONGEST_QUIET_HOURS = 8  # more than a night curfew


@dataclass(frozen=True)
class DayRecord:
    """One UTC day. Files are named by their content, relative to the airport's folder."""

    day: date
    fingerprint: str
    report_files: list[str]
    fix_files: list[str]
    flights_file: str
    reports: int
    fixes: int
    arrivals: int
    hours: list[int]
    repairs: dict[str, int]
    copies: int = 0
    """Stored rows beyond `reports`: those that several files gave, and that merging makes one."""
    has_facts: bool = False
    """Whether its flights have the columns of `FACTS`."""

    @property
    def files(self) -> list[str]:
        return [*self.report_files, *self.fix_files, self.flights_file]

    @property
    def is_partial(self) -> bool:
        """Whether the reports leave a silence too long to be a quiet night."""
        return leaves_silence(self.hours)


def leaves_silence(hours: list[int]) -> bool:
    return any(later - hour - 1 > _LONGEST_QUIET_HOURS for hour, later in pairwise([-1, *hours, 24]))


@dataclass(frozen=True)
class Manifest:
    """`airspace` is where the user had the entries from. `fetched` lists the days fetched whole."""

    ring_nm: float = DEFAULT_RING_NM
    airspace: str | None = None
    entries: dict[str, float] = field(default_factory=dict)
    days: dict[date, DayRecord] = field(default_factory=dict)
    weather_file: str | None = None
    fetched: dict[str, list[date]] = field(default_factory=dict)
    table_file: str | None = None

    @property
    def files(self) -> set[str]:
        whole = filter(None, (self.weather_file, self.table_file))
        return {name for record in self.days.values() for name in record.files}.union(whole)


def _read_versioned(path: Path) -> dict[str, Any] | None:
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        version = int(content.pop("format_version"))
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise damaged(path) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: this store has format version {version}, and this tmaflow reads up to version "
            f"{FORMAT_VERSION}. Upgrade tmaflow, or use another --workspace."
        )
    return content


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path}: this part of the store is missing or unreadable. "
        "Restore it from a copy, or ingest the original files into a new --workspace."
    )


def read_manifest(folder: Path) -> Manifest | None:
    _read_versioned(folder.parent / _VERSION_NAME)
    content = _read_versioned(folder / MANIFEST_NAME)
    if content is None:
        return None
    try:
        days = [DayRecord(**one | {"day": date.fromisoformat(one["day"])}) for one in content["days"]]
        fetched = {name: list(map(date.fromisoformat, done)) for name, done in content["fetched"].items()}
        content.update(days={one.day: one for one in days}, fetched=fetched)
        return Manifest(**content)
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(folder / MANIFEST_NAME) from error


def write_manifest(folder: Path, manifest: Manifest) -> None:
    version = {"format_version": FORMAT_VERSION}
    if not (folder.parent / _VERSION_NAME).exists():
        with replacing(folder.parent / _VERSION_NAME) as scratch:
            scratch.write_text(json.dumps(version) + "\n")
    content = (
        version | asdict(manifest) | {"days": [asdict(manifest.days[day]) for day in sorted(manifest.days)]}
    )
    with replacing(folder / MANIFEST_NAME) as scratch:
        scratch.write_text(json.dumps(content, indent=1, default=str) + "\n")
    sync_folder(folder)


def sync_folder(folder: Path) -> None:
    """Make the folder's new names survive a power cut, where the system allows it."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

"""An overloaded list's remedy as files: the list with the remedy entered, and the schedule that it allows."""

import csv
from pathlib import Path

from tmaflow.files import as_text_cell, from_text_cell, replacing
from tmaflow.optimization.io.flight_columns import COLUMNS, NUMBERS, TIMES
from tmaflow.optimization.io.flight_files import FlightList, flight_table
from tmaflow.optimization.schedule import Remedy


def remedy_paths(out: Path) -> tuple[Path, Path]:
    """For the schedule and the list. The schedule breaks the rules as given, so it is never `out` itself."""
    return out.with_name(f"{out.stem}-remedy.csv"), out.with_name(f"{out.stem}-remedy-flights.csv")


def allowance_columns(remedy: Remedy) -> list[str]:
    return [column for column in NUMBERS if any(column in needs for needs in remedy.allowances.values())]


def write_mended_list(source: Path, flights: FlightList, remedy: Remedy, path: Path) -> None:
    """Our columns of the list in `source`, with the remedy's values in their cells."""
    table, entered = flight_table(source), allowance_columns(remedy)
    columns = [column for column in COLUMNS if column in table.columns or column in entered]
    numbers = (*NUMBERS, *TIMES) if flights.time_form.kind == "seconds" else NUMBERS
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        for flight, row in zip(flights.problem.flights, table.rows, strict=True):
            cells: dict[str, object] = {
                column: table.number(row, column)
                if column in numbers
                else as_text_cell(from_text_cell(row[column]))
                for column in columns
            }
            writer.writerow({**cells, **remedy.allowances.get(flight.name, {})})

"""The file that predictions are written to."""

from pathlib import Path

import polars as pl

from tmaflow.errors import InputError
from tmaflow.files import as_text_cell, replacing


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".parquet", ".csv"):
        raise InputError(
            f"{path}: predictions are written as Parquet or CSV. End the name in .parquet or .csv."
        )


def write_predictions(predictions: pl.DataFrame, path: Path) -> None:
    with replacing(path) as scratch:
        if path.suffix.lower() == ".parquet":
            predictions.write_parquet(scratch)
            return
        escaped = (
            pl.col(name).replace({text: as_text_cell(text) for text in predictions[name].unique()})
            for name in ("flight_id", "entry")
        )
        predictions.with_columns(escaped).write_csv(scratch, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ")

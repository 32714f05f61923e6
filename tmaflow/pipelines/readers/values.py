"""Numbers and flags as files spell them."""

import math

import polars as pl

from tmaflow.pipelines.codes import MISSING
from tmaflow.pipelines.frames import nulls

_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "-1", "1.0", "wahr", "vrai", "verdadero"), True) | (
    dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso"), False)
)


def column_of(raw: pl.DataFrame, name: str) -> pl.Series:
    """All null, if the file lacks it."""
    return raw[name] if name in raw.columns else nulls(name, raw.height)


def decimal_mark(fractions: pl.Series) -> str:
    """The mark that a file uses, from a column that never reaches a thousand."""
    has_commas = fractions.dtype == pl.String and fractions.drop_nulls().head(200).str.contains(",").any()
    return "," if has_commas else "."


def mark_beside_thousands(whole_numbers: pl.Series) -> str:
    """The decimal mark, from a column without fractions: a comma if it has numbers such as 1.200."""
    return "," if whole_numbers.cast(pl.String).str.contains(r"\d\.\d{3}\s*$").any() else "."


def numbers(values: pl.Series, mark: str | None) -> tuple[pl.Series, int]:
    """Finite numbers, and how many values were unreadable. Without a decimal `mark`, either one is taken."""
    if values.dtype != pl.String:
        return _finite(values.cast(pl.Float64)), 0
    if mark != ",":
        parsed = values.cast(pl.Float64, strict=False)
        if parsed.null_count() == values.null_count():
            return _finite(parsed), 0
    text = values.str.replace_all(r"[\s'\u2019\u00b0\"]", "")
    if text.str.contains(r"[^\x00-\x7f]|[)-]$").any():  # wide digits, and the minus signs of accountants
        text = text.str.normalize("NFKC").str.replace("\u2212", "-", literal=True)
        text = text.str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", "-${1}${2}")
    if mark:
        grouping = r"\." if mark == "," else ","
        grouped = text.str.contains(
            rf"^[+-]?[1-9]\d{{0,2}}({grouping}\d{{3}})+(\{mark}\d*)?$".replace("\\,", ",")
        )
        text = text.str.replace_all(grouping, "").zip_with(grouped.fill_null(False), text)
    parsed = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    unreadable = ~text.filter(parsed.is_null()).drop_nulls().str.to_uppercase().is_in([*MISSING, "M"])
    return _finite(parsed), int(unreadable.sum())


def _finite(values: pl.Series) -> pl.Series:
    if math.isfinite(values.sum()):
        return values
    return pl.select(pl.when(values.is_finite()).then(values)).to_series().alias(values.name)


def flags(values: pl.Series) -> pl.Series:
    if values.dtype != pl.String:
        return (_finite(values) if values.dtype.is_float() else values).cast(pl.Boolean)
    meanings = {text: _FLAGS.get(text.strip().lower()) for text in values.unique().drop_nulls()}
    return values.replace_strict(meanings, default=None, return_dtype=pl.Boolean).cast(pl.Boolean)


def says_ground(altitudes: pl.Series) -> pl.Series | None:
    """Where an altitude is the word for on the ground; None if nowhere."""
    if altitudes.dtype != pl.String:
        return None
    ground = altitudes.str.contains(r"(?i)^\s*(ground|gnd|grnd)\s*$").fill_null(False)
    return ground if ground.any() else None

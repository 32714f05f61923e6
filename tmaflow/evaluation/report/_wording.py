"""Numbers as people read them."""

import math

MISSING = "\N{EN DASH}"


def number(value: float | None, unit: str = "", digits: int = 0) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    text = f"{value:z,.{digits}f}".replace("-", "\N{MINUS SIGN}")
    return text + (unit if unit in ("", "%") else f"\N{NO-BREAK SPACE}{unit}")


def count(amount: int, thing: str, things: str | None = None) -> str:
    return f"{amount:,} {thing if amount == 1 else things or thing + 's'}"


def against(value: float, other: float, unit: str, digits: int = 0) -> str:
    """For example "12 s less than", to be followed by the name of `other`."""
    difference = round(value - other, digits)
    if difference == 0:
        return "the same as"
    return f"{number(abs(difference), unit, digits)} {'less' if difference < 0 else 'more'} than"

"""Numbers as people read them."""

import math

MISSING = "\N{EN DASH}"


def number(value: float | None, unit: str = "", digits: int = 0) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    text = f"{value:z,.{digits}f}".replace("-", "\N{MINUS SIGN}")
    return text + (unit if unit in ("", "%") else f"\N{NO-BREAK SPACE}{unit}")


def change(value: float, other: float, unit: str, thing: str) -> str:
    """For example "saves 1.2 kg of fuel". It agrees with the two values as shown to one decimal."""
    difference = round(round(value, 1) - round(other, 1), 1)
    if difference == 0:
        return f"makes no difference to {thing}"
    return f"{'saves' if difference < 0 else 'adds'} {number(abs(difference), unit, 1)} of {thing}"


def separation(losses: int) -> str:
    times = {1: "once", 2: "twice"}.get(losses, f"{losses:,} times")
    return f"lost separation {times}" if losses else "never lost separation"

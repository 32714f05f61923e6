"""A number with its noun."""


def count(amount: int, thing: str, things: str | None = None) -> str:
    return f"{amount:,} {thing if amount == 1 else things or thing + 's'}"

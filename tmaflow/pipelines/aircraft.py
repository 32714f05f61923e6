"""What a type designator tells: its wake category, and whether it is a helicopter."""

import tomllib
from functools import cache
from importlib import resources
from typing import Any


@cache
def _types() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("aircraft_types.toml").read_text("utf-8"))


@cache
def _wake_by_type() -> dict[str, str]:
    return {typecode: wake for wake, typecodes in _types()["wake"].items() for typecode in typecodes.split()}


def wake_category(typecode: str) -> str | None:
    """The type's RECAT-EU letter; None for a type that is not known."""
    return _wake_by_type().get(typecode.strip().upper())


def helicopter_types() -> list[str]:
    return str(_types()["helicopters"]).split()

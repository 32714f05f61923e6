"""Reading a TOML file into a checked model."""

import tomllib
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from tmaflow.errors import InputError
from tmaflow.text import read_text

_PLAIN_QUOTES = str.maketrans("\u201c\u201d\u2018\u2019\u00a0", "\"\"'' ")


class TomlTable(BaseModel):
    """A table in which a misspelt key is an error."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
    )


_Model = TypeVar("_Model", bound=BaseModel)


def read_toml(path: Path, model: type[_Model], *, newest_format: int) -> _Model:
    """The file as `model`. Its optional `format` key may not be above `newest_format`."""
    content = _parse(read_text(path), path)
    version = content.pop("format", 1)
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path}: format is {version!r}. Write format = {newest_format}.")
    if version > newest_format:
        raise InputError(
            f"{path}: format {version} is newer than this release's {newest_format}. Upgrade tmaflow."
        )
    try:
        return model.model_validate(content)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the better clue.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InputError(f"{path}: {_describe(first)}") from None


def _parse(text: str, path: Path) -> dict[str, object]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        try:
            return tomllib.loads(text.translate(_PLAIN_QUOTES))  # as word processors save it
        except (tomllib.TOMLDecodeError, RecursionError):
            raise InputError(f"{path}: not valid TOML: {error}. Mend that line.") from None


def _describe(error: ErrorDetails) -> str:
    place = ", ".join(f"item {part + 1}" if isinstance(part, int) else part for part in error["loc"])
    if error["type"] == "extra_forbidden":
        return f"{place}: unknown key. Check its spelling and the table that it stands under, or remove it."
    if error["type"] == "missing":
        return f"{place} is missing. Add it."
    wanted = error["msg"].removeprefix("Value error, ").replace("tuple", "list").replace("Input", "It")
    return f"{place} is {error['input']!r:.60}. {wanted}."

"""Keeping a command from writing over its own files."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from tmaflow.errors import InputError


def refuse_overwriting(outputs: Mapping[str, Path | None], inputs: Iterable[Path | str | None]) -> None:
    """`outputs` are by flag, without its dashes. `inputs` may also be bundled names, or files in archives."""
    paths = {one for path in inputs if path for one in (Path(path), *Path(path).parents)}
    taken = {path.resolve(): "an input" for path in paths if path.is_file()}
    for key, path in outputs.items():
        if path and (use := taken.setdefault(path.resolve(), f"--{key}")) != f"--{key}":
            raise InputError(f"{path}: this file is {use} too. Give --{key} another name.")

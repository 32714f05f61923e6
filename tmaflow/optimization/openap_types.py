"""The aircraft types that OpenAP models, read from its files, because importing it takes over a second."""

import csv
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

Data = Literal["aircraft", "wrap"]

STAND_INS = {"J": "a388", "H": "b77w", "M": "a320", "L": "c550"}
"""For a flight of each ICAO wake category whose own type is not known."""


def openap_folder(data: Data) -> Path:
    package = find_spec("openap")
    assert package is not None
    assert package.origin is not None
    return Path(package.origin).parent / "data" / data


@cache
def openap_types(data: Data) -> Mapping[str, str]:
    """Each type, in lower case, with the type whose file OpenAP uses for it."""
    with (openap_folder(data) / "_synonym.csv").open(encoding="utf-8") as file:
        borrowed = {row["orig"]: row["new"] for row in csv.DictReader(file)}
    own = (path.stem for path in openap_folder(data).iterdir() if path.suffix in (".txt", ".yml"))
    return borrowed | {name: name for name in own}

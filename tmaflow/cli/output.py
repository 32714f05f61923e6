"""What commands print: the result on stdout, everything else on stderr."""

import json
import sys
from collections.abc import Iterable, Mapping

NO_RESULT = 1
BAD_INPUT = 2


def show(result: Mapping[str, object], lines: Iterable[str], *, as_json: bool) -> None:
    """Print `result` as one JSON object, or else `lines` for a person."""
    print(json.dumps(result, default=str, allow_nan=False) if as_json else "\n".join(lines))


def note(message: str) -> None:
    print(message, file=sys.stderr)


def fail(message: str, *, as_json: bool) -> None:
    note(f"Error: {message}")
    if as_json:
        print(json.dumps({"error": message}))

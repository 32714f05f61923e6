"""The error that users see."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that tmaflow cannot use. The message names the file, the place and the remedy."""


def suggest(wrong: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not known: the nearest one, or the choices."""
    names = sorted(known)
    by_folded = {name.casefold(): name for name in names}
    near = difflib.get_close_matches(wrong.casefold(), by_folded, n=1, cutoff=0.7)
    if near:
        return f"Did you mean {by_folded[near[0]]}?"
    more = ", ..." if len(names) > 40 else ""
    return f"Use one of: {', '.join(names[:40])}{more}."

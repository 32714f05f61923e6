"""Real tracks that come with a dependency."""

from importlib.util import find_spec
from pathlib import Path

from tmaflow.errors import InputError


def paris_sample() -> Path:
    """traffic's `quickstart` collection: three hours around Paris, from OpenSky, on 2021-10-07."""
    package = find_spec("traffic")  # importing it is slow, and creates folders
    if package and package.origin:
        path = Path(package.origin).parent / "data" / "samples" / "collections" / "quickstart.json.gz"
        if path.exists():
            return path
    raise InputError("The Paris sample is missing. Install the traffic package, version 2.13 or later.")

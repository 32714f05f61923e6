"""Where the services are."""

import os
from dataclasses import dataclass, fields
from urllib.parse import urlsplit

from tmaflow.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Endpoints:
    opensky: str = "https://opensky-network.org/api"
    opensky_token: str = (
        "https://auth.opensky-network.org/auth/realms/opensky-network/protocol/openid-connect/token"
    )
    trino: str = "https://trino.opensky-network.org"
    iem: str = "https://mesonet.agron.iastate.edu/cgi-bin/request/asos.py"

    @classmethod
    def from_environment(cls) -> "Endpoints":
        """The public services, unless a variable such as `TMAFLOW_IEM_URL` names a mirror."""
        given = {one.name: os.environ.get(_variable(one.name)) for one in fields(cls)}
        return cls(**{name: url.rstrip("/") for name, url in given.items() if url})

    def __post_init__(self) -> None:
        for one in fields(self):
            url = getattr(self, one.name)
            may_be_plain = one.name == "iem" or is_loopback(url)  # the others are sent credentials
            if not url.startswith(("https://", "http://") if may_be_plain else "https://"):
                raise InputError(f"{_variable(one.name)}: give an address that starts with https://.")


def _variable(name: str) -> str:
    return f"TMAFLOW_{name.upper()}_URL"


def is_loopback(url: str) -> bool:
    try:
        return urlsplit(url).hostname in ("127.0.0.1", "localhost", "::1")
    except ValueError:
        return False

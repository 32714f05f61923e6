"""OpenSky credentials."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Credentials:
    """Access to OpenSky: to its REST API, its history database, or both. The values are never printed.

    Attributes:
        client_id: The name of an API client, for the REST API.
        client_secret: That client's secret.
        username: An account with access to the history database.
        password: That account's password.
    """

    client_id: str | None = field(default=None, repr=False)
    client_secret: str | None = field(default=None, repr=False)
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)

    @classmethod
    def from_environment(cls) -> "Credentials":
        """From `OPENSKY_CLIENT_ID`, `OPENSKY_CLIENT_SECRET`, `OPENSKY_USERNAME` and `OPENSKY_PASSWORD`."""
        get = os.environ.get
        return cls(
            client_id=get("OPENSKY_CLIENT_ID"),
            client_secret=get("OPENSKY_CLIENT_SECRET"),
            username=get("OPENSKY_TRINO_USERNAME") or get("OPENSKY_USERNAME"),
            password=get("OPENSKY_TRINO_PASSWORD") or get("OPENSKY_PASSWORD"),
        )

    @classmethod
    def from_mapping(cls, values: Mapping[str, str]) -> "Credentials":
        """From a mapping, such as OpenSky's credentials file once it is parsed.

        Args:
            values: By this class's field names, or by that file's, such as `clientId`.
        """
        get = {name.replace("_", "").lower(): value for name, value in values.items()}.get
        return cls(
            client_id=get("clientid"),
            client_secret=get("clientsecret"),
            username=get("username"),
            password=get("password"),
        )

    @property
    def for_rest(self) -> bool:
        """Whether there is an API client."""
        return bool(self.client_id and self.client_secret)

    @property
    def for_history(self) -> bool:
        """Whether there is an account for the history database."""
        return bool(self.username and self.password)

    def __bool__(self) -> bool:
        return self.for_rest or self.for_history

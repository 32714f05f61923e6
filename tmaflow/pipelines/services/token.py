"""OpenSky's OAuth2 tokens. Only grants that need no browser are used."""

import base64
import json
import time
from collections.abc import Mapping

from tmaflow.errors import InputError
from tmaflow.pipelines.services.http import Http, ServiceError

_RENEW_EARLY_S = 60


class Token:
    """`variables` names where the user sets the credentials in `form`."""

    def __init__(self, url: str, form: Mapping[str, str | None], variables: str) -> None:
        self._url, self._form, self._variables = url, form, variables
        self._value, self._good_until = "", -float("inf")

    def value(self, *, renew: bool = False) -> str:
        if renew or time.monotonic() >= self._good_until:
            self._renew()
        return self._value

    def username(self) -> str | None:
        """The account's own name, if the token is a JWT that has one. A login may be an e-mail address."""
        try:
            claims = json.loads(base64.urlsafe_b64decode(self.value().split(".")[1] + "=="))
            return str(claims["preferred_username"])
        except (ValueError, LookupError, TypeError):
            return None

    def _renew(self) -> None:
        with Http("OpenSky's login service", self._url) as http:
            reply = http.ask(method="POST", data=self._form)
        # The reply's text stays out of messages, as it may repeat what was sent.
        if reply.status in (400, 401, 403):
            raise InputError(f"OpenSky refused the credentials. Check {self._variables}.")
        try:
            granted = json.loads(reply.body)
            self._value = str(granted["access_token"])
            self._good_until = time.monotonic() + float(granted.get("expires_in", 300)) - _RENEW_EARLY_S
        except (ValueError, KeyError, TypeError):
            raise ServiceError(
                f"{http.service} gave no token (HTTP {reply.status}). Run this again later."
            ) from None

"""Asking a service politely: at its pace, again after a passing fault, and never without end."""

from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic, sleep
from typing import Any, Self, TypeVar

import httpx
import tenacity

from tmaflow.errors import InputError
from tmaflow.pipelines.services.endpoints import is_loopback

REPLY_LIMIT = 256 * 2**20
_ATTEMPTS = 5
_LONGEST_WAIT_S = 120.0
_Result = TypeVar("_Result")


class ServiceError(Exception):
    """A service did not give what was asked. `retry_after_s` is how long it says to wait, if it does."""

    def __init__(self, message: str, *, retry_after_s: float | None = None) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class PassingError(ServiceError):
    """A fault that is worth another try."""


def with_retries(ask: Callable[[], _Result]) -> _Result:
    back_off = tenacity.wait_exponential(multiplier=2) + tenacity.wait_random(0, 1)

    def wait(state: tenacity.RetryCallState) -> float:
        error = state.outcome.exception() if state.outcome else None
        return max(back_off(state), getattr(error, "retry_after_s", None) or 0)

    return tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(PassingError),
        stop=tenacity.stop_after_attempt(_ATTEMPTS),
        wait=wait,
        sleep=sleep,
        reraise=True,
    )(ask)


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes

    @property
    def excerpt(self) -> str:
        return " ".join(self.body[:200].decode(errors="replace").split())


class Http:
    """One service. Replies other than 429 and the 500s are the caller's to judge."""

    def __init__(self, service: str, url: str, *, pace_s: float = 0.0, direct: bool = False) -> None:
        self.service, self._url, self._pace_s = service, url, pace_s
        self._answered = -float("inf")
        self._client = httpx.Client(
            headers={"User-Agent": "tmaflow"},
            timeout=httpx.Timeout(120, connect=15),
            trust_env=not (direct or is_loopback(url)),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def ask(self, path: str = "", *, method: str = "GET", **request: Any) -> Reply:
        return with_retries(lambda: self._ask_once(method, self._url + path, request))

    def _ask_once(self, method: str, url: str, request: dict[str, Any]) -> Reply:
        if (early_s := self._answered + self._pace_s - monotonic()) > 0:
            sleep(early_s)
        try:
            with self._client.stream(method, url, **request) as response:
                reply = Reply(response.status_code, self._body(response))
        except httpx.InvalidURL as error:
            raise InputError(f"{self.service}: its address is not a valid URL. Correct it.") from error
        except httpx.HTTPError as error:
            raise PassingError(
                f"{self.service} did not answer ({type(error).__name__}). Check the network and address."
            ) from None
        finally:
            self._answered = monotonic()
        if reply.status == 429:
            raise self._too_many(response.headers)
        if reply.status >= 500:
            raise PassingError(f"{self.service} is failing (HTTP {reply.status}). Run this again later.")
        return reply

    def _body(self, response: httpx.Response) -> bytes:
        body = bytearray()
        for block in response.iter_bytes():
            body += block
            if len(body) > REPLY_LIMIT:
                raise ServiceError(
                    f"{self.service} sent over the limit of {REPLY_LIMIT // 2**20} MiB. Check its address."
                )
        return bytes(body)

    def _too_many(self, headers: httpx.Headers) -> ServiceError:
        text = headers.get("X-Rate-Limit-Retry-After-Seconds") or headers.get("Retry-After") or ""
        wait_s = float(text) if text.isdecimal() else None
        if wait_s is not None and wait_s > _LONGEST_WAIT_S:
            return ServiceError(
                f"{self.service}: today's credits are spent. Run this again in {wait_s / 3600:.1f} hours.",
                retry_after_s=wait_s,
            )
        return PassingError(
            f"{self.service} is limiting requests. Run this again later.", retry_after_s=wait_s
        )

"""What keeps other users of the machine, and web pages, out of our servers on loopback.

A server's address is a capability URL, `http://127.0.0.1:PORT/SECRET`: any client that takes a base address
can use it, with no login. A browser trades the secret for a cookie, since its pages link to the root.
"""

import hmac
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tmaflow.files import replacing

if TYPE_CHECKING:
    from starlette.types import ASGIApp, Receive, Scope, Send

_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)  # any port: tunnels


def new_secret() -> str:
    return secrets.token_hex(16)


def address_of(port: int, secret: str) -> str:
    return f"http://127.0.0.1:{port}/{secret}"


@contextmanager
def published(address: str, path: Path) -> Iterator[None]:
    """Keep the address in a file that only its owner can read, while the server runs."""
    with replacing(path) as scratch:
        scratch.touch(mode=0o600)
        scratch.write_text(address + "\n")
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()


class Gate:
    """ASGI middleware. The Host check stops DNS rebinding, and the Origin check forged requests."""

    def __init__(self, app: "ASGIApp", port: int, secret: str) -> None:
        # Browsers share cookies among ports.
        self._app, self._secret, self._cookie = app, secret, f"tmaflow-{port}"

    async def __call__(self, scope: "Scope", receive: "Receive", send: "Send") -> None:
        app = self._app if scope["type"] == "lifespan" else self._answerer(scope)
        await app(scope, receive, send)

    def _answerer(self, scope: "Scope") -> "ASGIApp":
        from starlette.requests import HTTPConnection
        from starlette.responses import RedirectResponse

        request = HTTPConnection(scope)
        host = request.headers.get("host", "")
        if not _LOOPBACK.fullmatch(host):
            return _refusal(scope, 403, "This server answers only to 127.0.0.1 and localhost.")
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return _refusal(scope, 403, "This server answers only its own pages.")
        first, _, rest = scope["path"].removeprefix("/").partition("/")
        if self._matches(first):
            if not rest and request.headers.get("sec-fetch-mode") == "navigate":
                welcome = RedirectResponse("/", 303)
                welcome.set_cookie(self._cookie, self._secret, httponly=True)
                return welcome
            scope["path"], scope["raw_path"] = f"/{rest}", scope["raw_path"][len(first) + 1 :] or b"/"
        elif not self._matches(request.cookies.get(self._cookie, "")):
            return _refusal(scope, 401, "Use the whole address that tmaflow printed: it holds a secret.")
        return self._app

    def _matches(self, text: str) -> bool:
        return hmac.compare_digest(text.encode(errors="replace"), self._secret.encode())


def _refusal(scope: "Scope", status: int, message: str) -> "ASGIApp":
    from starlette.responses import PlainTextResponse
    from starlette.websockets import WebSocketClose

    return WebSocketClose() if scope["type"] == "websocket" else PlainTextResponse(message, status)

"""What keeps other users of the machine, and web pages, out of our servers on loopback.

A server's address is a capability URL, `http://127.0.0.1:PORT/SECRET`: any client that takes a base address
can use it, with no login. A browser trades the secret for a cookie, since its pages link to the root.
A program may send the secret as a bearer token instead.
"""

import errno
import hmac
import re
import secrets
import socket
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tmaflow.errors import InputError
from tmaflow.files import replacing

if TYPE_CHECKING:
    import uvicorn
    from starlette.types import ASGIApp, Receive, Scope, Send

_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)  # any port: tunnels
_NUMERIC = re.compile(r"(\d+(\.\d+){3}|\[[0-9a-f:.]+\])(:\d+)?", re.IGNORECASE)


def new_secret() -> str:
    return secrets.token_hex(16)


def address_of(port: int, secret: str) -> str:
    return f"http://127.0.0.1:{port}/{secret}"


def listening(port: int, host: str = "127.0.0.1") -> socket.socket:
    """Port 0 takes any free one."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if isinstance(error, socket.gaierror) or error.errno not in (errno.EADDRINUSE, errno.EACCES):
            raise InputError(f"{host} is not an address of this machine. Give another --host.") from error
        raise InputError(f"Port {port} is taken or not allowed. Give another --port.") from error


def kept_secret(path: Path) -> str:
    """The secret in a file that only its owner can read. A new one is written if there is none."""
    with suppress(OSError, ValueError):
        if re.fullmatch(r"[0-9a-f]{32}", secret := path.read_text().strip()):
            return secret
    _write_privately(secret := new_secret(), path)
    return secret


def _write_privately(text: str, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.touch(mode=0o600)
        scratch.write_text(text + "\n")


@contextmanager
def published(address: str, path: Path) -> Iterator[None]:
    """Keep the address in a file that only its owner can read, while the server runs."""
    _write_privately(address, path)
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()


class Gate:
    """ASGI middleware. The Host check stops DNS rebinding, and the Origin check forged requests.

    With `names`, the server is open to a network: it answers to those, and to any numeric address.
    """

    def __init__(self, app: "ASGIApp", port: int, secret: str, *, names: Collection[str] = ()) -> None:
        self._names = {name.lower() for name in names}
        # Browsers share cookies among ports.
        self._app, self._secret, self._cookie = app, secret, f"tmaflow-{port}"

    async def __call__(self, scope: "Scope", receive: "Receive", send: "Send") -> None:
        app = self._app if scope["type"] == "lifespan" else self._answerer(scope)
        await app(scope, receive, send)

    def server_config(self) -> "uvicorn.Config":
        """For serving the application quietly, and stopping soon even if a page holds a connection open."""
        import uvicorn

        return uvicorn.Config(self, log_level="error", lifespan="off", timeout_graceful_shutdown=2)

    def _answerer(self, scope: "Scope") -> "ASGIApp":
        from starlette.requests import HTTPConnection
        from starlette.responses import RedirectResponse

        request = HTTPConnection(scope)
        host = request.headers.get("host", "")
        is_named = self._names and (_NUMERIC.fullmatch(host) or host.lower().partition(":")[0] in self._names)
        if not (is_named or _LOOPBACK.fullmatch(host)):
            ours = "its own addresses" if self._names else "127.0.0.1 and localhost"
            return _refusal(scope, 403, f"This server answers only to {ours}.")
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return _refusal(scope, 403, "This server answers only its own pages.")
        first, _, rest = scope["path"].removeprefix("/").partition("/")
        if self._matches(first):
            # Over plain HTTP, browsers send Sec-Fetch-Mode only to loopback.
            mode = request.headers.get("sec-fetch-mode")
            if not rest and (mode == "navigate" or "upgrade-insecure-requests" in request.headers):
                welcome = RedirectResponse("/", 303)
                welcome.set_cookie(self._cookie, self._secret, httponly=True)
                return welcome
            scope["path"], scope["raw_path"] = f"/{rest}", scope["raw_path"][len(first) + 1 :] or b"/"
        elif not (self._matches(request.cookies.get(self._cookie, "")) or self._is_bearer(request.headers)):
            return _refusal(scope, 401, "Use the whole address that tmaflow printed: it holds a secret.")
        return self._app

    def _is_bearer(self, headers: Mapping[str, str]) -> bool:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        return scheme.lower() == "bearer" and self._matches(token.strip())

    def _matches(self, text: str) -> bool:
        return hmac.compare_digest(text.encode(errors="replace"), self._secret.encode())


def _refusal(scope: "Scope", status: int, message: str) -> "ASGIApp":
    from starlette.responses import PlainTextResponse
    from starlette.websockets import WebSocketClose

    return WebSocketClose() if scope["type"] == "websocket" else PlainTextResponse(message, status)

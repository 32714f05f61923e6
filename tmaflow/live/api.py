"""The HTTP API and the page, on FastAPI. `tmaflow.gate` stands in front of every route."""

import asyncio
import json
import threading
from collections.abc import AsyncIterator
from importlib.resources import files
from time import monotonic
from typing import Annotated, Any

from fastapi import Body, Depends, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import StreamingResponse
from fastapi.security import HTTPBearer
from pydantic import BaseModel
from starlette.exceptions import HTTPException as Refusal
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tmaflow.errors import InputError
from tmaflow.live.edits import Edit
from tmaflow.live.manager import Impossible, Manager
from tmaflow.live.views import AirportView, EditView, PlanView, Preview, airport_view

BODY_LIMIT = 16 * 1024

_EVENTS = "text/event-stream"
_LOOK_EVERY_S, _HEARTBEAT_S = 0.05, 3.0
_SCRIPTS = ("common.js", "map.js", "ladders.js"), ("scope.js", "panels.js", "editor.js", "live.js")
_STYLES = ("page.css", "viewer.css"), ("live.css",)
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; style-src 'self' 'unsafe-inline'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Error(BaseModel):
    error: str


def build_api(manager: Manager, stop: threading.Event) -> ASGIApp:
    """Streams of events end once `stop` is set."""
    app = FastAPI(
        title="tmaflow live",
        description="A live arrival plan, and edits to it. For research: not for operational control.",
        version="1",
        openapi_url="/openapi.json",
        docs_url=None,  # these pages load their scripts from the internet
        redoc_url=None,
        dependencies=[Depends(HTTPBearer(auto_error=False))],  # only declares it: the gate checks
        generate_unique_id_function=lambda route: route.name,
    )
    _add_plan(app, manager, stop)
    _add_edits(app, manager)
    _add_page(app)
    for kind in (RequestValidationError, Refusal, InputError, Impossible, OSError):
        app.add_exception_handler(kind, _explain)
    return _limited(app)


def _add_plan(app: FastAPI, manager: Manager, stop: threading.Event) -> None:
    @app.get("/api/plan")
    async def plan() -> PlanView:
        """The latest plan, with the state of the feed."""
        return manager.view()

    @app.get("/api/events", response_class=StreamingResponse, responses={200: {"content": {_EVENTS: {}}}})
    async def events() -> StreamingResponse:
        """Server-sent events. Each is a plan: every new one, and the last again after 3 s without."""
        return StreamingResponse(_plans(manager, stop), media_type=_EVENTS, headers=_HEADERS)

    @app.get("/api/airport")
    def airport() -> AirportView:
        """The ring, the entries and the runways, in NM from the airport."""
        return airport_view(manager.runways)


def _add_edits(app: FastAPI, manager: Manager) -> None:
    refusals: dict[int | str, dict[str, Any]] = {
        409: {"model": Error, "description": "The edit is impossible."},
        413: {"model": Error, "description": "The request is too large."},
        422: {"model": Error, "description": "The edit is malformed, or names an unknown flight or runway."},
    }

    @app.post("/api/previews", responses={status: refusals[status] for status in (413, 422)})
    def preview_edit(edit: Annotated[Edit, Body()]) -> Preview | Error:
        """Who would move, and at what cost; or why the edit is impossible. Nothing changes."""
        try:
            return manager.preview(edit)
        except Impossible as reason:
            return Error(error=str(reason))

    @app.post("/api/edits", responses=refusals)
    def apply_edit(edit: Annotated[Edit, Body()]) -> Preview:
        """Log the edit, and plan with it from now on."""
        return manager.apply(edit)

    @app.get("/api/edits")
    async def list_edits() -> list[EditView]:
        """The edits that stand, and the last ten whose time is over."""
        return manager.view().edits

    @app.delete("/api/edits/{id}", responses={404: {"model": Error}})
    def undo_edit(id: int) -> PlanView:
        """Take an edit back."""
        if not manager.undo(id):
            raise HTTPException(404, f"There is no edit {id}. It may have been undone already.")
        return manager.view()


def _add_page(app: FastAPI) -> None:
    def serve(path: str, media_type: str, reports: tuple[str, ...], ours: tuple[str, ...]) -> None:
        assets = [files("tmaflow.evaluation.report") / "assets" / name for name in reports]
        assets += (files(__package__) / "assets" / name for name in ours)
        text = "\n".join(asset.read_text("utf-8") for asset in assets)
        app.add_route(path, lambda _: Response(text, headers=_HEADERS, media_type=media_type))

    serve("/", "text/html", (), ("live.html",))
    serve("/live.js", "text/javascript", *_SCRIPTS)
    serve("/live.css", "text/css", *_STYLES)


async def _plans(manager: Manager, stop: threading.Event) -> AsyncIterator[str]:
    """A slow reader misses plans, and so nothing queues up for it."""
    sent, due = None, 0.0
    while not stop.is_set():
        view = manager.view()
        if (view.version, view.feed.state) != sent or monotonic() > due:
            sent, due = (view.version, view.feed.state), monotonic() + _HEARTBEAT_S
            yield f"retry: 1000\ndata: {view.model_dump_json()}\n\n"
        await asyncio.sleep(_LOOK_EVERY_S)


async def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        faults = (f"{'.'.join(map(str, one['loc'][1:])) or 'body'}: {one['msg']}" for one in error.errors())
        status, text = 422, "; ".join(faults) + ". /openapi.json describes each request."
    elif isinstance(error, Refusal):
        status, text = error.status_code, error.detail
    elif isinstance(error, OSError):
        status, text = 507, f"The edit cannot be logged ({error.strerror}), so nothing was changed."
    else:
        status, text = 409 if isinstance(error, Impossible) else 422, str(error)
    return Response(json.dumps({"error": text}), status, _HEADERS, "application/json")


def _limited(app: ASGIApp) -> ASGIApp:
    async def limited(scope: Scope, receive: Receive, send: Send) -> None:
        size = 0

        async def counted() -> Message:
            nonlocal size
            message = await receive()
            if (size := size + len(message.get("body", b""))) > BODY_LIMIT:
                raise HTTPException(413, f"A request may have {BODY_LIMIT:,} bytes. Send one edit at a time.")
            return message

        await app(scope, counted, send)

    return limited

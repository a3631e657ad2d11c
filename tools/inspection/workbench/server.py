"""The workbench's routes."""

import asyncio
import secrets
import socket
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar, get_type_hints
from urllib.parse import quote

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from ....config import UserError
from ...present.web.guard import guard
from ...present.web.server import UNITS, add_page, as_json, serve_until
from ...present.web.site import WebSite
from ...present.wording import sentence
from ..record.corrections import FILE_NAME
from . import intake
from .actions import SETUP_NAME, Actions
from .charts import draw
from .model.arrivals import UndecidedError
from .model.names import plain_name
from .work import Work

Answer = TypeVar("Answer")

DOWNLOADS = ("survey.html", "survey.xlsx", "survey.csv", "cables.xlsx", SETUP_NAME, FILE_NAME)
_CHANGES = (
    *("edit", "paste", "remove_line", "identify", "describe_alike", "settle", "undo"),
    *("take", "discard", "give", "remove_record", "correct", "choose_stretch"),
    *("start_survey", "remove_survey", "compare"),
)
_DRAFTS = ".arriving-"


@web.middleware
async def _in_words(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except UndecidedError as error:
        return as_json({"question": error.question})
    except (UserError, msgspec.DecodeError, UnicodeError) as error:
        return as_json({"error": sentence(str(error))}, 400)
    except web.HTTPRequestEntityTooLarge:
        return as_json({"error": f"That is more than the {intake.LARGEST_TABLE >> 20} MB that a table may have."}, 413)
    except OSError as error:
        return as_json({"error": f"The work could not be saved: {error.strerror or error}."}, 507)


class WorkbenchRoutes:
    def __init__(self, actions: Actions) -> None:
        self._actions = actions
        self._uploading = asyncio.Lock()
        self._acting, self._reading = ThreadPoolExecutor(1), ThreadPoolExecutor(2)  # no click waits for a long file

    def application(self, site: WebSite) -> web.Application:
        app = web.Application(middlewares=[guard(site, True), _in_words], client_max_size=intake.LARGEST_TABLE)
        add_page(app, Path(__file__).with_name("static"))
        app.router.add_get("/api/bridge", self.bridge)
        app.router.add_get(r"/api/cable/{line:\d{1,9}}", self.cable)
        app.router.add_get(r"/api/cable/{line:\d{1,9}}/drawing", self.drawing)
        app.router.add_post("/api/upload", self.upload)
        for name in _CHANGES:
            app.router.add_post(f"/api/{name}", self._changing(getattr(self._actions, name)))
        for name in DOWNLOADS:
            app.router.add_get(f"/download/{name}", self.download)
        return app

    async def _act(self, action: Callable[..., Answer], *arguments: Any) -> Answer:
        def act() -> Answer:
            with self._actions.progress.in_front():
                self._actions.work.take_up_tables()
                return action(*arguments)

        return await asyncio.get_running_loop().run_in_executor(self._acting, act)

    def _changing(self, action: Callable[[Any, int], object]) -> Handler:
        """Return a handler that checks the request's body against the annotation of the action's first argument."""
        kind = next(iter(get_type_hints(action, include_extras=True).values()))

        async def handle(request: web.Request) -> web.Response:
            asked = msgspec.json.decode(await request.read(), type=kind)
            return as_json(await self._act(action, asked, _survey_in(request)) or {})

        return handle

    async def bridge(self, request: web.Request) -> web.Response:
        return as_json(await self._act(self._actions.bridge, _survey_in(request)) | {"units": UNITS})

    async def cable(self, request: web.Request) -> web.Response:
        return as_json(await self._act(self._actions.cable, int(request.match_info["line"])) | {"units": UNITS})

    async def drawing(self, request: web.Request) -> web.Response:
        line = int(request.match_info["line"])
        source = request.query.get("source", "")
        wanted = await self._act(self._actions.drawing, line, source)
        return as_json(await asyncio.get_running_loop().run_in_executor(self._reading, draw, wanted))

    async def download(self, request: web.Request) -> web.Response:
        name, body = await self._act(self._actions.download, request.path.rpartition("/")[2], _survey_in(request))
        return web.Response(body=body, headers={"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}"})

    async def upload(self, request: web.Request) -> web.Response:
        """Receive one file. It changes nothing until it is taken, with the others that were dropped with it."""
        name = request.query.get("name", "")
        role = request.query.get("role", "")
        work, waiting, file_id = self._actions.work, self._actions.uploads, secrets.token_hex(8)
        draft = work.folder / f"{_DRAFTS}{file_id}{Path(plain_name(name)).suffix}"  # a reader may go by the ending
        async with self._uploading:
            try:
                room = intake.room_for(work, _survey_in(request), role, list(waiting.values()))
                if not await _receive(request, draft, room):
                    limits = f"A table may have {intake.LARGEST_TABLE >> 20} MB." if role else intake.LIMITS
                    return as_json({"error": f"{name[:80]} is past the limits. {limits}"}, 413)
                loop = asyncio.get_running_loop()
                waiting[file_id] = await loop.run_in_executor(self._reading, intake.examine, file_id, name, draft, role)
                return as_json({"file": file_id})
            finally:
                if file_id not in waiting:
                    draft.unlink(missing_ok=True)


def _survey_in(request: web.Request) -> int:
    """Return the survey that the page has in view; 0 for the latest."""
    number = request.query.get("survey", "")
    return int(number) if number.isdecimal() and len(number) < 10 else 0


async def _receive(request: web.Request, draft: Path, room: int) -> bool:
    """Save an upload, and return False if it is larger than `room` bytes."""
    if (request.content_length or 0) > room or not room:
        return False
    with draft.open("wb") as file:
        async for chunk in request.content.iter_chunked(1 << 20):
            if (room := room - len(chunk)) < 0:
                return False
            file.write(chunk)
    return True


def serve(site: WebSite, listener: socket.socket, work: Work, stop: threading.Event) -> None:
    """Serve until `stop` is set."""
    for draft in work.folder.glob(f"{_DRAFTS}*"):  # of an upload that was cut off
        draft.unlink()
    serve_until(stop, WorkbenchRoutes(Actions(work)).application(site), listener)

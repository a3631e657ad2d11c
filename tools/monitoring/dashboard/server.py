"""The routes. Browsers ask for what they can draw, so nothing is ever queued for a slow one."""

import asyncio
import socket
import statistics
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from itertools import pairwise
from pathlib import Path

import msgspec
from aiohttp import web

from ....config import UserError
from ....stream.messages.packets import MAX_NAME
from ....stream.sources import Source, open_subscriber
from ....stream.zeromq.keys import Keys
from ...present.web.guard import ACKNOWLEDGE, guard
from ...present.web.server import UNITS, add_page, as_json, serve_until
from ...present.web.site import WebSite
from . import metrics, views
from .history import StoredHistory
from .monitor import Monitor, Snapshot
from .scope import KEPT_SECONDS, Scope
from .trends import FROM_STORE, STEPS, Archive, merged


class _Acknowledgement(msgspec.Struct):
    name: str
    kind: str
    channel: str | None = None
    person: str | None = None
    note: str = ""


def _span(request: web.Request) -> int:
    spans = {str(span): span for span in STEPS}
    if (asked := request.query.get("span", "")) not in spans:
        raise web.HTTPBadRequest(text=f"Give span as one of {', '.join(spans)} seconds.")
    return spans[asked]


class DashboardRoutes:
    def __init__(self, monitor: Monitor, scope: Scope, archive: Archive | None, history: StoredHistory | None) -> None:
        self._monitor, self._scope, self._archive, self._history = monitor, scope, archive, history
        self._drawing = ThreadPoolExecutor(1)  # spectra wait for each other, and values for none of them
        self._loading: Future[None] | None = None

    def application(self, site: WebSite) -> web.Application:
        app = web.Application(middlewares=[guard(site)])
        add_page(app, Path(__file__).with_name("static"))
        for name in ("cables", "cable", "trend", "signals", "history", "alarms"):
            app.router.add_get(f"/api/{name}", getattr(self, name))
        app.router.add_post(ACKNOWLEDGE, self.acknowledge)
        app.router.add_get("/metrics", self.metrics)
        app.router.add_get("/health", self.health)
        return app

    def _named(self, request: web.Request) -> Snapshot:
        if not 0 < len(name := request.query.get("name", "")) <= MAX_NAME:
            raise web.HTTPBadRequest(text="Give the cable as ?name=NAME.")
        return self._monitor.cable(name)

    async def cables(self, request: web.Request) -> web.Response:
        self._loading = self._loading or self._drawing.submit(views.warm_up)  # only once a person is there
        listed = {"source": self._monitor.source, "units": UNITS, "cables": views.overview(self._monitor.cables())}
        if history := self._history:
            listed |= {"box": asdict(history.health), "unseen": sum(not each.acknowledged for each in history.active)}
        response = as_json(listed)
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            response.enable_compression(web.ContentCoding.gzip)
        return response

    async def cable(self, request: web.Request) -> web.Response:
        cable = self._named(request)
        recorded = self._archive.events(cable.entry.name, views.clock_of(cable)) if self._archive else []
        return as_json(views.detail(cable, recorded + self._monitor.events(cable.entry.name)) | {"units": UNITS})

    async def trend(self, request: web.Request) -> web.Response:
        cable, span = self._named(request), _span(request)
        name = cable.entry.name
        now = views.clock_of(cable)
        stored, is_whole = [], False
        if self._history and (span >= FROM_STORE or not cable.estimate):
            stored, is_whole = await asyncio.to_thread(self._history.points, name, now - span, STEPS[span])
        is_mean = bool(stored) and span >= FROM_STORE
        recorded = []
        progress = 1.0 if self._archive else None
        if self._archive and not (is_whole and is_mean):
            recorded, progress = self._archive.points(name, span, now)
        # Files may come once an hour or once a day, and that is no gap.
        usual = statistics.median([b.time - a.time for a, b in pairwise(stored)] or [0.0])
        stored_every = max(cable.setting("recording", "estimate_every") or 0.0, usual)
        remembered = self._monitor.points(name, span)
        if is_mean:
            recorded = [point for point in recorded if point.time < stored[0].time]
            remembered = [point for point in remembered if point.time > stored[-1].time]
        points = merged([*recorded, *stored], remembered, span, now, stored_every)
        return as_json({"now": now, "step": STEPS[span], "read": progress, "mean": is_mean, **views.columns(points)})

    async def history(self, request: web.Request) -> web.Response:
        span = _span(request)
        outlines = await asyncio.to_thread(self._history.outlines, span) if self._history else {"cables": []}
        return as_json(outlines | {"units": UNITS})

    async def alarms(self, _: web.Request) -> web.Response:
        nothing = {"box": {"state": "off"}, "active": [], "log": []}
        return as_json(await asyncio.to_thread(self._history.alarms) if self._history else nothing)

    async def acknowledge(self, request: web.Request) -> web.Response:
        try:
            given = msgspec.json.decode(await request.read(), type=_Acknowledgement)
        except (msgspec.DecodeError, ValueError, RecursionError):
            return web.Response(status=400, text="Give name and kind, and perhaps channel, person and note, as text.")
        try:
            if not self._history:
                raise UserError("there is no log of alarms; give the dashboard --recordings")
            key = given.name, given.kind, given.channel or ""
            await asyncio.to_thread(self._history.acknowledge, *key, given.person or "", given.note)
        except UserError as error:
            return web.Response(status=409, text=str(error))
        return as_json({"ok": True})

    async def signals(self, request: web.Request) -> web.Response:
        name = self._named(request).entry.name
        channel = request.query.get("channel", "")

        def draw() -> views.Map:
            cable = self._monitor.cable(name)
            return views.signals(cable, self._scope.samples(cable), channel)

        return as_json(await asyncio.get_running_loop().run_in_executor(self._drawing, draw))

    async def metrics(self, _: web.Request) -> web.Response:
        body = metrics.exposition(self._monitor.cables(), self._history and self._history.health)
        return web.Response(body=body, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    async def health(self, _: web.Request) -> web.Response:
        stored = (self._history.health, self._history.active) if self._history else (None, ())
        health = metrics.health(self._monitor.cables(), *stored)
        return as_json(health, 200 if health["ok"] else 503)


def serve(
    site: WebSite,
    listener: socket.socket,
    sources: Sequence[Source],
    keys: Keys | None,
    recordings: Path | None,
    stop: threading.Event,
    is_recorded: bool = False,
) -> None:
    """Serve until `stop` is set."""
    estimates = open_subscriber(sources, ["estimate", "event"], None, keys, newest=True)
    monitor = Monitor(", ".join(map(str, sources)))
    open_raw = partial(open_subscriber, sources, ["raw"], keys=keys, follow=True, rewound=KEPT_SECONDS)
    scope = Scope(lambda names, start_at: open_raw(names, start_at=start_at))
    archive = Archive(recordings) if recordings else None
    loops = [partial(monitor.receive, estimates), scope.receive, *([archive.read] if archive else [])]
    history = StoredHistory(recordings, is_recorded) if recordings else None
    loops += [partial(history.read, monitor.take_logged)] if history else []
    serve_until(stop, DashboardRoutes(monitor, scope, archive, history).application(site), listener, loops)

"""The routes. Browsers ask for what they can draw, so nothing is ever queued for a slow one."""

import asyncio
import re
import socket
import statistics
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict
from datetime import date
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from urllib.parse import quote

import msgspec
from aiohttp import web

from ....config import UserError
from ....stream.filenames import slug
from ....stream.messages.packets import MAX_NAME
from ....stream.sources import Source, open_subscriber
from ....stream.store.database import StoreError
from ....stream.zeromq.keys import Keys
from ...present.web.guard import ACKNOWLEDGE, HEADERS, guard
from ...present.web.server import UNITS, add_page, as_json, serve_until
from ...present.web.site import WebSite
from . import metrics, views
from .history import StoredHistory
from .logbook import Logbook, LogFilter
from .monitor import Monitor
from .reports import Reports
from .scope import KEPT_SECONDS, Scope
from .snapshot import Snapshot
from .trends import FROM_STORE, STEPS, Archive, apart_from, merged

_NO_STORE = "there is no trend store, as nothing is being recorded or the dashboard was not told where"
_NO_LOG = "no log of alarms is kept, as nothing is being recorded or the dashboard was not told where"
_DOWNLOADS = {"report": (".html", "text/html"), "csv": (".csv", "text/csv")}  # by the option of `taut trend`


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


class Folders(NamedTuple):
    """The readers of what is on the disk, as far as there is any."""

    archive: Archive | None
    history: StoredHistory | None
    logbook: Logbook | None


class DashboardRoutes:
    def __init__(self, monitor: Monitor, scope: Scope, folders: Folders) -> None:
        self._monitor, self._scope = monitor, scope
        self._archive, self._history, self._logbook = folders
        self._reports = self._history and Reports(self._history.folder)
        self._drawing = ThreadPoolExecutor(1)  # spectra wait for each other, and values for none of them
        self._loading: Future[None] | None = None
        self._acknowledging = asyncio.Lock()  # so that a request which comes twice finds the first in the log

    def application(self, site: WebSite) -> web.Application:
        app = web.Application(middlewares=[guard(site)])
        add_page(app, Path(__file__).with_name("static"))
        for name in ("cables", "cable", "trend", "signals", "history", "corrected", "download", "alarms"):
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
        active = chain(*self._logbook.active.values()) if self._logbook else ()
        store = self._monitor.store
        listed |= {"box": asdict(store.health), "is_collected": store.is_collected}
        listed |= {"unseen": sum(not each.acknowledged for each in active)}
        response = as_json(listed)
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            response.enable_compression(web.ContentCoding.gzip)
        return response

    async def cable(self, request: web.Request) -> web.Response:
        cable, history = self._named(request), self._history
        name = cable.entry.name
        if not (self._monitor.knows(name) or (history and await asyncio.to_thread(history.has_recordings, name))):
            return as_json({"is_missing": True}, 404)
        recorded = self._archive.events(name, views.clock_of(cable)) if self._archive else []
        more = {"units": UNITS, "is_stored": name in self._monitor.store.cables}
        more["episodes"] = views.episodes(cable, await asyncio.to_thread(history.episodes, name) if history else [])
        return as_json(views.detail(cable, recorded + self._monitor.events(name)) | more)

    async def trend(self, request: web.Request) -> web.Response:
        cable, span = self._named(request), _span(request)
        name = cable.entry.name
        now = views.clock_of(cable)
        stored, is_whole = [], False
        if self._history:
            stored, is_whole = await asyncio.to_thread(self._history.points, name, now - span, STEPS[span])
        is_mean = bool(stored) and span >= FROM_STORE
        recorded = []
        progress = 1.0 if self._archive else None
        if self._archive and not (is_whole and is_mean):
            recorded, progress = self._archive.points(name, span, now)
        remembered = self._monitor.points(name, span)
        if is_mean:
            recorded = [point for point in recorded if point.time < stored[0].time]
            remembered = [point for point in remembered if point.time > stored[-1].time]
        else:
            stored = apart_from(stored, [*recorded, *remembered])
        # Files may come once an hour or once a day, and that is no gap.
        usual = statistics.median([b.time - a.time for a, b in pairwise(stored)] or [0.0])
        stored_every = max(cable.setting("recording", "estimate_every") or 0.0, usual)
        points = merged([*recorded, *stored], remembered, span, now, stored_every)
        return as_json({"now": now, "step": STEPS[span], "read": progress, "mean": is_mean, **views.columns(points)})

    async def history(self, request: web.Request) -> web.Response:
        span = _span(request)
        outlines = await asyncio.to_thread(self._history.outlines, span) if self._history else {"cables": []}
        for outline in outlines["cables"]:
            # A stored point of a live run is a mean, which may be of the tensions before and after a drop.
            cable = self._monitor.cable(outline["name"])
            if cable.estimate and cable.state[0] == "live" and cable.source == outline["source"]:
                outline["latest"] = {"time": time.time() - (cable.age or 0.0), "tension": cable.estimate.tension}
        return as_json(outlines | {"units": UNITS})

    async def corrected(self, request: web.Request) -> web.Response:
        """Answer with the findings of all cables, or with those of one and its lines."""
        if not self._reports:
            return as_json({"problem": _NO_STORE, "is_busy": False})
        found, name = await self._reports.corrected(_span(request)), request.query.get("name")
        if "cables" not in found:
            return as_json(found)
        cables, findings = found["cables"], found["findings"]
        if name:
            own = [finding for finding in findings if finding["name"] == name]
            return as_json(found | {"cables": None, "cable": cables.get(name), "findings": own})
        return as_json(found | {"cables": [cable | {"name": key, "lines": None} for key, cable in cables.items()]})

    async def download(self, request: web.Request) -> web.StreamResponse:
        query, span = request.query, _span(request)
        if (form := query.get("form")) not in _DOWNLOADS or query.get("unit", "kN") not in UNITS:
            raise web.HTTPBadRequest(text=f"Give form as report or csv, and unit as one of {', '.join(UNITS)}.")
        if not self._reports or ("name" in query and query["name"] not in self._monitor.store.cables):
            return web.Response(status=404, text="the trend store has no such cable" if self._reports else _NO_STORE)
        site = self._logbook and self._logbook.site
        title, name = site.title if site else None, query.get("name")
        suffix, content_type = _DOWNLOADS[form]
        file_name = f"{slug(name or title or 'tension')}-{date.today()}{suffix}"
        with TemporaryDirectory(prefix="taut-") as folder:
            path = Path(folder, f"out{suffix}")
            try:
                await self._reports.write(span, {form: path, "name": name, "unit": query.get("unit"), "title": title})
            except UserError as error:
                return web.Response(status=409, text=str(error))
            response = web.StreamResponse(headers=HEADERS | {"Content-Type": f"{content_type}; charset=utf-8"})
            response.headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{quote(file_name)}"
            response.content_length = path.stat().st_size
            with path.open("rb") as body, suppress(ConnectionError):  # the browser has gone
                await response.prepare(request)
                while chunk := body.read(1 << 20):
                    await response.write(chunk)
        return response

    async def alarms(self, request: web.Request) -> web.Response:
        query = request.query
        before = int(query["before"]) if re.fullmatch(r"[0-9]{1,18}", query.get("before", "")) else None
        wanted = LogFilter(query.get("name"), query.get("kind"), query.get("find", ""), before)
        page = {"active": [], "log": [], "total": 0, "newer": 0, "names": [], "kinds": [], "problem": _NO_LOG}
        try:
            page = await asyncio.to_thread(self._logbook.page, wanted) if self._logbook else page
        except StoreError as error:
            page["problem"] = str(error)
        page["active"] += views.unlogged(self._monitor.cables(), page["active"])
        return as_json(page | {"box": asdict(self._monitor.store.health)})

    async def acknowledge(self, request: web.Request) -> web.Response:
        try:
            given = msgspec.json.decode(await request.read(), type=_Acknowledgement)
        except (msgspec.DecodeError, ValueError, RecursionError):
            return web.Response(status=400, text="Give name and kind, and perhaps channel, person and note, as text.")
        try:
            if not self._logbook:
                raise UserError(_NO_LOG)
            key = given.name, given.kind, given.channel or ""
            async with self._acknowledging:
                await asyncio.to_thread(self._logbook.acknowledge, key, given.person or "", given.note)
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
        body = metrics.exposition(self._monitor.cables(), self._history and self._history.state.health)
        return web.Response(body=body, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    async def health(self, _: web.Request) -> web.Response:
        health = metrics.health(self._monitor.cables(), self._history and self._history.state.health)
        return as_json(health, 200 if health["ok"] else 503)


def serve(
    site: WebSite,
    listener: socket.socket,
    sources: Sequence[Source],
    keys: Keys | None,
    recordings: Path | None,
    stop: threading.Event,
    is_recorded: bool = False,
    alarm_folder: Path | None = None,
) -> None:
    """Serve until `stop` is set. The log of alarms is in `alarm_folder`, or else with the recordings."""
    estimates = open_subscriber(sources, ["estimate", "event"], None, keys, newest=True)
    open_raw = partial(open_subscriber, sources, ["raw"], keys=keys, follow=True, rewound=KEPT_SECONDS)
    scope = Scope(lambda names, start_at: open_raw(names, start_at=start_at))
    alarm_folder = alarm_folder or recordings
    folders = Folders(
        Archive(recordings) if recordings else None,
        StoredHistory(recordings, is_recorded) if recordings else None,
        Logbook(alarm_folder) if alarm_folder else None,
    )
    monitor = Monitor(", ".join(map(str, sources)), folders.history, folders.logbook)
    loops = [partial(monitor.receive, estimates), scope.receive, *(reader.read for reader in folders if reader)]
    serve_until(stop, DashboardRoutes(monitor, scope, folders).application(site), listener, loops)

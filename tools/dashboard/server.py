"""The routes. Browsers ask for what they can draw, so nothing is ever queued for a slow one."""

import asyncio
import json
import socket
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from ...stream.messages.packets import MAX_NAME
from ...stream.sources import Source, open_subscriber
from ...stream.zeromq.keys import Keys
from ..wording import RIGIDITY_UNITS, Units
from . import metrics, views
from .guard import guard
from .monitor import Monitor, Snapshot
from .scope import KEPT_SECONDS, Scope
from .site import Site
from .trends import STEPS, Archive, merged

# Stated here, as Windows may have registered other types for these endings.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_UNITS = {name: vars(Units(name)) for name in RIGIDITY_UNITS}


def _static_files() -> dict[str, Path]:
    """uPlot is found without importing its package, which would load IPython."""
    own, uplot = Path(__file__).with_name("static"), find_spec("uplot")
    assert uplot and uplot.origin, "uplot-python is not installed"
    library = Path(uplot.origin).with_name("static")
    files = [*own.glob("*.*"), library / "uPlot.iife.js", library / "uPlot.min.css"]
    return {"/": own / "index.html"} | {f"/static/{file.name}": file for file in files if file.suffix in _TYPES}


def _file(path: Path) -> Handler:
    body = path.read_bytes()

    async def send(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=_TYPES[path.suffix], charset="utf-8")

    return send


def _json(value: object, status: int = 200) -> web.Response:
    return web.json_response(value, status=status, dumps=partial(json.dumps, allow_nan=False, separators=(",", ":")))


class Routes:
    def __init__(self, monitor: Monitor, scope: Scope, archive: Archive | None) -> None:
        self._monitor, self._scope, self._archive = monitor, scope, archive
        self._drawing = ThreadPoolExecutor(1)  # spectra wait for each other, and values for none of them
        self._loading: Future[None] | None = None

    def application(self, site: Site) -> web.Application:
        app = web.Application(middlewares=[guard(site)])
        for route, path in _static_files().items():
            app.router.add_get(route, _file(path))
        for name in ("cables", "cable", "trend", "signals"):
            app.router.add_get(f"/api/{name}", getattr(self, name))
        app.router.add_get("/metrics", self.metrics)
        app.router.add_get("/health", self.health)
        return app

    def _named(self, request: web.Request) -> Snapshot:
        if not 0 < len(name := request.query.get("name", "")) <= MAX_NAME:
            raise web.HTTPBadRequest(text="Give the cable as ?name=NAME.")
        return self._monitor.cable(name)

    async def cables(self, request: web.Request) -> web.Response:
        self._loading = self._loading or self._drawing.submit(views.warm_up)  # only once a person is there
        response = _json(
            {"source": self._monitor.source, "units": _UNITS, "cables": views.overview(self._monitor.cables())}
        )
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            response.enable_compression(web.ContentCoding.gzip)
        return response

    async def cable(self, request: web.Request) -> web.Response:
        cable = self._named(request)
        recorded = self._archive.events(cable.entry.name, views.clock_of(cable)) if self._archive else []
        return _json(views.detail(cable, recorded + self._monitor.events(cable.entry.name)) | {"units": _UNITS})

    async def trend(self, request: web.Request) -> web.Response:
        cable, span = self._named(request), {str(span): span for span in STEPS}.get(request.query.get("span", ""))
        if span is None:
            raise web.HTTPBadRequest(text=f"Give span as one of {', '.join(map(str, STEPS))} seconds.")
        name, now = cable.entry.name, views.clock_of(cable)
        recorded, progress = self._archive.points(name, span, now) if self._archive else ([], None)
        stored_every = cable.setting("recording", "estimate_every") or 0.0
        points = merged(recorded, self._monitor.points(name, span), span, now, stored_every)
        return _json({"now": now, "step": STEPS[span], "read": progress, **views.columns(points)})

    async def signals(self, request: web.Request) -> web.Response:
        name, channel = self._named(request).entry.name, request.query.get("channel", "")

        def draw() -> views.Map:
            cable = self._monitor.cable(name)
            return views.signals(cable, self._scope.samples(cable), channel)

        return _json(await asyncio.get_running_loop().run_in_executor(self._drawing, draw))

    async def metrics(self, _: web.Request) -> web.Response:
        body = metrics.exposition(self._monitor.cables())
        return web.Response(body=body, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    async def health(self, _: web.Request) -> web.Response:
        health = metrics.health(self._monitor.cables())
        return _json(health, 200 if health["ok"] else 503)


def serve(
    site: Site,
    listener: socket.socket,
    sources: Sequence[Source],
    keys: Keys | None,
    recordings: Path | None,
    stop: threading.Event,
) -> None:
    """Until `stop` is set. If a thread fails, the server ends with it, for the supervisor to start again."""
    estimates = open_subscriber(sources, ["estimate", "event"], None, keys, newest=True)
    monitor = Monitor(", ".join(map(str, sources)))
    scope = Scope(
        lambda names, start_at: open_subscriber(
            sources, ["raw"], names, keys, follow=True, start_at=start_at, rewound=KEPT_SECONDS
        )
    )
    archive = Archive(recordings) if recordings else None
    loops = [partial(monitor.receive, estimates), scope.receive, *([archive.read] if archive else [])]
    asyncio.run(_serve(Routes(monitor, scope, archive).application(site), listener, loops, stop))


async def _serve(
    app: web.Application, listener: socket.socket, loops: Sequence[Callable[..., None]], stop: threading.Event
) -> None:
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    await web.SockSite(runner, listener).start()
    threads = [threading.Thread(target=loop, args=(stop.is_set,), daemon=True) for loop in loops]
    for thread in threads:
        thread.start()
    while all(thread.is_alive() for thread in threads) and not stop.is_set():
        await asyncio.sleep(0.1)
    has_failed = not stop.is_set()
    stop.set()
    await runner.cleanup()
    for thread in threads:
        thread.join(2.0)
    if has_failed:
        raise SystemExit(1)

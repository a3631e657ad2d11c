"""What the dashboard's server and the workbench's share: their start, the page's files, and answers in JSON."""

import asyncio
import json
import logging
import socket
import threading
from collections.abc import Callable, Iterable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from ..wording import RIGIDITY_UNITS, Units

# Stated here, as Windows may have registered other types for these endings.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
UNITS = {name: vars(Units(name)) for name in RIGIDITY_UNITS}


def _is_our_fault(record: logging.LogRecord) -> bool:
    """Return whether to log it. The traceback of a malformed request quotes its headers, and so the token."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


def serve_until(
    stop: threading.Event, app: web.Application, listener: socket.socket, loops: Iterable[Callable[..., None]] = ()
) -> None:
    """Serve until `stop` is set. Each of `loops` runs on a thread meanwhile, and is given `stop.is_set`.

    If a thread fails, the server ends with it, for the supervisor to start again.
    """
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    threads = [threading.Thread(target=loop, args=(stop.is_set,), daemon=True) for loop in loops]

    async def run() -> None:
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
        await runner.setup()
        await web.SockSite(runner, listener).start()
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

    asyncio.run(run())


def add_page(app: web.Application, folder: Path) -> None:
    """Serve the page in this folder, with the shared scripts and uPlot beside it."""
    uplot = find_spec("uplot")  # to import its package would load IPython
    assert uplot and uplot.origin, "uplot-python is not installed"
    library = Path(uplot.origin).with_name("static")
    shared = [*Path(__file__).with_name("static").glob("*.*"), library / "uPlot.iife.js", library / "uPlot.min.css"]
    files = {f"/static/{file.name}": file for file in (*shared, *folder.glob("*.*")) if file.suffix in _TYPES}
    for route, path in {"/": folder / "index.html", **files}.items():
        app.router.add_get(route, _file(path))


def _file(path: Path) -> Handler:
    body = path.read_bytes()

    async def send(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=_TYPES[path.suffix], charset="utf-8")

    return send


def as_json(value: object, status: int = 200) -> web.Response:
    return web.json_response(value, status=status, dumps=partial(json.dumps, allow_nan=False, separators=(",", ":")))

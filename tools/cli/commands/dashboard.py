"""Show a running system in the browser, and serve /metrics and /health."""

from pathlib import Path
from typing import Annotated

import typer

from ....config import UserError
from ....config.schema.network import FILTER_ENDPOINT
from ....config.schema.recording import Recording
from ....stream.sources import parse_sources
from ....stream.zeromq.keys import Keys
from ...monitoring.dashboard.server import serve
from ...present.web.site import WebSite
from .. import options
from ..options import option


def dashboard(
    context: typer.Context,
    connect: options.FilterNodes = None,
    bind: Annotated[
        str | None, option("HOST:PORT", "Where to serve; by default 127.0.0.1:7460, or a free port.")
    ] = None,
    recordings: Annotated[
        Path | None, option("DIR", "For long trends and the log of alarms; by default ./recordings, if it is there.")
    ] = None,
    token_file: options.TokenFile = None,
    allow_host: options.AllowHost = None,
    no_browser: options.NoBrowser = False,
    keys: options.KeyFolder = None,
    supervised: options.Supervised = False,
    alarm_folder: Annotated[Path | None, typer.Option("--alarm-folder", hidden=True)] = None,
) -> None:
    stop = options.start_node(context, "dashboard")
    sources = parse_sources(connect or [FILTER_ENDPOINT])
    site = WebSite.of(bind, token_file, allow_host or ())
    if not supervised:  # the supervisor knows where its recorder writes, even before it has
        if recordings and not recordings.is_dir():
            raise UserError(f"{recordings}: there is no such folder; give the one that the recorder writes to")
        recordings = recordings or (Recording().folder if Recording().folder.is_dir() else None)
    with site.listen() as listener:
        site = site.on(listener)
        if not supervised:
            site.announce(not no_browser)
        serve(site, listener, sources, Keys(keys) if keys else None, recordings, stop, supervised, alarm_folder)

"""Look at records, correct their peaks and make a survey, in the browser. Ctrl-C ends it."""

from pathlib import Path
from typing import Annotated

import typer
from filelock import FileLock, Timeout

from ....config import UserError
from ...inspection.workbench.server import serve
from ...inspection.workbench.work import WORK_NAME, Work
from ...present.web.site import WebSite
from .. import options
from ..options import argument, option

DEFAULT_FOLDER = Path("taut-work")
DEFAULT_PORT = 7459
_LOCK = ".lock"


def workbench(
    context: typer.Context,
    folder: Annotated[Path, argument("[FOLDER]", "Where the work is kept; use one for each bridge.")] = DEFAULT_FOLDER,
    bind: Annotated[str | None, option("HOST:PORT", "A loopback address; by default 127.0.0.1:7459.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open the workbench in a browser.")] = False,
) -> None:
    stop = options.start_node(context, "workbench")
    site = WebSite.on_loopback("workbench", bind, DEFAULT_PORT)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        others = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
        if others and not (folder / WORK_NAME).exists():
            raise UserError(f"{folder}: it holds other files; name a new folder, and drop these on the page")
        lock = FileLock(folder / _LOCK, timeout=0).acquire()
    except Timeout:
        raise UserError(f"{folder}: another workbench has it open; use that one, or name another folder") from None
    except OSError as error:
        raise UserError(f"{folder}: the work cannot be kept there: {error.strerror}") from None
    with lock, site.listen() as listener:
        work = Work(folder.absolute())
        site = site.on(listener)
        print(f"The work is kept in {work.folder}. Ctrl-C ends the workbench.")
        site.announce(not no_browser)
        serve(site, listener, work, stop)

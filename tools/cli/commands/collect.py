"""Analyse each file that arrives in a folder, once, into the trend store and the alarms."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from ....config import UserError
from ....stream.store.lock import ALARMS, SYSTEM, holding
from ....stream.store.trends import TrendStore
from ...monitoring.collect.collector import Collector
from ...monitoring.notify.dispatcher import Dispatcher
from .. import options
from ..options import argument, option


def collect(
    context: typer.Context,
    setup_path: options.SetupFile,
    folder: Annotated[Path, argument("FOLDER", "Where the files arrive.")],
    out: Annotated[Path | None, option("DIR", "The folder of the trend store; by default ./recordings.")] = None,
    once: Annotated[bool, typer.Option("--once", help="Take the files that are there, and exit.")] = False,
) -> None:
    stop = options.start_node(context, "collect")
    setups = options.load_setups([setup_path])
    first = setups[0]
    if not folder.is_dir():
        raise UserError(f"{folder}: there is no such folder; name the one in which the files arrive")
    out = out or first.recording.folder
    private = [first.notify.addresses, first.mqtt and first.mqtt.password_file, first.mqtt and first.mqtt.ca_file]
    tables = [setup.temperature.table for setup in setups if setup.temperature]
    others = [setup_path, out, *filter(None, (*private, *tables))]
    with ExitStack() as stack:
        for role in (SYSTEM, ALARMS):
            stack.enter_context(holding(out, role, "taut collect"))
        store = stack.enter_context(TrendStore(out, create=True))
        dispatcher = stack.enter_context(closing(Dispatcher(out, setups, setup_path.stem, is_recorded=True)))
        collector = stack.enter_context(closing(Collector(setups, folder, store, dispatcher, others)))
        if not once:
            print(f"Watching {folder}; the trend store is in {out}. Ctrl-C stops.", flush=True)
            collector.run(stop)
        elif growing := collector.run_once(stop):
            print(f"Files that are still being written, and were left: {len(growing)}.")
        counts = collector.counts
        active = len(dispatcher.book.active)
        print(
            f"Analysed: {counts['analysed']}. Repeated: {counts['repeated']}. Bad: {counts['bad']}. "
            f"Active alarms: {active}."
        )

"""Keeps a simulation or a replay from passing for measurements in a log of alarms."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ....config import Setup
from ....stream.store.database import StoreError
from ....stream.store.trends import Provenance, TrendStore
from .alarm_state import Book

MEASURED = "measured cables"  # the note, for a folder in which nothing is recorded


def source_of(setup: Setup, is_replay: bool) -> Provenance:
    """Return where the samples of a live run come from."""
    if is_replay or setup.daq.source == "replay":
        return "replayed"
    return "simulated" if setup.daq.source == "simulator" else "measured"


def caveat(source: str | None) -> str:
    """Return what follows the sentence of an alarm."""
    return "" if source in (None, "measured") else f" The values are {source}."


def spared_cables(folder: Path, book: Book, sources: Mapping[str, Provenance]) -> set[str]:
    """Return the cables that were measured in this folder, and whose alarms a run that does not measure must leave."""
    live = {name for name, source in sources.items() if source == "measured"}
    measured = live | set(book.notes.get(MEASURED, ()))
    if live:
        book.set_note(MEASURED, sorted(measured))
    if len(live) == len(sources):
        return set()
    with suppress(StoreError), TrendStore(folder) as store:
        measured |= store.first_measured().keys()
    return measured - live

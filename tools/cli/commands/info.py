"""Show a data file's channels, the rate of each and where that comes from, and what is missing."""

from pathlib import Path
from typing import Annotated, Any

from ....config.text import listed
from ....daq.files.contents import read_contents
from ...present.terminal.display import console, show, show_json, table, text
from ...present.terminal.progress import waiting
from ..options import AsJson, DataFile, RecordedName, option, setup_for_file


def info(
    file: DataFile,
    as_json: AsJson = False,
    setup_path: Annotated[Path | None, option("--setup SETUP", "Read the file as this setup says.")] = None,
    name: RecordedName = None,
) -> None:
    with waiting(f"Reading {file.name}"):
        facts = read_contents(file, setup_for_file(setup_path, name), name).facts()
    if as_json:
        show_json(facts)
    else:
        _show(file, facts)


def _show(file: Path, facts: dict[str, Any]) -> None:
    timing = f"at {facts['rate']:.7g} Hz, {facts['duration']:.6g} s" if facts["rate"] else "at an unknown rate"
    rows = table("column", "name", "unit", "smallest", "largest", "missing", left=3)
    for channel in facts["channels"]:
        limits = ("" if channel[key] is None else f"{channel[key]:.5g}" for key in ("min", "max"))
        cells = channel["column"], channel["name"], channel["unit"] or "", *limits, channel["missing"]
        rows.add_row(*(text(str(cell)) for cell in cells))
    show(f"{file}: {facts['format']}, {facts['samples']} samples {timing}")
    console().print(rows)
    for times, names in _by_times(facts["channels"]).items():
        show(f"{listed(names)}: {times}")
    for note in facts["notes"]:
        show(f"note: {note}")


def _by_times(channels: list[dict[str, Any]]) -> dict[str, list[str]]:
    """Return the names of the channels, under the words for their rate and its source."""
    names: dict[str, list[str]] = {}
    for channel in channels:
        times = f"{channel['rate']:.7g} Hz, from {channel['rate_source']}" if channel["rate"] else "no known rate"
        if channel["samples"] != channels[0]["samples"]:
            times += f"; {channel['samples']} samples"
        if channel["start"]:
            times += f"; starts at {channel['start']:g} s"
        names.setdefault(times, []).append(channel["name"])
    return names

"""Build, back up or restore the trend store, and list the files that it refused."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ....config import UserError
from ....stream.recording.reader import recording_files
from ....stream.store import backup as backups
from ....stream.store import rebuild
from ....stream.store.trends import TrendStore
from ...present.terminal.progress import waiting
from ...runtime.process import printable
from ..options import AsJson, StoreFolder, argument, option, writing_in

store = typer.Typer(no_args_is_help=True)


@store.command()
def build(
    folder: StoreFolder,
    recordings: Annotated[Path | None, option("DIR", "Where the recordings are, if not in that folder.")] = None,
) -> None:
    """Add what the recordings hold and the store lacks. It is safe to repeat, and while recording goes on."""
    source = recordings or folder
    if not (source.exists() and recording_files(source)):
        raise UserError(f"{source}: there are no recordings here; name the folder that holds the .mcap files")
    with writing_in(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with waiting("Reading the recordings"):
        files = sum(1 for _ in rebuild.build(source, folder))
    with TrendStore(folder) as built:
        points = built.value("SELECT count(*) FROM points")
        cables = len(built.cables())
    print(f"Recordings read: {files}. Cables in {built.path}: {cables}. Points: {points}.")


@store.command()
def backup(folder: StoreFolder, out: Annotated[Path, argument("OUT", "The folder for the copy.")]) -> None:
    """Copy the trend store and the log of alarms, even while they are being written."""
    TrendStore(folder).close()
    with writing_in(out):
        out.mkdir(parents=True, exist_ok=True)
    for copy in backups.back_up(folder, out):
        print(f"Wrote {copy}.")


@store.command()
def restore(
    backup: Annotated[Path, argument("BACKUP", "The folder that holds the backup.")], folder: StoreFolder
) -> None:
    """Put a backup in the place of the trend store and the log of alarms. What was there is kept."""
    restored, aside = backups.restore(backup, folder)
    for path in restored:
        print(f"Restored {path}.")
    if aside:
        print(f"What was there before is in {aside}.")
    if recording_files(folder):
        print("Run `taut store build` on the folder to add what was recorded after the backup.")


@store.command()
def files(folder: StoreFolder, as_json: AsJson = False) -> None:
    """List the files in which `taut collect` found no tension, each with the reason."""
    with TrendStore(folder) as kept:
        rows = kept.rows("SELECT path, name, problem FROM files WHERE problem IS NOT NULL ORDER BY path")
    if as_json:
        print(json.dumps([{"path": path, "name": name or None, "problem": problem} for path, name, problem in rows]))
    else:
        print("\n".join(printable(f"{path}: {problem}") for path, _, problem in rows) or "No file was refused.")

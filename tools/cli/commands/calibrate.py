"""Fix a cable's effective length from a record taken at a known tension."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from ....config import UserError, load_setup
from ....config.drafts import replacing
from ....config.units import FORCE, to_si
from ....daq.files import open_record
from ....stream.recording.reader import without_site
from ...inspection.record import calibration
from ...inspection.record.corrected_result import stretch_of
from ...present.outputs import Kind, writing
from ...present.terminal.display import show, show_json
from ...present.terminal.progress import tell
from ...present.wording import interval
from ..cable_options import End, Start, share, stretch
from ..options import Name, argument, option, share_option


def calibrate(
    setup_path: Annotated[Path, argument("SETUP", "The setup file. It gains the keys found.")],
    file: Annotated[Path, argument("FILE", "A record at the known tension.")],
    tension: Annotated[str, typer.Option(help='From the jack or a lift-off test, such as "4.2 MN" or "430 tf".')],
    tolerance: Annotated[str, share_option('One standard deviation of it, like "1%" or "20 kN".')] = "1%",
    start: Start = None,
    end: End = None,
    out: Annotated[Path | None, option("OUT.toml", "Write here, and leave SETUP as it is.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Write nothing.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the keys as JSON.")] = False,
    name: Name = None,
) -> None:
    try:
        known = to_si(tension, FORCE)
    except ValueError as error:
        raise UserError(f"--tension: {error}") from None
    if known <= 0:
        raise UserError("--tension must be above 0")
    deviation = share("--tolerance", tolerance, 0.2, known)
    setup = load_setup(setup_path, name and without_site(name))
    record = open_record(file, setup, name)
    copy = out if out and not dry_run and out.resolve() != setup_path.resolve() else None
    with writing([(copy, Kind.SETUP)], [file, setup_path]) as drafts:
        found = calibration.calibrate(setup, stretch_of(record, stretch(start, end)), file.name, known, deviation)
        if not dry_run:
            with nullcontext(drafts[copy]) if copy else replacing(setup_path) as draft:
                calibration.write_calibration(setup_path, draft, found, setup.name)
    tell(file, record.notices)
    if as_json:
        show_json(vars(found))
    else:
        length = interval(found.effective_length, found.effective_length * found.effective_length_tolerance, "m")
        where = "Nothing was written" if dry_run else f"Written to {out or setup_path}"
        show(f"{setup.name}: the effective length is {length}. {where}.")

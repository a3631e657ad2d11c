"""Narrow a cable's interval with a record taken at a known tension, or with an added weight.

Each calibration is added to those that the setup has.
"""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from ....config import UserError, load_setup
from ....config.drafts import replacing
from ....config.schema.fittings import Weight
from ....config.units import FORCE, LENGTH, MASS, Dimension, to_si
from ....daq.files import open_record
from ....stream.recording.reader import without_site
from ...inspection.record import calibration
from ...inspection.record.calibration import Labelled
from ...inspection.record.corrected_result import stretch_of
from ...present.outputs import Kind, writing
from ...present.terminal.display import show, show_json
from ...present.terminal.progress import tell
from ...present.wording import quantity
from ..cable_options import End, Start, share, stretch
from ..options import Name, argument, option, share_option


def _amount(flag: str, typed: str, dimension: Dimension) -> float:
    try:
        value = to_si(typed, dimension)
    except ValueError as error:
        raise UserError(f"{flag}: {error}") from None
    if value <= 0:
        raise UserError(f"{flag} must be above 0")
    return value


def _weight(file: Path | None, mass: str | None, position: str | None) -> Weight | None:
    if file and mass and position:
        return Weight(position=_amount("--weight-at", position, LENGTH), mass=_amount("--weight", mass, MASS))
    if file or mass or position:
        raise UserError('give all of --with-weight FILE, --weight "15 kg" and --weight-at "1.6 m", or none of them')
    return None


def calibrate(
    setup_path: Annotated[Path, argument("SETUP", "The setup file. It gains a [[cable.calibration]].")],
    file: Annotated[Path, argument("FILE", "A record at the known tension, and with no added weight.")],
    tension: Annotated[str | None, option("T", 'From the jack or a lift-off test, like "4.2 MN" or "430 tf".')] = None,
    tolerance: Annotated[str, share_option('One standard deviation of it, like "1%" or "20 kN".')] = "1%",
    with_weight: Annotated[Path | None, option("FILE", "A record at the same tension, with a weight added.")] = None,
    weight: Annotated[str | None, option("M", 'The mass of that weight, like "15 kg".')] = None,
    weight_at: Annotated[str | None, option("X", "Its position, from the same end as the channels'.")] = None,
    start: Start = None,
    end: End = None,
    afresh: Annotated[bool, typer.Option("--afresh", help="Drop earlier calibrations and effective_length.")] = False,
    out: Annotated[Path | None, option("OUT.toml", "Write here, and leave SETUP as it is.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Write nothing.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the calibration and its effect as JSON.")] = False,
    name: Name = None,
) -> None:
    added = _weight(with_weight, weight, weight_at)
    if not (tension or added):
        raise UserError('give the known tension, as in --tension "4.2 MN", or a second record with --with-weight')
    force = _amount("--tension", tension, FORCE) if tension else None
    known = (force, share("--tolerance", tolerance, 0.2, force)) if force else None
    setup = load_setup(setup_path, name and without_site(name))
    setup = calibration.uncalibrated(setup_path, setup.name) if afresh and setup.cable else setup
    records = {path: open_record(path, setup, name) for path in (file, with_weight) if path}
    given = Labelled(stretch_of(records[file], stretch(start, end)), file.name)
    weighted = (Labelled(records[with_weight], with_weight.name), added) if with_weight and added else None
    copy = out if out and not dry_run and out.resolve() != setup_path.resolve() else None
    with writing([(copy, Kind.SETUP)], [*records, setup_path]) as drafts:
        found = calibration.calibrate(setup, given, known, weighted)
        if not dry_run:
            text = calibration.with_calibrations(setup_path, {setup.name: [found.calibration]}, afresh)
            with nullcontext(drafts[copy]) if copy else replacing(setup_path) as draft:
                draft.write_text(text, encoding="utf-8")
    for path, record in records.items():
        tell(path, record.notices)
    if as_json:
        keys = "tension", "tension_sd", "tension_before", "tension_before_sd"
        readings = dict(zip(keys, (*found.after, *found.before), strict=True))
        show_json(readings | {"calibration": found.calibration.model_dump(mode="json")})
    else:
        after, before = (quantity(*reading, "N") for reading in (found.after, found.before))
        where = "Nothing was written" if dry_run else f"Written to {out or setup_path}"
        show(f"{setup.name}: the record now reads {after}, where it read {before}. {where}.")

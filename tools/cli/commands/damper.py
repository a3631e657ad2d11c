"""Identify a structure and its damper from two records: damper locked, then free."""

from pathlib import Path
from typing import Annotated

from ....config import Setup, UserError, load_setups
from ....daq.files import open_record
from ....filter.decay.stages import first_stage, known_from, second_stage
from ....stream.messages.estimate import Estimate
from ....stream.messages.maps import to_map
from ...inspection.record.analysis import result_of
from ...present.terminal.display import console, describe, show_json, text
from ...present.terminal.progress import tell
from ..options import AsJson, argument, option


def _result(setup: Setup, file: Path) -> Estimate:
    record = open_record(file, setup)
    result = result_of(record, setup, file.name)
    tell(file, record.notices)
    return result


def damper(
    setup_path: Annotated[Path, argument("SETUP", 'A setup with model = "2dof".')],
    locked: Annotated[Path, argument("LOCKED", "A free decay with the damper locked.")],
    free: Annotated[Path, argument("FREE", "A free decay with the damper free.")],
    locked_start: Annotated[
        float | None, option("SECONDS", "When LOCKED's decay begins; `start` is FREE's.", min=0)
    ] = None,
    as_json: AsJson = False,
) -> None:
    setup = load_setups(setup_path)[0]
    if setup.structure is None or setup.structure.model != "2dof":
        raise UserError(f'{setup_path}: a two-stage test needs a [structure] table with model = "2dof"')
    if locked.resolve() == free.resolve():
        raise UserError(f"{locked}: give two records, one with the damper locked and one with it free")
    first = _result(first_stage(setup, locked_start), locked)
    known = known_from(first, str(locked))
    second = _result(second_stage(setup, known), free)
    if as_json:
        show_json({**to_map(second), "locked": to_map(first), "structure": known})
        return
    keys = (f"{key} = {'true' if value is True else f'{value:.6g}'}" for key, value in known.items())
    console().print(text("Stage 1, damper locked", "bold"), describe(first), "", sep="\n")
    console().print(text("Stage 2, damper free", "bold"), describe(second), "", sep="\n")
    console().print(text("To use stage 1 again, live or in `taut analyze`, put this under [structure]:"))
    console().print("\n".join(keys))

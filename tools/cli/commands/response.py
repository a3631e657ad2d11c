"""Export the frequency responses and mode shapes of a test with a measured force, as CSV or UFF."""

from pathlib import Path
from typing import Annotated

from ....config import UserError, load_setup
from ....daq.files import open_record
from ....daq.files.columns.datafile import SIMULATED_MARK
from ...inspection.record.analysis import estimates_of
from ...inspection.record.analysis_log import AnalysisLog
from ...inspection.record.corrected_result import stretch_of
from ...inspection.record.response import frequency_response
from ...inspection.record.response_files import write_response_csv, write_response_uff, write_shapes_csv
from ...present.outputs import Kind, writing
from ...present.terminal.display import say
from ...present.terminal.progress import tell
from .. import cable_options as cable
from ..options import DataFile, Name, SetupFile, option


def response(
    setup_path: SetupFile,
    file: DataFile,
    csv: Annotated[
        Path | None, option("--csv OUT.csv", "Write the responses, measured and fitted, and coherence.")
    ] = None,
    shapes: Annotated[Path | None, option("OUT.csv", "Write the mode shapes.")] = None,
    uff: Annotated[Path | None, option("--uff OUT.uff", "Write both, as datasets 58 and 55.")] = None,
    start: cable.Start = None,
    end: cable.End = None,
    name: Name = None,
) -> None:
    outputs = [path for path in (csv, shapes, uff) if path]
    if not outputs:
        raise UserError("name what to write with --csv, --shapes or --uff; `taut analyze --report` draws them")
    setup = load_setup(setup_path, name)
    if not setup.cable or all(channel.kind != "force" for channel in setup.channels):
        raise UserError(f'{setup_path}: a frequency response needs a [cable] and a channel of kind = "force"')
    record = stretch_of(open_record(file, setup, name), cable.stretch(start, end))
    study = AnalysisLog(setup, file, record)
    with writing([(path, Kind.RESULT) for path in outputs], [setup_path, file]) as drafts:
        for estimate in estimates_of(record, setup, file.name):
            study.take(estimate)
        if not (found := frequency_response(setup, study.shown_stretch()[1], record.rate, study.result)):
            raise UserError(f"{file}: it has too few samples without a gap, or its force or every response is constant")
        mark = SIMULATED_MARK if record.is_simulated else ""
        if csv:
            write_response_csv(drafts[csv], found, mark)
        if shapes:
            write_shapes_csv(drafts[shapes], found, mark)
        if uff:
            write_response_uff(drafts[uff], found, setup.name, mark)
    tell(file, record.notices)
    if not found.modes:
        say(f"{file}: note: no mode's damping was found, so there is no fitted response and no shape")
    say(f"Wrote {', '.join(map(str, outputs))}.")

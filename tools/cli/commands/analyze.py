"""Estimate from a data file or a recording.

Describe the cable with --length and --mass, or with a setup file. An option goes before the setup.
"""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import tomlkit

from ....config import Setup
from ....daq.files import Record
from ....stream.messages.maps import to_map
from ...inspection.record.analysis import estimates_of, result_of
from ...inspection.record.analysis_log import AnalysisLog
from ...inspection.record.corrected_result import corrected, stretch_of
from ...inspection.record.corrections import Corrections, Edits, RecordIdentity, corrections_file
from ...inspection.record.history import history_writer
from ...present.outputs import Kind, writing
from ...present.rivals import with_rivals_in
from ...present.terminal.display import console, describe, say, show_json
from ...present.terminal.progress import tell, waiting
from ...present.wording import Units, command_line
from .. import cable_options as cable
from ..options import AsJson, CorrectionsFile, ForceUnit, NoCorrections, argument, option
from ..record_options import opened, setup_and_file


def analyze(
    paths: Annotated[list[Path], argument("[SETUP] FILE", "A data file or a recording, perhaps after a setup.")],
    length: cable.Length = None,
    mass: cable.Mass = None,
    ends: cable.Ends = None,
    ei: cable.Rigidity = None,
    tension_guess: cable.TensionGuess = None,
    length_tolerance: cable.LengthTolerance = None,
    mass_tolerance: cable.MassTolerance = None,
    column: cable.Column = None,
    kind: cable.SignalKind = None,
    position: Annotated[str | None, option("X", "The sensor's distance from the end.")] = None,
    rate: cable.Rate = None,
    start: cable.Start = None,
    end: cable.End = None,
    corrections: CorrectionsFile = None,
    no_corrections: NoCorrections = False,
    as_json: AsJson = False,
    history: Annotated[Path | None, option("OUT.csv", "Write every estimate on the way.")] = None,
    report: Annotated[Path | None, option("OUT.html", "Write a report to hand in.")] = None,
    save_setup: Annotated[Path | None, option("OUT.toml", "Write the setup that was used.")] = None,
    unit: ForceUnit = None,
    name: cable.RecordedName = None,
) -> None:
    setup_path, file = setup_and_file(paths)
    units = Units(unit) if unit else None
    stored = corrections_file(file, corrections, no_corrections)
    keys = cable.given(
        length=length, mass_per_length=mass, ends=ends, ei=ei, tension_guess=tension_guess,
        length_tolerance=length_tolerance, mass_tolerance=mass_tolerance,
    )  # fmt: skip
    sensor = cable.given(column=column, kind=kind, position=position, rate=rate)
    with waiting(f"Opening {file.name}"):
        saved = Corrections.read(stored) if stored else Corrections()
        tables, setup, whole = opened(setup_path, file, name, keys, sensor, saved)
    edits = _edits(file, setup, whole, saved, start, end)
    record = stretch_of(whole, edits)
    study = AnalysisLog(setup, file, record)
    inputs = [*paths, *filter(None, [stored])]
    with writing([(report, Kind.RESULT), (history, Kind.RESULT), (save_setup, Kind.SETUP)], inputs) as drafts:
        with history_writer(drafts[history], bool(setup.structure)) if history else nullcontext() as write:
            wants_all = history or report
            estimates = estimates_of(record, setup, file.name) if wants_all else [result_of(record, setup, file.name)]
            for estimate in estimates:
                shown = corrected(estimate, setup, edits, units) if estimate.final else estimate
                study.take(with_rivals_in(units, shown))
                if write:
                    write(study.result)
        if edits.peaks is not None:
            study.forget_the_way()
        if report:
            from ...inspection.record.page import record_page

            with waiting("Writing the report"):
                page = record_page(study, {"Setup": setup_path, "Corrections": stored}, units)
            drafts[report].write_text(page, encoding="utf-8")
        if save_setup:
            drafts[save_setup].write_text(tomlkit.dumps(tables), encoding="utf-8")
    if save_setup:
        say(f"Wrote {save_setup}. Use it as `{command_line('analyze', save_setup, file)}`.")
    result = study.result
    tell(file, (notice for notice in record.notices if notice not in result.warnings))
    is_kind_guessed = not (setup_path or kind) and setup.channels[-1].kind == "acceleration"
    if is_kind_guessed and not (result.tension or result.modes):
        say(f"{file}: note: if the signal is a velocity or a displacement, say so with --kind")
    if as_json:
        show_json(to_map(result))
    else:
        console().print(describe(result, units=units))


def _edits(
    file: Path, setup: Setup, record: Record, saved: Corrections, start: float | None, end: float | None
) -> Edits:
    """Return the saved corrections, over the stretch that options give if they do."""
    edits = Edits()
    if saved and not setup.structure:
        identity = RecordIdentity.of(file, record, setup.name)
        edits = saved.edits(identity)
        if saved.are_of_other_columns(identity):
            say(f"{file}: note: its saved corrections are for other columns, so they are not used")
    if start is None and end is None:
        return edits
    chosen = cable.stretch(start, end)
    return edits.over(chosen.start, chosen.end)

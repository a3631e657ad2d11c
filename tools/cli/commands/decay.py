"""Find each free decay of a cable, with its logarithmic decrement, and judge a damper by it.

Describe the cable with --length and --mass, or with a setup file. An option goes before the setup.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ....config import Setup, UserError
from ....daq.files import Record
from ....stream.messages.estimate import SIMULATED
from ...inspection.record.analysis import as_scaled
from ...inspection.record.corrected_result import stretch_of
from ...inspection.record.corrections import Corrections, Edits, RecordIdentity
from ...lab.damping.acceptance import NO_DECAY, Acceptance
from ...lab.damping.analysis import DampingRecord, without_damper
from ...lab.damping.page import damping_page
from ...lab.damping.terminal import describe_test
from ...present.outputs import Kind, writing
from ...present.report.fingerprint import Fingerprint
from ...present.terminal.display import console, show_json
from ...present.terminal.progress import tell, waiting
from .. import cable_options as cable
from .. import damping_options as damping
from ..options import AsJson, argument, option
from ..record_options import opened, setup_and_file


def decay(
    paths: Annotated[list[Path], argument("[SETUP] FILE", "A data file or a recording, perhaps after a setup.")],
    before: Annotated[Path | None, option("FILE", "The same test before the damper was fitted.")] = None,
    require_decrement: damping.RequiredDecrement = None,
    require_scruton: damping.RequiredScruton = None,
    above: damping.Above = None,
    below: damping.Below = None,
    mode: Annotated[
        int | None, option("N", "The first decay's mode, if the record cannot show it.", min=1, max=32)
    ] = None,
    length: cable.Length = None,
    mass: cable.Mass = None,
    ends: cable.Ends = None,
    ei: cable.Rigidity = None,
    tension_guess: cable.TensionGuess = None,
    length_tolerance: cable.LengthTolerance = None,
    mass_tolerance: cable.MassTolerance = None,
    diameter: Annotated[str | None, option("D", 'For the Scruton number, like "160 mm".')] = None,
    damper_position: Annotated[str | None, option("X", "The damper's distance from the end.")] = None,
    column: cable.Column = None,
    kind: cable.SignalKind = None,
    position: Annotated[str | None, option("X", "The sensor's distance from the damper's end.")] = None,
    rate: cable.Rate = None,
    start: cable.Start = None,
    end: cable.End = None,
    as_json: AsJson = False,
    report: Annotated[Path | None, option("OUT.html", "Write a report to hand in.")] = None,
    name: cable.RecordedName = None,
) -> None:
    setup_path, file = setup_and_file(paths)
    keys = cable.given(
        length=length, mass_per_length=mass, ends=ends, ei=ei, tension_guess=tension_guess, diameter=diameter,
        length_tolerance=length_tolerance, mass_tolerance=mass_tolerance, damper_position=damper_position,
    )  # fmt: skip
    sensor = cable.given(column=column, kind=kind, position=position, rate=rate)
    stretch = cable.stretch(start, end)
    setup, record, has_scale = _opened(setup_path, file, name, keys, sensor)
    if setup.cable is None:
        raise UserError(f"{setup_path} is of a structure, whose free decay `taut analyze` reads")
    required = damping.requirement(setup.cable, require_decrement, require_scruton, above, below)
    with writing([(report, Kind.RESULT)], [*paths, *filter(None, [before])]) as drafts:
        after = _decays_in(file, setup, record, has_scale, stretch)
        files = [("Record", each) for each in RecordIdentity.of(file, record, setup.name).files]
        earlier = None
        if before:
            bare, its_record, has_scale = _opened(setup_path, before, name, keys, sensor)
            earlier = _decays_in(before, without_damper(bare), its_record, has_scale, Edits())
            files += [("Record before", each) for each in RecordIdentity.of(before, its_record, bare.name).files]
        test = Acceptance.of(after, earlier, required, mode)
        if report:
            files += [("Setup", Fingerprint.of(setup_path))] if setup_path else []
            drafts[report].write_text(damping_page(test, files), encoding="utf-8")
    if as_json:
        show_json(test.to_map())
    else:
        console().print(describe_test(test))
    raise typer.Exit(0 if test.result in (None, "pass") else 1)


def _opened(
    path: Path | None, file: Path, name: str | None, keys: Mapping[str, Any], sensor: Mapping[str, Any]
) -> tuple[Setup, Record, bool]:
    """Return the setup, the record, and whether the setup or the file gives the unit of its samples."""
    with waiting(f"Opening {file.name}"):
        _, setup, record = opened(path, file, name, keys, sensor, Corrections())
    has_scale = bool(as_scaled(setup, record).scaled_responses)
    return setup, record, has_scale


def _decays_in(file: Path, setup: Setup, record: Record, has_scale: bool, stretch: Edits) -> DampingRecord:
    stretch_of(record, stretch)  # it must hold samples
    with waiting(f"Looking for free decays in {file.name}"):
        samples = np.concatenate(list(stretch_of(record, Edits(end=stretch.end)).blocks()))
        found = DampingRecord.of(setup, samples, record.rate, stretch.start or 0.0)
    if not found.ringdowns:
        raise UserError(" ".join([f"{file}: {NO_DECAY}.", *(notice.message for notice in found.warnings)]))
    tell(file, (notice for notice in record.notices if notice != SIMULATED))
    return replace(found, has_scale=has_scale, warnings=(*found.warnings, *[SIMULATED] * record.is_simulated))

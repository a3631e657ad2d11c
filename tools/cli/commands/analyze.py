"""Estimate from a data file or a recording.

Describe the cable with --length and --mass, or with a setup file. An option goes before the setup.
"""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import tomlkit

from ....config import Setup, UserError
from ....config.loading.bridge import with_own
from ....config.schema.channel import SI_UNITS
from ....config.schema.setup import LONGEST_NAME
from ....daq.files import Record, open_record
from ....daq.files.timing.rates import UnknownRateError
from ....stream.messages.maps import to_map
from ....stream.recording.reader import recorded_names, without_site
from ...inspection.record.analysis import estimates_of, result_of
from ...inspection.record.analysis_log import AnalysisLog
from ...inspection.record.corrected_result import corrected, stretch_of
from ...inspection.record.corrections import Corrections, Edits, RecordIdentity, corrections_file
from ...inspection.record.history import history_writer
from ...inspection.record.signals import ANY_SENSOR, SeveralSignalsError, with_signals
from ...present.outputs import Kind, writing
from ...present.report.fingerprint import digest_of
from ...present.terminal.display import console, describe, say, show_json
from ...present.terminal.progress import tell, waiting
from ...present.wording import Units, command_line, readable
from ...runtime.process import printable
from .. import cable_options as cable
from ..options import AsJson, CorrectionsFile, ForceUnit, NoCorrections, argument, option


def analyze(
    paths: Annotated[list[Path], argument("[SETUP] FILE", "A data file or a recording, perhaps after a setup.")],
    length: cable.Length = None,
    mass: cable.Mass = None,
    ends: cable.Ends = None,
    ei: cable.Rigidity = None,
    tension_guess: cable.TensionGuess = None,
    length_tolerance: cable.LengthTolerance = None,
    mass_tolerance: cable.MassTolerance = None,
    column: Annotated[list[str] | None, option("C", "The signal's name or number; may be repeated.")] = None,
    kind: Annotated[
        str | None, option("K", "acceleration, velocity or displacement, if the file does not say.")
    ] = None,
    position: Annotated[str | None, option("X", "The sensor's distance from the end.")] = None,
    rate: Annotated[str | None, option("HZ", "The sampling rate, if the file has no times.")] = None,
    start: cable.Start = None,
    end: cable.End = None,
    corrections: CorrectionsFile = None,
    no_corrections: NoCorrections = False,
    as_json: AsJson = False,
    history: Annotated[Path | None, option("OUT.csv", "Write every estimate on the way.")] = None,
    report: Annotated[Path | None, option("OUT.html", "Write a report to hand in.")] = None,
    save_setup: Annotated[Path | None, option("OUT.toml", "Write the setup that was used.")] = None,
    unit: ForceUnit = None,
    name: Annotated[str | None, option("--name NAME", "The cable; it chooses one in a bridge or a recording.")] = None,
) -> None:
    setup_path, file = _split(paths)
    units = Units(unit) if unit else None
    stored = corrections_file(file, corrections, no_corrections)
    keys = cable.given(
        length=length, mass_per_length=mass, ends=ends, ei=ei, tension_guess=tension_guess,
        length_tolerance=length_tolerance, mass_tolerance=mass_tolerance,
    )  # fmt: skip
    sensor = cable.given(column=column, kind=kind, position=position, rate=rate)
    with waiting(f"Opening {file.name}"):
        saved = Corrections.read(stored) if stored else Corrections()
        tables, setup, whole = _open(setup_path, file, name, keys, sensor, saved)
    edits = _edits(file, setup, whole, saved, start, end)
    record = stretch_of(whole, edits)
    study = AnalysisLog(setup, file, record)
    inputs = [*paths, *filter(None, [stored])]
    with writing([(report, Kind.RESULT), (history, Kind.RESULT), (save_setup, Kind.SETUP)], inputs) as drafts:
        with history_writer(drafts[history], bool(setup.structure)) if history else nullcontext() as write:
            wants_all = history or report
            estimates = estimates_of(record, setup, file.name) if wants_all else [result_of(record, setup, file.name)]
            for estimate in estimates:
                study.take(corrected(estimate, setup, edits) if estimate.final else estimate)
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


def _split(paths: list[Path]) -> tuple[Path | None, Path]:
    if len(paths) > 2 or (len(paths) == 2 and paths[0].suffix.lower() == paths[1].suffix.lower() == ".csv"):
        raise UserError("give one record, or a setup and then a record; `taut survey` takes the records of many cables")
    if len(paths) == 1 and paths[0].suffix.lower() == ".toml":
        raise UserError(f"{paths[-1]} is a setup; name the record after it")
    return (paths[0] if len(paths) == 2 else None), paths[-1]


def _open(
    path: Path | None,
    file: Path,
    name: str | None,
    keys: Mapping[str, Any],
    sensor: Mapping[str, Any],
    saved: Corrections,
) -> tuple[dict[str, Any], Setup, Record]:
    """Return the setup as tables and as checked, and the record that it reads."""
    recorded = recorded_names(file) if file.is_dir() or file.suffix.lower() == ".mcap" else []
    stem = printable(readable(file.stem))[:LONGEST_NAME].strip()
    label = without_site(recorded[0]) if len(recorded) == 1 else stem or "cable"
    tables = cable.described(path, name and without_site(name), keys, label)
    own = dict(sensor)
    if "rate" in own and isinstance(table := tables.get("file", {}), dict):
        tables["file"] = table | {"rate": own.pop("rate")}
    if is_picked := "channel" not in tables and "structure" not in tables:
        cable.checked(tables | ANY_SENSOR, path, {**keys, **sensor})  # before a long file is read
        if "column" not in own and saved and file.is_file() and (column := saved.column_of(digest_of(file))):
            own["column"] = column
        try:
            tables = with_signals(tables, file, name or (None if recorded else label), own)
        except SeveralSignalsError as error:
            raise UserError(f"{error}. Choose with --column, and repeat it for several sensors on one cable") from None
    elif own:
        tables = _with_sensor(tables, own)
    setup = cable.checked(tables, path, {**keys, **sensor})
    try:
        record = open_record(file, setup, name)
    except UnknownRateError as error:
        raise UserError(f"{error}{'' if path or 'rate' in sensor else '. With no setup, give --rate'}") from None
    if is_picked:
        read = ", ".join(f'"{channel.name}" as {channel.kind}' for channel in setup.channels)
        say(f"{file}: reading {read}, at {record.rate:.7g} Hz for {record.samples / record.rate:.4g} s")
    return tables, setup, record


def _with_sensor(tables: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Apply the options to a setup's only sensor. Of several, --column keeps those that it names."""
    channels = with_own(tables, {}).get("channel", [])
    if (columns := own.pop("column", None)) and len(channels) == len(columns) == 1:
        own["column"] = int(columns[0]) if columns[0].isdecimal() else columns[0]
    elif columns:
        tables = with_own(tables, {"channels": columns if len(columns) > 1 else columns[0]})
    if own and len(tables.get("channel", [])) != 1:
        raise UserError(f"--{next(iter(own))} is for one sensor, and the setup has several; choose one with --column")
    if own.get("kind") in SI_UNITS and own["kind"] != tables["channel"][0].get("kind"):
        own["unit"] = SI_UNITS[own["kind"]]
    return with_own(tables, own)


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

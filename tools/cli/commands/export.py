"""Write a recording or a data file as CSV, TDMS, UFF 58, or MCAP that viewers can plot."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ....config import Setup, UserError
from ....config.drafts import replacing
from ....config.schema.acquisition.file import File
from ....daq.files.csv_output import csv_writer
from ....daq.files.detection import is_recording, open_file
from ....daq.files.export import WRITERS, Topic, samples_of
from ....daq.files.formats.recording import McapFile
from ....stream.messages.estimate import SIMULATED
from ....stream.recording.reader import Recorded, open_recording
from ...inspection.record.analysis import between
from ...inspection.record.history import history_topic
from ...present.outputs import refuse_existing
from ...present.terminal.progress import tell, with_progress
from ...present.wording import readable
from ..options import DataFile, RecordedName, argument, option, setup_for_file


def export(
    file: DataFile,
    out: Annotated[Path, argument("OUT", "The file to write: .csv, .tdms, .uff or .mcap.")],
    start: Annotated[float | None, typer.Option(help="From this time on, in seconds.")] = None,
    end: Annotated[float | None, typer.Option(help="Up to this time, in seconds.")] = None,
    name: RecordedName = None,
    setup_path: Annotated[Path | None, option("--setup SETUP", "Write this setup's channels, units and rate.")] = None,
    estimates: Annotated[bool, typer.Option("--estimates", help="Write a recording's estimates, as CSV.")] = False,
    events: Annotated[bool, typer.Option("--events", help="Write a recording's events, as CSV.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace OUT if it exists.")] = False,
) -> None:
    form = out.suffix.lower().lstrip(".").replace("unv", "uff")
    if estimates and events:
        raise UserError("give --estimates or --events, not both: each is a table of its own")
    if form not in (("csv",) if estimates or events else ("csv", "tdms", "uff", "mcap")):
        raise UserError(f"{out}: end the name in {'.csv' if estimates or events else '.csv, .tdms, .uff or .mcap'}")
    refuse_existing(out, force)
    span = -math.inf if start is None else start, math.inf if end is None else end
    if not span[0] < span[1]:
        raise UserError("--end must be later than --start")
    setup = setup_for_file(setup_path, name)
    if estimates or events:
        _export_messages(file, out, name or (setup.name if setup else None), span, events)
    else:
        _export_samples(file, out, form, setup, name, span)
    typer.echo(f"Wrote {out}")


def _export_messages(file: Path, out: Path, name: str | None, span: tuple[float, float], events: bool) -> None:
    opened = open_file(file, File(), name=name)
    if not isinstance(opened, McapFile):
        raise UserError(f"{file}: only a recording holds estimates and events; `taut analyze --history` makes them")
    topic = _event_topic(opened.recorded, span) if events else _estimate_topic(opened.recorded, span)
    with replacing(out, [file]) as draft, csv_writer(draft, topic.fields) as write:
        if events and opened.recorded.is_simulated:
            write((0.0, SIMULATED.code, SIMULATED.message))
        for row in topic.rows:
            write(row)
    tell(file, opened.notices)


def _estimate_topic(recorded: Recorded, span: tuple[float, float]) -> Topic:
    estimates = (estimate for estimate in recorded.estimates() if span[0] <= estimate.t < span[1])
    return history_topic(estimates, bool((recorded.setup or {}).get("structure")))


def _event_topic(recorded: Recorded, span: tuple[float, float]) -> Topic:
    rows = ((event.t, event.code, event.message) for event in recorded.events() if span[0] <= event.t < span[1])
    return Topic("events", {"t": "number", "code": "string", "message": "string"}, rows)


def _export_samples(
    file: Path, out: Path, form: str, setup: Setup | None, name: str | None, span: tuple[float, float]
) -> None:
    samples, notices = samples_of(file, setup, name)
    samples = replace(samples, name=readable(samples.name))
    rows = ((seconds - samples.start) * samples.rate for seconds in span)
    first, last = (math.ceil(min(max(row, 0), samples.count) - 1e-6) for row in rows)
    if first >= last:
        end = samples.start + samples.count / samples.rate
        raise UserError(f"{file}: it has no samples in that span; it runs from {samples.start:g} s to {end:g} s")
    start = samples.start + first / samples.rate
    blocks = with_progress(between(samples.blocks, first, last), last - first, out.name)
    topics = []
    if form == "mcap" and is_recording(file):
        recorded = open_recording(file, name or (None if setup else samples.name))
        events = _event_topic(recorded, span)
        topics = [_estimate_topic(recorded, span), replace(events, rows=sorted(map(tuple, events.rows)))]
    with replacing(out, [file]) as draft:
        WRITERS[form](draft, replace(samples, blocks=blocks, count=last - first, start=start, topics=topics))
    tell(file, notices)

"""The work and its results, as the page asks for them. Values are in SI units."""

import json
from contextlib import suppress
from typing import Any

import msgspec

from ....config import UserError
from ....config.errors import SetupError
from ....config.loading.cable_table import TableRow
from ....daq.files.timing.rates import UnknownRateError
from ....stream.messages.estimate import Estimate
from ....stream.messages.maps import to_map
from ...present.report.pages import sentence
from ...present.wording import assumed_note, causes_of, narrowing, stamps
from ..record.signals import SENSOR_KEYS, SeveralSignalsError
from ..survey.analysis import Survey
from ..survey.cables import setup_of
from ..survey.errors import MissingKeyError, NoRecordError
from ..survey.finding import Finding, Tolerance
from ..survey.outputs.summary import SurveySummary
from ..survey.sources import TensionSource, stamp_of
from .charts import ChartRequest
from .work import Work

Map = dict[str, Any]


def _problem(survey: Survey, owner: Finding | TensionSource) -> str | None:
    """Return why there is no result, with advice for the page's form in place of that for a table."""
    match error := owner.error:
        case MissingKeyError():
            words = f"Give its {error.quantity}"
        case NoRecordError():
            words = "It has no record. Drop one, choose one, or type its frequencies"
        case SeveralSignalsError():
            words = f"{survey.without_folder(error)}. Choose its channel"
        case UnknownRateError():
            words = f"{survey.without_folder(error)}. The form's sampling rate gives the rate too"
        case SetupError():
            words = error.mistake.sentence.removeprefix("cable: ")
        case _:
            words = owner.problem
    return words and sentence(words)


def row_name(row: TableRow) -> str:
    return row.cells.get("name", f"line {row.line}")


def summary_of(survey: Survey, finding: Finding, tolerance: Tolerance) -> Map:
    result, (own, own_sd) = finding.result, finding.own_change
    return {
        "name": finding.name,
        "pending": finding.is_pending,
        "problem": _problem(survey, finding),
        "tension": result and result.tension,
        "tension_sd": result and result.tension_sd,
        "assumed": assumed_note([result]),
        "advice": narrowing(result),
        "design": finding.design,
        "from_design": finding.from_design,
        "allowed": tolerance.of(finding.design),
        "verdict": finding.verdict(tolerance),
        "verdict_words": finding.verdict_in_words(tolerance),
        "earlier": finding.earlier,
        "change": finding.change,
        "change_sd": finding.change_sd,
        "own_change": own,
        "own_change_sd": own_sd,
        "stands_out": finding.stands_out,
        "spread": finding.agreement and finding.agreement.spread,
        "stamps": stamps(finding.warnings),
        "warnings": [{"code": notice.code, "message": sentence(notice.message)} for notice in finding.warnings],
        "files": [source.label for source in finding.sources if source.path],
    }


def bridge(work: Work, survey: Survey) -> Map:
    """Return the page's view of a survey that has run."""
    saved = work.saved
    tolerance = Tolerance.parse(work.saved.tolerance)
    names = {row.line: row_name(row) for row in survey.table.rows}
    summary = SurveySummary.of(survey, None, tolerance, None)
    return {
        **{key: getattr(saved, key) for key in ("particulars", "unit", "tolerance", "earlier")},
        "lines": [{"id": line.id, "cells": line.cells, "cable": names.get(line.id)} for line in saved.lines],
        "cables": [summary_of(survey, finding, tolerance) for finding in survey.findings],
        "shift": survey.shift and survey.shift.size,
        "shift_words": summary.shift_in_words,
        "notes": summary.notes,
        "records": work.record_names,
        "unused": [file.name for file in survey.unused_files],
    }


def row_of(survey: Survey, line_id: int) -> TableRow:
    return next((row for row in survey.table.rows if row.line == line_id), TableRow(line_id, {}, {}, None))


def drawing_of(row: TableRow, source: TensionSource) -> ChartRequest:
    assert source.path
    keys = {}
    with suppress(UserError):  # the cable's own problem tells of it
        keys = row.values([*SENSOR_KEYS, "rate"])
    start = source.edits.start or 0.0
    modes = ()
    if analysis := source.analysis:
        start = start + analysis.steady_from
        modes = analysis.result.modes
    spacing = min((float(f"{mode.frequency / mode.order:.2g}") for mode in modes), default=None)
    return ChartRequest(
        source.path, stamp_of(source.path), row_name(row), json.dumps(keys), start, source.edits.end, spacing
    )


def _marks(source: TensionSource) -> list[Map]:
    """Return the peaks that the result rests on. Where their orders were sought, these are the ones found."""
    result = source.result
    if source.edits.peaks is None:
        fitted = [mode for mode in result.modes if mode.residual is not None and mode.frequency_sd] if result else []
        planar = [mode for mode in fitted if mode.plane == "in"] or fitted
        return [
            {"frequency": m.frequency, "sd": m.frequency_sd, "order": m.order, "residual": m.residual} for m in planar
        ]
    modes = {mode.frequency: mode for mode in result.modes} if result else {}
    return [
        msgspec.to_builtins(mark)
        | ({"order": m.order, "residual": m.residual} if (m := modes.get(mark.frequency)) else {})
        for mark in source.edits.peaks
    ]


def _estimate(result: Estimate | None) -> Map | None:
    return result and to_map(result) | {"budget": causes_of(result)}


def _source(survey: Survey, row: TableRow, source: TensionSource) -> Map:
    return {
        "label": source.label,
        "drawing": source.path and str(hash(drawing_of(row, source))),
        "problem": _problem(survey, source),
        "may_be_corrected": source.identity is not None,
        "start": source.edits.start,
        "end": source.edits.end,
        "has_own_peaks": source.edits.peaks is not None,
        "marks": _marks(source),
        "estimate": _estimate(source.result),
    }


def _shape(row: TableRow, finding: Finding, work: Work) -> Map | None:
    """Return where things are along the cable, in metres."""
    with suppress(UserError, KeyError):
        setup = finding.setup or setup_of(row, work.table_file, None)
        if cable := setup.cable:
            fittings = [{"kind": type(one).__name__.lower(), "position": one.position} for one in cable.fittings]
            sensor = next((channel.position for channel in setup.channels if channel.kind != "force"), None)
            damper = [{"kind": "damper", "position": cable.damper_position}] if cable.damper_position else []
            return {"length": cable.length, "ends": cable.end_pair, "sensor": sensor, "fittings": fittings + damper}
    return None


def own_sources(row: TableRow, survey: Survey, finding: Finding) -> list[TensionSource]:
    """Return a line's own records, where its cable has several lines."""
    if len(survey.cables.get(finding.name, ())) < 2 or "name" not in row.cells:
        return finding.sources
    paths = survey.records_of(row) if "file" in row.cells else [None]
    return [source for source in finding.sources if source.path in paths]


def finding_of(survey: Survey, row: TableRow) -> Finding:
    return survey.find(row_name(row)) if row.cells else Finding(row_name(row), problem="it has no name")


def cable(work: Work, survey: Survey, line_id: int) -> Map:
    line = work.line(line_id)
    row = row_of(survey, line_id)
    finding = finding_of(survey, row)
    lines = work.saved.lines
    near = (lines[at] if 0 <= at < len(lines) else None for at in (lines.index(line) - 1, lines.index(line) + 1))
    return summary_of(survey, finding, Tolerance.parse(work.saved.tolerance)) | {
        "unit": work.saved.unit,
        "cells": line.cells,
        "records": work.record_names,
        "near": [other and {"id": other.id, "name": other.cells.get("name", "")} for other in near],
        "estimate": _estimate(finding.result),
        "sources": [_source(survey, row, source) for source in own_sources(row, survey, finding)],
        "shape": _shape(row, finding, work),
    }

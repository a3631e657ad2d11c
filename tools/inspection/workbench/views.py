"""The work and its results, as the page asks for them. Values are in SI units."""

import json
from contextlib import suppress
from typing import Any

import msgspec

from ....config import UserError
from ....config.errors import SetupError
from ....daq.files.timing.rates import UnknownRateError
from ....stream.messages.estimate import Estimate
from ....stream.messages.maps import to_map
from ...present.notices import for_workbench, labels, narrowing_in_workbench, plain
from ...present.wording import assumed_note, causes_of, sentence, stamps
from ..record.corrected_result import marks_in_force
from ..record.signals import SENSOR_KEYS, SeveralSignalsError
from ..survey.analysis import Survey
from ..survey.cables import setup_of
from ..survey.errors import MissingKeyError, NotRecordedError, as_finding
from ..survey.finding import Finding, Tolerance
from ..survey.outputs.conclusions import CHANGES_OF_RECORDS, shift_in_words, types_in_words, unmatched_in_words
from ..survey.sources import TensionSource, stamp_of
from .charts import ChartRequest
from .model.bridge import SavedSurvey, TableLine
from .model.records import namesakes
from .model.table import PlacedRow, corrections_of, placed_rows
from .model.typed import FIELD_LABELS
from .work import Work

Map = dict[str, Any]


def _problem(survey: Survey, owner: Finding | TensionSource, line: TableLine) -> str | None:
    """Return why there is no result, with advice that names the page's own fields."""
    match error := owner.error:
        case MissingKeyError():
            words = f"Give its {error.quantity}"
        case NotRecordedError() if line.promised:
            words = f"Drop its record, {', '.join(promise.cells['file'] for promise in line.promised)}"
        case NotRecordedError():
            words = "It has no record. Drop one, or type its frequencies"
        case SeveralSignalsError():
            words = "Its record holds several signals. Tick the cable's under “Channels in use”"
        case UnknownRateError():
            words = "Its record does not say how fast it was sampled. Give the “Sampling rate”"
        case SetupError() if error.mistake.key in FIELD_LABELS:
            words = f"“{FIELD_LABELS[error.mistake.key]}” {error.mistake.words}"
        case SetupError():
            words = as_finding(error)
        case UserError():
            words = plain(survey.without_folder(error)) or as_finding(error)
        case _:
            words = owner.problem
    return words and sentence(words)


def _name_of(placed: PlacedRow) -> str:
    return placed.row.cells.get("name", f"line {placed.row.line}")


def is_pending(survey: Survey) -> bool:
    others = (*survey.history.before, *survey.history.after)
    return any(each.is_pending for each in (*survey.findings, *others)) or any(f.awaits_fit for f in survey.findings)


def _result(survey: Survey, finding: Finding, line: TableLine, tolerance: Tolerance) -> Map:
    result, (own, own_sd) = finding.result, finding.own_change
    return {
        "name": finding.name,
        "pending": finding.is_pending,
        "problem": _problem(survey, finding, line),
        "tension": result and result.tension,
        "tension_sd": result and result.tension_sd,
        "basis": finding.basis,
        "alone": finding.alone and finding.tension_alone and (finding.alone.tension, finding.alone.tension_sd),
        "is_next_lift_off": finding.is_next_lift_off,
        "is_change_of_records": finding.is_change_of_records,
        "assumed": assumed_note([result]),
        "advice": narrowing_in_workbench(result),
        "design": finding.design,
        "from_design": finding.from_design,
        "allowed": tolerance.of(finding.design),
        "verdict": finding.verdict(tolerance),
        "verdict_words": finding.verdict_in_words(tolerance),
        "earlier": finding.earlier,
        "change": finding.measured_change,
        "change_sd": finding.change_sd,
        "own_change": own,
        "own_change_sd": own_sd,
        "stands_out": finding.stands_out,
        "spread": finding.agreement and finding.agreement.spread,
        "stamps": stamps(finding.warnings),
        "labels": labels(finding.warnings),
        "warnings": [{"code": notice.code, "message": for_workbench(notice)} for notice in finding.warnings],
        "history": [entry._asdict() | {"has_changed": entry.has_changed} for entry in finding.history],
    }


def _everywhere(work: Work, saved: SavedSurvey) -> Map:
    """Return what every view shows."""
    undo, redo = work.saved.undo, work.saved.redo
    compared = work.bridge.compared_with(saved)
    return {
        "unit": work.bridge.unit,
        "survey": {"id": saved.id, "label": saved.label, "is_dated": saved.period is not None},
        "compared": compared and {"id": compared.id, "label": compared.label},
        "undo": undo[-1].words if undo else None,
        "redo": redo[-1].words if redo else None,
        "outside": work.said,
        "changes_of_records": CHANGES_OF_RECORDS,
    }


def _free_records(work: Work, saved: SavedSurvey) -> list[Map]:
    """Return the records that no cable has, each with the line that had its namesake in the survey before."""
    before = [other for other in work.bridge.others(saved)[0] if not other.results]
    by_cable = namesakes(before[-1], saved.free_records) if before else {}
    unmeasured = (line for line in saved.lines if not line.is_measured)
    likely = {reading.record: line.id for line in unmeasured for reading in by_cable.get(line.cable, ())}
    return [{"id": file.id, "name": file.name, "likely": likely.get(file.id)} for file in saved.free_records]


def bridge(work: Work, saved: SavedSurvey, survey: Survey) -> Map:
    """Return the page's view of a survey that has run."""
    whole, rows = work.bridge, placed_rows(saved)
    tolerance = Tolerance.parse(whole.tolerance)
    names = {placed.line.id: _name_of(placed) for placed in rows}
    lines = {_name_of(placed): placed.line for placed in rows}
    files = {record.id: record.name for record in saved.records}
    earlier = {other.id for other in whole.others(saved)[0]}
    return _everywhere(work, saved) | {
        "surveys": [
            {"id": each.id, "label": each.label, "file": each.title, "is_earlier": each.id in earlier}
            for each in whole.surveys
        ],
        "particulars": saved.particulars | {"bridge": whole.name},
        "tolerance": whole.tolerance,
        "lines": [
            {"id": line.id, "cells": line.cells, "cable": names.get(line.id), "files": [files[r] for r in line.records]}
            for line in saved.lines
        ],
        "cables": [_result(survey, finding, lines[finding.name], tolerance) for finding in survey.findings],
        "is_pending": is_pending(survey),
        "shift": survey.shift and survey.shift.size,
        "shift_words": shift_in_words(survey),
        "types": [] if is_pending(survey) else list(types_in_words(survey)),
        "mistakes": list(dict.fromkeys(sentence(str(f.mistake)) for f in survey.findings if f.mistake)),
        "unmatched": [] if is_pending(survey) else list(unmatched_in_words(survey)),
        "notes": list(filter(None, [assumed_note(finding.result for finding in survey.findings)])),
        "unused": _free_records(work, saved),
    }


def _marks(source: TensionSource) -> list[Map]:
    """Return the peaks that the result rests on. Where their orders were sought, these are the ones found."""
    result, marks = source.result, source.edits.peaks
    if marks and source.analysis and source.setup:
        marks = marks_in_force(source.analysis.result, source.setup, source.edits)
    if not isinstance(marks, tuple):  # there are none, or they are withdrawn
        fitted = [mode for mode in result.modes if mode.residual is not None and mode.frequency_sd] if result else []
        planar = [mode for mode in fitted if mode.plane == "in"] or fitted
        return [
            {"frequency": m.frequency, "sd": m.frequency_sd, "order": m.order, "residual": m.residual} for m in planar
        ]
    modes = {mode.frequency: mode for mode in result.modes} if result else {}
    return [
        msgspec.to_builtins(mark)
        | ({"order": m.order, "residual": m.residual} if (m := modes.get(mark.frequency)) else {})
        for mark in marks
    ]


def _estimate(result: Estimate | None) -> Map | None:
    return result and to_map(result) | {"budget": causes_of(result)}


class CableView:
    """One line of a survey, with its result."""

    def __init__(self, work: Work, saved: SavedSurvey, line: TableLine, survey: Survey) -> None:
        self._work, self._survey = work, survey
        self.saved, self.line = saved, line
        self._rows = {placed.row.line: placed for placed in placed_rows(saved) if placed.line.id == line.id}
        first = next(iter(self._rows.values()), None)
        self.finding = survey.run_for(_name_of(first)) if first else Finding("", problem="it has no name")
        self._sources: dict[str, TensionSource] = {}
        for source in self.finding.sources:
            if source.line in self._rows:
                is_second = source.label in self._sources
                self._sources[f"{source.label} ({len(self._sources) + 1})" if is_second else source.label] = source

    def source(self, label: str) -> TensionSource:
        if label not in self._sources or not self._sources[label].path:
            raise UserError(f"{label} is no longer a record of this cable")
        return self._sources[label]

    def drawing_of(self, source: TensionSource) -> ChartRequest:
        assert source.path
        placed, keys = self._rows[source.line], {}
        with suppress(UserError):  # the cable's own problem tells of it
            keys = placed.row.values([*SENSOR_KEYS, "rate"])
        start = source.edits.start or 0.0
        modes = ()
        if analysis := source.analysis:
            start = start + analysis.steady_from
            modes = analysis.result.modes
        spacing = min((float(f"{mode.frequency / mode.order:.2g}") for mode in modes), default=None)
        name = placed.row.cells.get("recorded_as") or _name_of(placed)
        return ChartRequest(
            source.path, stamp_of(source.path), name, json.dumps(keys), start, source.edits.end, spacing
        )

    def _source_map(self, label: str, source: TensionSource) -> Map:
        placed = self._rows[source.line]
        return {
            "label": label,
            "reading": placed.reading,
            "cells": placed.row.cells,
            "drawing": source.path and str(hash(self.drawing_of(source))),
            "problem": _problem(self._survey, source, self.line),
            "may_be_corrected": source.identity is not None,
            "is_corrected_elsewhere": source.identity
            and corrections_of(self.saved).are_of_other_columns(source.identity),
            "start": source.edits.start,
            "end": source.edits.end,
            "has_own_peaks": source.edits.peaks is not None,
            "marks": _marks(source),
            "estimate": _estimate(source.result),
        }

    def _shape(self) -> Map | None:
        """Return where things are along the cable, in metres."""
        with suppress(UserError, KeyError, StopIteration):
            setup = self.finding.setup or setup_of(next(iter(self._rows.values())).row, self._survey.table.path, None)
            if cable := setup.cable:
                fittings = [{"kind": type(one).__name__.lower(), "position": one.position} for one in cable.fittings]
                sensor = next((channel.position for channel in setup.channels if channel.kind != "force"), None)
                damper = [{"kind": "damper", "position": cable.damper_position}] if cable.damper_position else []
                return {"length": cable.length, "ends": cable.end_pair, "sensor": sensor, "fittings": fittings + damper}
        return None

    def _past(self) -> Map:
        """Return which cable of the earlier surveys the line is and could be, and whether others describe it alike."""
        bridge, line = self._work.bridge, self.line
        taken = {other.cable for other in self.saved.lines if other.id != line.id}
        earlier = {other.cable: other.name for survey in bridge.others(self.saved)[0] for other in survey.lines}
        same = [other for survey in bridge.own_surveys for other in survey.lines if other.cable == line.cable]
        return {
            "identity": line.cable if line.cable in earlier else 0,
            "candidates": [[cable, name] for cable, name in earlier.items() if cable not in taken],
            "differs": any(other.description | {"name": ""} != line.description | {"name": ""} for other in same),
        }

    def as_map(self) -> Map:
        lines, line = self.saved.lines, self.line
        near = (lines[at] if 0 <= at < len(lines) else None for at in (lines.index(line) - 1, lines.index(line) + 1))
        result = _result(self._survey, self.finding, line, Tolerance.parse(self._work.bridge.tolerance))
        own = {
            "cells": line.cells,
            "is_pending": self.finding.is_pending or is_pending(self._survey),
            "records": [{"id": each, "name": self.saved.record(each).name} for each in dict.fromkeys(line.records)],
            "other_records": [{"id": r.id, "name": r.name} for r in self.saved.records if r.id not in line.records],
            "other_lines": [{"id": other.id, "name": other.name} for other in lines if other.id != line.id],
            "near": [other and {"id": other.id, "name": other.name} for other in near],
            "estimate": _estimate(self.finding.result),
            "sources": [self._source_map(label, source) for label, source in self._sources.items()],
            "shape": self._shape(),
        }
        return _everywhere(self._work, self.saved) | result | own | self._past()

"""The results of a bridge's surveys, by the code of `taut survey`. The workbench and that command both come here."""

from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ....config import UserError
from ....config.text import listed
from ....daq.files.csv_output import as_text
from ...present.wording import Units
from ..record.corrections import FILE_NAME
from ..survey.analysis import Survey
from ..survey.earlier import BridgeHistory, Earlier, OtherSurvey, read_earlier
from ..survey.periods import period_in
from ..survey.sources import StepCache, stamp_of
from .model.bridge import SavedBridge, SavedSurvey
from .model.table import corrections_of, table_of


class _SurveyTensions(NamedTuple):
    key: object
    by_cable: dict[int, Earlier]
    pending_at: Hashable | None  # how far the analysis had come, if some of it was put off


def survey_of(bridge: SavedBridge, date: str | None) -> SavedSurvey:
    """Return the survey of a day or a year, or by default the latest."""
    if date is None:
        return bridge.survey()
    period, surveys = period_in(date), bridge.own_surveys
    within = [s for s in surveys if period and s.period and period.first <= s.period.first <= period.last]
    found = [survey for survey in surveys if survey.label == date] or within
    if len(found) != 1:
        raise UserError(f"--date: choose one of the surveys {listed([survey.label for survey in surveys])}")
    return found[0]


class BridgeResults:
    """`progress`, given the id of a survey that was unfinished, changes whenever that may have come further."""

    def __init__(
        self, root: Path, memory: Callable[[], StepCache] = StepCache, progress: Callable[[int], Hashable] = int
    ) -> None:
        self._root, self._memory, self._progress = root, memory, progress
        self._measured: dict[int, _SurveyTensions] = {}

    def alone(self, bridge: SavedBridge, saved: SavedSurvey, history: BridgeHistory | None = None) -> Survey:
        """Return a survey that is ready to run, by default with no regard to the others."""
        records, corrections = self._root / saved.folder / "records", corrections_of(saved)
        table = table_of(bridge, saved, self._root)
        survey = Survey(table, records, None, history, (), None, corrections, self._memory())
        survey.units = Units(bridge.unit)
        survey.tables.append(("Corrections", records / FILE_NAME if corrections.entries else None))
        return survey

    def survey(self, bridge: SavedBridge, saved: SavedSurvey) -> Survey:
        """Return a survey that is ready to run, and to be compared with the others."""
        before, after = bridge.others(saved)
        # Lift-offs carry over, so later surveys rest on this one too.
        has_lift_offs = any(each.results or each.has_known_forces for each in (*before, saved))
        measured: dict[int, _SurveyTensions] = {}
        for other in (*before, *[saved] * bool(after and has_lift_offs), *after):
            measured[other.id] = self._tensions(bridge, other, measured)
        others = {other.id: self._as_other(bridge, other, measured[other.id], saved) for other in (*before, *after)}
        compared = bridge.compared_with(saved)
        earlier, later = ([others[each.id] for each in part] for part in (before, after))
        return self.alone(bridge, saved, BridgeHistory(earlier, later, compared and others[compared.id]))

    def _as_other(
        self, bridge: SavedBridge, other: SavedSurvey, known: _SurveyTensions, at_hand: SavedSurvey
    ) -> OtherSurvey:
        """Return a survey with its cables under the names that they have in the one at hand."""
        names = {line.cable: line.name for line in at_hand.lines}
        cables = {names.get(cable) or f"\0{cable}": earlier for cable, earlier in known.by_cable.items()}
        path = other.results and self._root / bridge.files[other.results.id]
        undated_file = other.results.name if other.results and not other.particulars.get("date") else ""
        return OtherSurvey(other.label, cables, path, known.pending_at is not None, undated_file)

    def _tensions(self, bridge: SavedBridge, other: SavedSurvey, before: dict[int, _SurveyTensions]) -> _SurveyTensions:
        """Return a survey's tensions, with the lift-offs of the surveys `before` it."""
        files = bridge.files
        stamps = [stamp_of(self._root / files[file.id]) for file in (*other.records, other.results) if file]
        jacked = {
            survey_id: known
            for survey_id, known in before.items()
            if any(cable.calibrations or cable.known_force for cable in known.by_cable.values())
        }
        key = other, stamps, [known.by_cable for known in jacked.values()]
        known, progress = self._measured.get(other.id), self._progress(other.id)
        if not known or known.key != key or known.pending_at not in (None, progress):
            history = [self._as_other(bridge, bridge.survey(each), jacked[each], other) for each in jacked]
            by_cable, is_pending = self._measure(bridge, other, BridgeHistory(history))
            known = self._measured[other.id] = _SurveyTensions(key, by_cable, progress if is_pending else None)
        return known

    def _measure(
        self, bridge: SavedBridge, other: SavedSurvey, history: BridgeHistory
    ) -> tuple[dict[int, Earlier], bool]:
        if other.results:
            path = self._root / bridge.files[other.results.id]
            found, is_pending = self._memory().get(stamp_of(path), partial(read_earlier, path), False), False
        else:
            findings = list(self.alone(bridge, other, history).run())
            found = {finding.name: Earlier.of(finding, other.particulars.get("date")) for finding in findings}
            is_pending = any(finding.is_pending or finding.awaits_fit for finding in findings)
        each = ((line.cable, found.get(line.name) or found.get(as_text(line.name))) for line in other.lines)
        return {cable: earlier for cable, earlier in each if earlier}, is_pending

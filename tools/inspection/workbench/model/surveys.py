"""Starting, describing, bringing in and removing a bridge's surveys."""

from collections.abc import Mapping
from itertools import count

from msgspec.structs import replace

from .....config import UserError
from .....daq.files.csv_output import as_text
from ....present.wording import Units
from ...survey.earlier import Earlier, date_of
from ...survey.finding import Tolerance
from ...survey.periods import period_in
from ...survey.table.headings import PARTICULARS
from .bridge import LONGEST_CELL, KeptFile, SavedBridge, SavedSurvey, TableLine
from .lines import settled


def _next_id(bridge: SavedBridge) -> int:
    return max(survey.id for survey in bridge.surveys) + 1


def _checked_date(bridge: SavedBridge, survey_id: int, typed: str) -> str:
    date = " ".join(typed.split())
    if not period_in(date):
        raise UserError("give the survey's date with its year, like 2026-03-01")
    if any(other.id != survey_id and other.particulars.get("date") == date for other in bridge.own_surveys):
        raise UserError(f"there is a survey of {date} already; open that one, or add the time of day to this date")
    return date


def started(bridge: SavedBridge, model: SavedSurvey, date: str) -> tuple[SavedBridge, SavedSurvey]:
    """Return the bridge with a new survey, which has the cables of `model` and nothing that was measured."""
    number, ids = _next_id(bridge), count(bridge.last_id + 1)
    lines = tuple(TableLine(next(ids), line.cable, line.description) for line in model.lines if line.name)
    survey = SavedSurvey(number, {"date": _checked_date(bridge, number, date)}, lines, has_table=bool(lines))
    return bridge.with_survey(survey), survey


def with_results(
    bridge: SavedBridge, at_hand: SavedSurvey, file: KeptFile, title: str, results: Mapping[str, Earlier]
) -> SavedBridge:
    """Return the bridge with a survey that was made elsewhere. With no date, it comes just before the one at hand."""
    names = [name[1:] if as_text(name[1:]) == name else name for name in results]
    lines = (TableLine(number, number, {"name": name}) for number, name in enumerate(names, bridge.last_id + 1))
    particulars = {"date": date[:LONGEST_CELL]} if (date := date_of(results)) else {}
    survey = SavedSurvey(_next_id(bridge), particulars, results=file, title=title).with_lines(lines)
    before, after = bridge.others(at_hand)
    bridge = replace(bridge, surveys=(*before, survey, at_hand, *after))
    return settled(bridge, survey, {line.id: [line.name] for line in survey.lines})


def removed(bridge: SavedBridge, survey: SavedSurvey) -> SavedBridge:
    others = [
        replace(other, compared=None) if other.compared == survey.id else other
        for other in bridge.surveys
        if other.id != survey.id
    ]
    if all(other.results for other in others):
        others.append(SavedSurvey(survey.id))
    return replace(bridge, surveys=tuple(others))


def with_settings(bridge: SavedBridge, survey: SavedSurvey, typed: Mapping[str, str]) -> SavedBridge:
    """Set any of the survey's particulars, and the bridge's name, unit and tolerance."""
    if unknown := typed.keys() - {*PARTICULARS, "unit", "tolerance"}:
        raise UserError(f'there is no setting "{min(unknown)}"')
    settings = {key: " ".join(words.split()) for key, words in typed.items()}
    if settings.get("date"):
        _checked_date(bridge, survey.id, settings["date"])
    unit = Units(settings.pop("unit", bridge.unit)).force
    tolerance = bridge.tolerance
    if "tolerance" in settings:
        tolerance = Tolerance.parse(settings.pop("tolerance")).words(Units(unit)).removeprefix("±")
    bridge = replace(bridge, name=settings.pop("bridge", bridge.name), unit=unit, tolerance=tolerance)
    particulars = {key: words for key, words in (survey.particulars | settings).items() if words}
    return bridge.with_survey(replace(survey, particulars=particulars))

"""The other surveys of a bridge: the one that a survey is compared with, and the rest of its history."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from ....config import UserError
from ....config.loading.cable_table import TableRow
from ....config.schema.cable import Cable, former_meaning
from ....config.schema.calibration import Calibration
from ....config.tables.headings import by_aliases
from ....config.tables.units import read_celsius
from ....config.units import FORCE, LENGTH, MASS_PER_LENGTH, to_si
from ....filter.alarms.rules import TensionReading
from ....stream.messages.estimate import SIMULATED
from .finding import FORMAT, Basis, Finding
from .periods import period_in
from .table.reader import keys_in, read_sheets
from .table.results import other_inputs, read_other_inputs

_FORCES = ("tension", "tension_sd", "repeat_sd", "assumed_sd")
_MEASURED = (*_FORCES, "temperature")
_OF_THE_FIT = ("alone_tension", "alone_tension_sd", "known_force")
_CALIBRATIONS = TypeAdapter(tuple[Calibration, ...])
_NAMES = dict.fromkeys(("cable", "stay", "hanger", "cable_no.", "cable_id"), "name")
_FORCE_NAMES = dict.fromkeys(("force", "measured_force", "measured_tension", "lift_off_force"), "tension")


class Inputs(NamedTuple):
    """What two surveys must have in common for their errors to cancel."""

    length: float
    mass_per_length: float
    ends: str
    fittings: str

    @classmethod
    def of(cls, cable: Cable) -> "Inputs":
        return cls(cable.length, cable.mass_per_length, cable.ends_in_words, cable.fittings_in_words)


class CableChange(NamedTuple):
    size: float  # relative
    sd: float
    is_of_records: bool  # while either tension rests on more, so that it is not their ratio


@dataclass(frozen=True)
class Earlier:
    reading: TensionReading  # as it was handed in
    inputs: Inputs | None  # if it states them
    is_simulated: bool = False
    date: str | None = None
    temperature: float | None = None  # °C
    name: str = ""  # that the cable had then
    digests: frozenset[str] = frozenset()  # of its records
    further: Mapping[str, str] | None = None  # its other inputs that move a tension, if it states them
    alone: TensionReading | None = None  # what its records gave by themselves, if a survey analysed any
    basis: Basis | None = None  # not known of a table that no survey wrote
    type: str = ""
    known_force: float | None = None
    calibrations: tuple[Calibration, ...] = ()  # to carry over
    former_name: str = ""  # as its table stated it

    @classmethod
    def of(cls, finding: Finding, date: str | None = None) -> "Earlier | None":
        """Return what `read_earlier` would read from the finding's row of the CSV."""
        result, cable = finding.result, finding.cable
        if not (result and result.tension):
            return None
        whole = TensionReading(result.tension, ((result.tension_sd or 0.0) / result.tension) ** 2, 0.0)
        return cls(
            finding.reading_alone if finding.basis is Basis.RECORD and finding.reading_alone else whole,
            cable and Inputs.of(cable),
            SIMULATED in finding.warnings,
            date,
            finding.temperature,
            finding.name,
            frozenset(file.sha256 for file in finding.files),
            cable and _bearing(other_inputs(cable)),
            finding.reading_alone,
            finding.basis,
            finding.type or "",
            finding.known and finding.known.tension,
            tuple(finding.carried),
        )

    def has_inputs_of(self, other: "Earlier") -> bool:
        is_known = self.further is not None and other.further is not None
        return bool(self.inputs) and self.inputs == other.inputs and (not is_known or self.further == other.further)

    def change_since(self, before: "Earlier") -> "CableChange | None":
        """Return the change, from the records alone if both have such. Errors cancel only with the same inputs.

        A jack's value is not compared with a tension that no lift-off has informed, as they differ by what is not known
        of the cable's ends.
        """
        now, then = self.reading, before.reading
        is_fitted = False
        if self.alone and before.alone:
            now, then = self.alone, before.alone
            is_fitted = {self.basis, before.basis} != {Basis.RECORD}
        elif self.basis and before.basis and not (self.basis.rests_on_a_jack and before.basis.rests_on_a_jack):
            return None
        change, sd = now.change_since(then)
        if not (self.alone and before.alone and self.has_inputs_of(before)):
            sd = (1 + change) * math.sqrt(now.variance + then.variance)
        return CableChange(change, sd, is_fitted)


@dataclass(frozen=True, eq=False)
class OtherSurvey:
    """`cables` are those that it gave a tension for."""

    label: str
    cables: Mapping[str, Earlier]
    path: Path | None = None
    is_pending: bool = False  # some of its analysis was put off
    undated_file: str = ""  # the name of its file, if that states no date and so the label is only a name

    def states(self, renamed: Mapping[str, Sequence[str]]) -> bool:
        """Return whether its table had these former names too, and so had the present ones already."""
        return any(
            name in self.cables and self.cables[name].former_name == "; ".join(renamed[name]) for name in renamed
        )


class BridgeHistory(NamedTuple):
    """The surveys before and after the one at hand, each in the order of time."""

    before: Sequence[OtherSurvey] = ()
    after: Sequence[OtherSurvey] = ()
    compared: OtherSurvey | None = None

    @classmethod
    def read(cls, paths: Sequence[Path]) -> "BridgeHistory":
        """Return surveys from their files, in the order of their dates if all have one. The last is compared with."""
        surveys = []
        for path in dict.fromkeys(paths):
            cables = read_earlier(path)
            date = date_of(cables)
            surveys.append(OtherSurvey(date or path.stem, cables, path, undated_file="" if date else path.name))
        periods = {survey: period for survey in surveys if (period := period_in(survey.label))}
        if len(periods) == len(surveys):
            surveys.sort(key=periods.__getitem__)
        return cls(surveys, (), surveys[-1] if surveys else None)


def date_of(cables: Mapping[str, Earlier]) -> str | None:
    return next((before.date for before in cables.values() if before.date), None)


def _bearing(cell: str) -> dict[str, str]:
    """Return those of a cable's other inputs that move its tension, and not only its interval."""
    inputs = read_other_inputs(cell).items()
    return {key: value for key, value in inputs if not key.endswith(("_tolerance", "_guess", "diameter", "type"))}


def _keys(headings: list[str]) -> list[tuple[str, str]]:
    """Return each heading's key and unit. Another word for a key counts only if the table does not spell that."""
    spelt = {key for key, _ in by_aliases({})(headings)}
    aliases = _NAMES | _FORCE_NAMES
    first = {aliases[word]: word for word in reversed(aliases) if word in spelt and aliases[word] not in spelt}
    return by_aliases({word: key for key, word in first.items()}, _MEASURED)(headings)


def read_earlier(path: Path) -> dict[str, Earlier]:
    """Read a survey's CSV or workbook, or any table with a name and a tension, as from lift-off tests."""
    found = {}
    columns = ("format", "name", *_FORCES, *Inputs._fields, "warnings", "date", "temperature", "sha256", "inputs")
    columns += (*_OF_THE_FIT, "basis", "type", "calibrations", "former_name")
    tables = list(read_sheets(path, columns, _keys, {})[0].values())
    own = [table for table in tables if "repeat_sd" in keys_in(table)]  # a survey's other sheets repeat that one
    for row in (row for table in own or tables for row in table.rows):
        try:
            if _format_of(row) > FORMAT:
                raise ValueError("a newer taut wrote this survey; upgrade")
            if {"name", "tension"} <= row.cells.keys():
                if row.cells["name"] in found:
                    raise ValueError(f'"{row.cells["name"]}" is there twice; keep one')
                found[row.cells["name"]] = _earlier_of(row)
        except ValueError as error:
            raise UserError(f"{path}: line {row.line}: {error}") from None
    if not found:
        raise UserError(f'{path}: it holds no tensions; give the CSV of a survey, or columns "name" and "tension [kN]"')
    return found


def _format_of(row: TableRow) -> int:
    stated = row.cells.get("format", "")
    return int(stated) if stated.isdecimal() else 1


def _earlier_of(row: TableRow) -> Earlier:
    tension, sd, repeat, assumed_sd = (to_si(row.amount(key), FORCE) if key in row.cells else None for key in _FORCES)
    if not tension or tension < 0:
        raise ValueError("the tension must be above 0")
    is_fitted = _format_of(row) >= 3
    alone, alone_sd, known = (
        to_si(row.amount(key), FORCE) if is_fitted and key in row.cells else None for key in _OF_THE_FIT
    )
    basis = Basis(row.cells.get("basis", "record")) if is_fitted else None
    if basis in (None, Basis.RECORD):
        reading = _reading(tension, sd, repeat, assumed_sd)
    else:
        reading = _reading(tension, sd, None, None)
    inputs = None
    if {"length", "mass_per_length", "ends"} <= row.cells.keys():
        length, mass = to_si(row.amount("length"), LENGTH), to_si(row.amount("mass_per_length"), MASS_PER_LENGTH)
        ends = former_meaning(row.cells["ends"]) if _format_of(row) == 1 else row.cells["ends"]
        inputs = Inputs(length, mass, ends, row.cells.get("fittings", "none"))
    is_simulated = "simulated" in row.cells.get("warnings", "").split()
    temperature = read_celsius(row.cells.get("temperature", ""), row.units.get("temperature", ""))
    further = _bearing(row.cells["inputs"]) if "inputs" in row.cells else None
    about = row.cells.get("date"), temperature, row.cells["name"], frozenset(row.cells.get("sha256", "").split())
    of_records = _reading(alone, alone_sd, repeat, assumed_sd) if alone and basis is not Basis.RECORD else None
    if basis is Basis.RECORD or (inputs and not is_fitted):
        basis, of_records = Basis.RECORD, reading
    try:
        calibrations = _CALIBRATIONS.validate_json(row.cells.get("calibrations", "[]") if is_fitted else "[]")
    except ValidationError:
        raise ValueError('its cell "calibrations" is damaged; give the file as the survey wrote it') from None
    fit = of_records, basis, row.cells.get("type", ""), known, calibrations
    return Earlier(reading, inputs, is_simulated, *about, further, *fit, row.cells.get("former_name", ""))


def _reading(tension: float, sd: float | None, repeat_sd: float | None, assumed_sd: float | None) -> TensionReading:
    whole, own, assumed = (((part or 0.0) / tension) ** 2 for part in (sd, repeat_sd or sd, assumed_sd))
    return TensionReading(tension, own, max(whole - own - assumed, 0.0), assumed)

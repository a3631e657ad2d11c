"""Every cable of a bridge, from a table and a folder of records."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean

from ...config import Setup, UserError, load_setups
from ...config.cable_table import ALIASES, Row, read_table
from ...config.loading import read_tables
from ...config.units import FORCE, LENGTH, MASS_PER_LENGTH, to_si
from ...daq.files import open_record
from ...daq.files.saving import as_text
from ...filter.limits import Reading
from ...stream.archive import numbered_files
from ...stream.estimate import Estimate, Notice
from ..analysis import estimates_of
from ..display import Z95
from ..signals import leading_mode
from . import figures
from .cables import COLUMNS, find_record, is_named_after, record_files, setup_of
from .study import Fingerprint, Study
from .svg import Chart

FORMAT = 1  # of the CSV, which a later survey reads
_EARLIER = ("format", "name", "tension", "tension_sd", "repeat_sd", "length", "mass_per_length", "ends")


@dataclass
class Finding:
    """One cable's part of a survey. With a `problem`, it could not be analysed."""

    name: str
    group: str | None = None
    path: Path | None = None
    setup: Setup | None = None
    result: Estimate | None = None
    problem: str | None = None
    warnings: list[Notice] = field(default_factory=list)
    files: list[Fingerprint] = field(default_factory=list)
    seconds: float | None = None
    spectrum: Chart | None = None
    from_group: float | None = None
    earlier: float | None = None
    change: float | None = None
    change_sd: float = 0.0

    @property
    def reading(self) -> Reading | None:
        return Reading.of(self.result, one_record=False) if self.result else None

    @property
    def design(self) -> float | None:
        return self.setup.cable.target_tension if self.setup and self.setup.cable else None

    @property
    def from_design(self) -> float | None:
        return self.reading.tension / self.design - 1 if self.reading and self.design else None

    @property
    def from_design_sd(self) -> float:
        return (self.result.tension_sd or 0.0) / self.design if self.result and self.design else 0.0

    @property
    def has_changed(self) -> bool:
        return self.change is not None and abs(self.change) > Z95 * self.change_sd

    def verdict(self, allowed: float) -> str | None:
        """Whether the whole 95% interval lies within the tolerance, outside it, or on both sides."""
        if self.from_design is None:
            return None
        beyond, margin = abs(self.from_design) - allowed, Z95 * self.from_design_sd
        return "outside" if beyond > margin else "within" if beyond < -margin else "borderline"

    def columns(self, allowed: float) -> dict[str, object]:
        """Its row of the CSV, in SI units."""
        result, reading, cable = self.result, self.reading, self.setup and self.setup.cable
        mode = result and leading_mode(result)
        return {
            "name": self.name,
            "group": self.group,
            "status": result.status if result else "failed",
            **{key: getattr(result, key, None) for key in ("tension", "tension_sd", "ei", "ei_sd")},
            "repeat_sd": reading and reading.tension * math.sqrt(reading.own),
            "design_tension": self.design,
            "from_design": self.from_design,
            "verdict": self.verdict(allowed),
            "from_group": self.from_group,
            "earlier_tension": self.earlier,
            "from_earlier": self.change,
            "from_earlier_sd": None if self.change is None else self.change_sd,
            "mode": mode and mode.order,
            **{key: getattr(mode, key, None) for key in ("frequency", "damping", "damping_sd")},
            **{key: getattr(cable, key, None) for key in ("length", "mass_per_length", "ends")},
            "warnings": " ".join(dict.fromkeys(notice.code for notice in self.warnings)),
            "problem": self.problem,
            "file": self.path and self.path.name,
            "sha256": " ".join(file.sha256 for file in self.files),
            "note": cable and cable.note,
            "format": FORMAT,
        }


class Survey:
    """Construction checks the tables, so that a mistake in one is found before the long work begins."""

    def __init__(
        self, table: Path, folder: Path, setup: Path | None, earlier: Path | None, outputs: Sequence[Path]
    ) -> None:
        self._table, self._folder, self._setup = table, folder, setup
        if table.suffix.lower() != ".toml":
            self.rows, self.ignored_columns = read_table(table, COLUMNS, ALIASES)
        elif setup:
            raise UserError(f"{table} is a setup itself; leave --setup out, or give a CSV table in its place")
        else:
            self.rows = [Row(line, {"name": own.name}, {}, None) for line, own in enumerate(load_setups(table), 1)]
            self._setup, self.ignored_columns = table, []
        self._names = Counter(row.cells["name"] for row in self.rows if "name" in row.cells)
        self._earlier = _read_earlier(earlier) if earlier else {}
        self.tables = {"Table": table, "Setup": setup, "Earlier survey": earlier}
        self._files = record_files(folder, [table, *filter(None, [earlier]), *outputs])
        self.findings: list[Finding] = []
        if setup:
            read_tables(setup)

    @property
    def inputs(self) -> list[Path]:
        """Files that no output may replace."""
        named = [self._folder / row.cells["file"] for row in self.rows if "file" in row.cells]
        implied = [file for file in self._folder.iterdir() if any(is_named_after(file, name) for name in self._names)]
        return [*filter(None, self.tables.values()), *named, *implied]

    @property
    def unused_files(self) -> list[Path]:
        used = {finding.path for finding in self.findings}
        used |= {file for finding in self.findings for _, file in numbered_files(self._folder, finding.name)}
        return [file for file in self._files if file not in used]

    def run(self) -> Iterator[Finding]:
        for row in self.rows:
            finding = Finding(row.cells.get("name", f"line {row.line}"), row.cells.get("group"))
            try:
                self._analyse(row, finding)
            except UserError as error:
                finding.problem = str(error).replace(f"{self._folder}{os.sep}", "")
            except Exception as error:  # whatever one record does, the others are still wanted
                finding.problem = f"the analysis failed: {error!r}"
            self._compare(finding)
            self.findings.append(finding)
            yield finding
        self._compare_all()

    def _analyse(self, row: Row, finding: Finding) -> None:
        if self._names[finding.name] != 1:
            raise UserError("two lines of the table have this name" if "name" in row.cells else "it has no name")
        finding.setup = setup_of(row, self._table, self._setup, None)
        finding.path = path = find_record(row, self._folder, self._files, self._names)
        finding.setup = setup = setup_of(row, self._table, self._setup, path)
        study = Study(setup, path, open_record(path, setup))
        for estimate in estimates_of(study.record, setup, finding.name):
            study.take(estimate)
        finding.files, finding.seconds = study.fingerprints(), study.seconds
        finding.spectrum = next(iter(figures.stretch(study, (450, 170), at_most=1).spectra), None)
        finding.result, finding.warnings = study.result, [*study.result.warnings, *study.record.notices]
        finding.group = setup.cable and setup.cable.group
        if finding.from_design is not None and not -0.7 < finding.from_design < 2:
            words = (
                "The tension is far from the design value. Check the table's units: a bare number is in N, m and kg/m."
            )
            finding.warnings.append(Notice("far-from-design", words))

    def _compare(self, finding: Finding) -> None:
        before = self._earlier.get(finding.name) or self._earlier.get(as_text(finding.name))
        if before is None:
            return
        finding.earlier = before.reading.tension
        if (now := finding.reading) and finding.setup and (cable := finding.setup.cable):
            finding.change, finding.change_sd = now.change_since(before.reading)
            if before.inputs != (cable.length, cable.mass_per_length, cable.ends):
                variance = now.own + now.shared + before.reading.own + before.reading.shared
                finding.change_sd = (1 + finding.change) * math.sqrt(variance)
                if before.inputs:
                    words = "The earlier survey took another length, mass or kind of ends, which is part of the change."
                    finding.warnings.append(Notice("other-inputs", words))

    def _compare_all(self) -> None:
        measured = [(finding, reading.tension) for finding in self.findings if (reading := finding.reading)]
        groups, sources = defaultdict(list), defaultdict(list)
        for finding, tension in measured:
            groups[finding.group].append(tension)
            sources[_source(finding)].append(finding.name)
        for finding, tension in measured:
            if finding.group and len(groups[finding.group]) > 1:
                finding.from_group = tension / fmean(groups[finding.group]) - 1
            if twins := [name for name in sources[_source(finding)] if name != finding.name]:
                words = f"The same samples were used for {', '.join(twins[:5])}. Check that each has its own record."
                finding.warnings.append(Notice("same-record", words))


def _source(finding: Finding) -> tuple[object, ...]:
    channels = finding.setup.channels if finding.setup else ()
    return *(file.sha256 for file in finding.files), *(channel.column or channel.name for channel in channels)


@dataclass(frozen=True)
class _Earlier:
    reading: Reading
    inputs: tuple[float, float, str] | None  # length, mass per length and ends, if it states them


def _read_earlier(path: Path) -> dict[str, _Earlier]:
    """A survey's CSV, or any table with a name and a tension, such as the results of lift-off tests."""
    rows, _ = read_table(path, _EARLIER, {"cable": "name"}, check_spelling=False)
    found = {}
    for row in rows:
        try:
            if (stated := row.cells.get("format", "")).isdecimal() and int(stated) > FORMAT:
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


def _earlier_of(row: Row) -> _Earlier:
    tension, sd, repeat = (to_si(row.amount(key), FORCE) if key in row.cells else None for key in _EARLIER[2:5])
    if not tension or tension < 0:
        raise ValueError("the tension must be above 0")
    whole, own = ((sd or 0.0) / tension) ** 2, ((repeat or sd or 0.0) / tension) ** 2
    inputs = None
    if {"length", "mass_per_length", "ends"} <= row.cells.keys():
        length, mass = to_si(row.amount("length"), LENGTH), to_si(row.amount("mass_per_length"), MASS_PER_LENGTH)
        inputs = length, mass, row.cells["ends"]
    return _Earlier(Reading(tension, own, max(whole - own, 0.0)), inputs)

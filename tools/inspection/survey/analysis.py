"""Every cable of a bridge, from a table and a folder of records."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

from ....config import Setup, UserError, load_setups
from ....config.loading.cable_table import TableRow
from ....config.loading.toml_file import read_tables
from ....config.tables.units import read_celsius
from ....daq.files.csv_output import as_text
from ....daq.files.timing.rates import UnknownRateError
from ....filter.alarms.rules import TensionReading
from ....stream.messages.estimate import SIMULATED, Notice
from ....stream.recording.archive import numbered_files
from ...present.report.fingerprint import Fingerprint
from ..record.corrections import Corrections
from ..record.signals import SeveralSignalsError
from .cables import find_records, is_named_after, named_records, record_files, setup_of
from .earlier import Earlier, Inputs, read_earlier
from .errors import NoRecordError
from .finding import Finding
from .shift import Shift, common_shift
from .sites import choose_site
from .sources import (
    NotYetError,
    StepCache,
    TensionSource,
    agreement_of,
    from_frequencies,
    mean_of,
    measure,
    picked_signals,
    stamp_of,
)
from .table.cells import has_frequencies, has_unread_fittings, typed_frequencies
from .table.headings import MODES, PARTICULARS
from .table.reader import CableTable, read_cables

_LEAST_OFF = -0.7  # about a third of the design, as a wrong unit gives
_MOST_OFF = 2.0  # three times the design
_OF_ONE_RECORD = {"file", "column", "position", "unit", "kind", "rate", "frequencies", "orders", *MODES, *PARTICULARS}
_ADVICE: dict[type, str] = {
    UnknownRateError: '. A column "Rate (Hz)" in the table gives the rate too',
    SeveralSignalsError: '. Name the right one in a column "Signal"',
}
_OTHER_INPUTS = Notice(
    "other-inputs",
    "The earlier survey took another length, mass, kind of ends or fittings, which is part of the change.",
)
_FAR_FROM_DESIGN = Notice(
    "far-from-design",
    "The tension is far from the design value. Check the table's units: a bare number is in N, m and kg/m.",
)
_TYPED_UNUSED = Notice("typed-unused", "It has a record, so the frequencies in the table were not used.")
_FITTINGS_UNREAD = Notice(
    "fittings-unread", 'Its fittings are given no position, so none was assumed. Write them like "support at 1.8 m".'
)
_EARLIER_SIMULATED = Notice(SIMULATED.code, "The earlier survey's tension was simulated, not measured.")


class Survey:
    """Construction checks the tables, so that a mistake in one is found before the long work begins."""

    def __init__(
        self,
        table: Path | CableTable,
        folder: Path,
        setup: Path | None,
        earlier: Path | None,
        outputs: Sequence[Path],
        site: str | None = None,
        corrections: Corrections | None = None,
        memory: StepCache | None = None,
    ) -> None:
        self._folder, self._setup = folder, setup
        self._corrections = corrections or Corrections()
        self._memory = memory or StepCache()
        self._of_bridge: dict[str, Setup] = {}  # where the table is a setup
        self.table = table if isinstance(table, CableTable) else self._read(table)
        self.particulars = dict(self.table.particulars)
        self.cables: dict[str, list[TableRow]] = defaultdict(list)  # a cable may have a line for each of its records
        for row in self.table.rows:
            self.cables[row.cells.get("name", f"line {row.line}")].append(row)
        self.earlier: Mapping[str, Earlier] = {}
        if earlier:
            self.earlier = self._memory.get(stamp_of(earlier), partial(read_earlier, earlier), False)
        if setup:
            read_tables(setup)
        self.tables = {"Table": self.table.path, "Setup": setup, "Earlier survey": earlier}
        files = record_files(folder, [self.table.path, *filter(None, [earlier]), *outputs])
        self.site = choose_site(folder, self.cables, site)
        # A data file does not tell which site it is of, so it must not stand in for the one that was asked for.
        self._files = [
            file for file in files if file not in self.site.foreign_files and (not site or file.suffix == ".mcap")
        ]
        self.findings: list[Finding] = []
        self.shift: Shift | None = None

    def _read(self, path: Path) -> CableTable:
        if path.suffix.lower() != ".toml":
            return read_cables(path)
        if self._setup:
            raise UserError(f"{path} is a setup itself; leave --setup out, or give a CSV table in its place")
        self._of_bridge = {own.name: own for own in load_setups(path)}
        return CableTable(
            path, [TableRow(line, {"name": name}, {}, None) for line, name in enumerate(self._of_bridge, 1)]
        )

    @property
    def inputs(self) -> list[Path]:
        """Files that no output may replace."""
        cells = [row.cells["file"] for row in self.table.rows if "file" in row.cells]
        named = [file for cell in cells for file in named_records(cell, self._folder, self._files)]
        implied = [file for file in self._folder.iterdir() if any(is_named_after(file, name) for name in self.cables)]
        return [*filter(None, self.tables.values()), *named, *implied]

    @property
    def fingerprints(self) -> list[tuple[str, Fingerprint]]:
        return [(role, Fingerprint.of(path)) for role, path in self.tables.items() if path]

    @property
    def unused_files(self) -> list[Path]:
        used = {source.path for finding in self.findings for source in finding.sources}
        for finding in self.findings if self._folder in used else ():
            used.update(file for _, file in numbered_files(self._folder, self.site.recorded_name(finding.name)))
        return [file for file in self._files if file not in used]

    def run(self) -> Iterator[Finding]:
        for name in self.cables:
            self.findings.append(self.find(name))
            yield self.findings[-1]
        self._compare_all()

    def records_of(self, row: TableRow) -> list[Path]:
        recorded_name = self.site.recorded_name(row.cells["name"])
        return find_records(row, self._folder, self._files, self.cables, recorded_name)

    def find(self, name: str) -> Finding:
        """Return one cable, with all but its comparison with the others."""
        rows = self.cables[name]
        finding = Finding(name, rows[0].cells.get("group"), temperature=self._temperature(rows))
        if before := self._earlier_of(name):
            finding.earlier = before.reading.tension
        try:
            self._analyse(_repeats(rows), finding)
        except NotYetError:
            finding.is_pending = True
        except Exception as error:  # whatever one cable does, the others are still wanted
            finding.error = error
            finding.problem = self._in_words(error)
        return finding

    def _in_words(self, error: Exception) -> str:
        if not isinstance(error, UserError):
            return f"the analysis failed: {error!r}"
        return self.without_folder(error) + _ADVICE.get(type(error), "")

    def without_folder(self, error: Exception) -> str:
        """Return an error's words with the records named as the table names them."""
        return str(error).replace(f"{self._folder}{os.sep}", "")

    def _temperature(self, rows: Sequence[TableRow]) -> float | None:
        each = (read_celsius(row.cells.get("temperature", ""), row.units.get("temperature", "")) for row in rows)
        known = [degrees for degrees in each if degrees is not None]
        return fmean(known) if known else read_celsius(self.particulars.get("temperature", ""))

    def _analyse(self, rows: Sequence[TableRow], finding: Finding) -> None:
        planned = []
        for row in rows:
            paths = self.records_of(row) if len(rows) == 1 or "file" in row.cells else []
            planned += [(row, TensionSource(path.name, path)) for path in paths]
            finding.warnings += [_FITTINGS_UNREAD] * has_unread_fittings(row)
            if has_frequencies(row) and paths:
                finding.warnings.append(_TYPED_UNUSED)
            elif has_frequencies(row):
                planned.append((row, TensionSource("typed frequencies")))
        finding.sources = [source for _, source in planned]
        finding.setup = self._setup_of(rows[0])
        finding.group = finding.setup.cable and finding.setup.cable.group
        if not planned:
            raise NoRecordError('there is no record named after it; give its record in a column "File"')
        self._measure(planned)
        sources = finding.sources = _distinct(finding.sources)
        if sources[0].error and all(source.error for source in sources):
            raise sources[0].error
        finding.setup = next(source.setup for source in sources if source.result)
        finding.result, finding.agreement = mean_of(sources), agreement_of(sources)
        finding.warnings = list(dict.fromkeys([*_warnings(finding), *finding.warnings]))
        if finding.from_design is not None and not _LEAST_OFF < finding.from_design < _MOST_OFF:
            finding.warnings.append(_FAR_FROM_DESIGN)
        self._compare(finding, planned)

    def _measure(self, planned: Sequence[tuple[TableRow, TensionSource]], ends: str | None = None) -> None:
        for row, source in planned:
            name = self.site.recorded_name(row.cells["name"]) if source.path == self._folder else None
            try:
                if source.path and not os.path.exists(source.path):
                    folder = Path(os.path.abspath(source.path)).parent.name
                    raise UserError(f'{source.label}: no such file in the folder "{folder}"')
                setup = self._setup_of(row, source.path, name)
                source.setup = setup = setup.with_ends(ends) if ends else setup
                if source.path:
                    measure(source, name, self._corrections, self._memory)
                else:
                    source.result = from_frequencies(setup, typed_frequencies(row), self._memory)
            except UserError as error:
                source.error = error
                source.problem = self._in_words(error)

    def _setup_of(self, row: TableRow, record: Path | None = None, recorded_name: str | None = None) -> Setup:
        name = row.cells["name"]
        signals = partial(picked_signals, self._memory, record, recorded_name or name) if record else None
        return self._of_bridge.get(name) or setup_of(row, self.table.path, self._setup, signals)

    def _earlier_of(self, name: str) -> Earlier | None:
        return self.earlier.get(name) or self.earlier.get(as_text(name))

    def _compare(self, finding: Finding, planned: Sequence[tuple[TableRow, TensionSource]]) -> None:
        before = self._earlier_of(finding.name)
        now = finding.reading
        setup = finding.setup
        if before is None or now is None or setup is None or setup.cable is None:
            return
        if before.is_simulated:
            finding.warnings.append(_EARLIER_SIMULATED)
        if before.inputs and (ends := before.inputs.ends) in setup.cable.former_ends:
            # The same table once meant those ends. Another reading of the same words is no change in the cable.
            again = [(row, TensionSource(source.label, source.path)) for row, source in planned]
            self._measure(again, ends)
            setup = setup.with_ends(ends)
            result = mean_of(_distinct([source for _, source in again]))
            now = result and TensionReading.of(result, one_record=False)
            finding.warnings.append(_compared_as(ends))
            if now is None or setup.cable is None:
                return
        finding.change, finding.change_sd = now.change_since(before.reading)
        if before.inputs != Inputs.of(setup.cable):
            finding.change_sd = (1 + finding.change) * math.sqrt(now.variance + before.reading.variance)
            if before.inputs:
                finding.warnings.append(_OTHER_INPUTS)

    def _compare_all(self) -> None:
        measured = [(finding, reading.tension) for finding in self.findings if (reading := finding.reading)]
        groups, users = defaultdict(list), defaultdict(list)
        for finding, tension in measured:
            groups[finding.group].append(tension)
            for samples in _samples(finding.sources):
                users[samples].append(finding.name)
        self.shift = common_shift([(f.change, f.change_sd) for f, _ in measured if f.change is not None])
        for finding, tension in measured:
            finding.shift = self.shift
            if finding.group and len(groups[finding.group]) > 1:
                finding.from_group = tension / fmean(groups[finding.group]) - 1
            if twins := [name for key in _samples(finding.sources) for name in users[key] if name != finding.name]:
                words = f"The same samples were used for {', '.join(twins[:5])}. Check that each has its own record."
                finding.warnings.append(Notice("same-record", words))


def _compared_as(ends: str) -> Notice:
    return Notice(
        f"compared-as-{ends}",
        f"The earlier survey took the ends as {ends}, and this one takes them as unknown. The change is that of {ends} "
        "ends in both, so it is not the ratio of the two tensions shown.",
    )


def _repeats(rows: Sequence[TableRow]) -> list[TableRow]:
    """Return the lines of one cable, each with what any of them says of the cable itself."""
    if "name" not in rows[0].cells:
        raise UserError("it has no name")
    shared: dict[str, str] = {}
    for row in rows if len(rows) > 1 else ():
        if "file" not in row.cells and not has_frequencies(row):
            raise UserError("two lines of the table have this name; if they are two records, give the file of each")
        for key in row.cells.keys() - _OF_ONE_RECORD - {"note"}:
            if shared.setdefault(key, row.cells[key]) != row.cells[key]:
                raise UserError(f"two lines of the table have this name, and they differ in {key}")
    if notes := dict.fromkeys(row.cells["note"] for row in rows if "note" in row.cells):
        shared["note"] = "; ".join(notes)
    return [replace(row, cells=row.cells | shared) for row in rows]


def _samples(sources: Sequence[TensionSource]) -> list[tuple[object, ...]]:
    return [(own.digest, own.specimen, own.columns) for source in sources if (own := source.identity)]


def _distinct(sources: Sequence[TensionSource]) -> list[TensionSource]:
    """Return the sources without copies, as a copy of a record is no second measurement."""
    found: dict[object, TensionSource] = {}
    for source in sources:
        found.setdefault(next(iter(_samples([source])), id(source)), source)
    return list(found.values())


def _warnings(finding: Finding) -> Iterator[Notice]:
    """Yield the warnings of the mean and of each record, naming any that gave no tension and so is left out."""
    yield from finding.result.warnings if finding.result and finding.agreement else ()
    has_tension = any(source.reading for source in finding.sources)
    for source in finding.sources:
        if len(finding.sources) > 1 and not source.reading and (has_tension or source.problem):
            why = source.problem or " ".join(notice.message for notice in source.warnings)
            yield Notice("record-left-out", f"{source.label} gave no tension and is left out: {why or 'too short'}")
        else:
            yield from source.warnings

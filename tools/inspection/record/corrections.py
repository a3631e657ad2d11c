"""What a person changed in the reading of a record, and the file that keeps it beside the records."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from ....config import UserError
from ....config.text import read_bytes
from ....daq.files import Record
from ....stream.recording.archive import numbered_files
from ...present.report.fingerprint import Fingerprint

FILE_NAME = "taut-corrections.json"
FORMAT = 2  # format 1 has no rates, and no choices of channels
MOST_MARKS = 64  # as many peaks as an estimate carries

Seconds = Annotated[float, Meta(ge=0, le=1e10)]


class MarkedPeak(Struct, frozen=True, forbid_unknown_fields=True):
    """A peak that is taken for the cable's, in Hz. With no order it is left out; if none has one, they are sought."""

    frequency: Annotated[float, Meta(ge=1e-3, le=1e6)]
    sd: Annotated[float, Meta(ge=1e-9, le=1e6)]
    order: Annotated[int, Meta(ge=1, le=9999)] | None = None


class Edits(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """The stretch counts from the record's first sample. With no `peaks`, they are left to the estimator."""

    start: Seconds | None = None
    end: Seconds | None = None
    peaks: Annotated[tuple[MarkedPeak, ...], Meta(max_length=MOST_MARKS)] | None = None
    picked_on: tuple[Seconds | None, Seconds | None] | None = None  # the stretch of the peaks, if it was another
    rate: Annotated[float, Meta(gt=0, le=1e12)] | None = None  # Hz, that the seconds and the frequencies rest on

    def __bool__(self) -> bool:
        return (self.start, self.end, self.peaks) != (None, None, None)

    def at_rate(self, rate: float) -> "Edits":
        """Return the same samples and the same peaks, for the record as it is read at another sampling rate."""
        if self.rate is None or self.rate == rate:
            return self
        factor = rate / self.rate
        start, end, *picked_on = (time and time / factor for time in (self.start, self.end, *(self.picked_on or ())))
        peaks = self.peaks and tuple(MarkedPeak(m.frequency * factor, m.sd * factor, m.order) for m in self.peaks)
        return Edits(start, end, peaks, (picked_on[0], picked_on[1]) if picked_on else None, rate)

    def over(self, start: float | None, end: float | None) -> "Edits":
        """Return the same peaks with another stretch."""
        picked_on = self.picked_on or (self.start, self.end)
        is_same = self.peaks is None or picked_on == (start, end)
        return replace(self, start=start, end=end, picked_on=None if is_same else picked_on)


class RecordIdentity(NamedTuple):
    """Which samples these are."""

    files: tuple[Fingerprint, ...]
    specimen: str | None
    columns: tuple[int, ...]
    rate: float  # Hz, at which they are taken to have been sampled

    @classmethod
    def of(cls, path: Path, record: Record, name: str) -> "RecordIdentity":
        """Return the identity of a file, or of the recordings of the cable `name` in a folder."""
        files = [path]
        if path.is_dir():
            files = [file for _, file in numbered_files(path, record.specimen or name)] or sorted(path.glob("*.mcap"))
        return cls(tuple(map(Fingerprint.of, files)), record.specimen, record.columns, record.rate_sources[0][0])

    @property
    def digest(self) -> str:
        return " ".join(file.sha256 for file in self.files)


class Correction(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """It goes with the content of a record, so a new record of the same name is never read by old corrections."""

    file: str  # only for the reader of the file
    sha256: str
    columns: tuple[int, ...]
    edits: Edits
    cable: str | None = None  # in a recording


class ChannelChoice(Struct, frozen=True, forbid_unknown_fields=True):
    """The columns of a record that a person last had in use, by name or number."""

    file: str
    sha256: str
    column: str


class _CorrectionsFormat(Struct):
    format: int


class _Stored(_CorrectionsFormat):
    corrections: list[Correction]
    channels: list[ChannelChoice] | None = None


def _implied_choices(entries: list[Correction]) -> list[ChannelChoice]:
    """Return the choices that format 1 meant: the columns of a record's only correction."""
    counts = Counter(entry.sha256 for entry in entries)
    only = (entry for entry in entries if counts[entry.sha256] == 1)
    return [ChannelChoice(entry.file, entry.sha256, ", ".join(map(str, entry.columns))) for entry in only]


class Corrections:
    def __init__(self, entries: Iterable[Correction] = (), choices: Iterable[ChannelChoice] = ()) -> None:
        self._entries = {(entry.sha256, entry.cable, frozenset(entry.columns)): entry for entry in entries}
        self._choices = {choice.sha256: choice for choice in choices}

    @classmethod
    def read(cls, path: Path) -> "Corrections":
        data = read_bytes(path).removeprefix(b"\xef\xbb\xbf")
        try:
            if msgspec.json.decode(data, type=_CorrectionsFormat).format > FORMAT:
                raise UserError(f"{path}: a newer taut wrote these corrections; upgrade")
            stored = msgspec.json.decode(data, type=_Stored)
            choices = _implied_choices(stored.corrections) if stored.channels is None else stored.channels
            return cls(stored.corrections, choices)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise UserError(
                f"{path}: this is not a file of corrections, or it is damaged ({error}); download it from the "
                "workbench again, or add --no-corrections"
            ) from None

    def __bool__(self) -> bool:
        return bool(self._entries or self._choices)

    @property
    def entries(self) -> tuple[Correction, ...]:
        return tuple(entry for entry in self._entries.values() if entry.edits)

    def column_of(self, sha256: str) -> str | None:
        return choice.column if (choice := self._choices.get(sha256)) else None

    def edits(self, record: RecordIdentity) -> Edits:
        entry = self._entries.get((record.digest, record.specimen, frozenset(record.columns)))
        return entry.edits.at_rate(record.rate) if entry else Edits()

    def are_of_other_columns(self, record: RecordIdentity) -> bool:
        """Return whether the record was corrected, but only with other channels in use."""
        return not self.edits(record) and any(entry.sha256 == record.digest for entry in self.entries)

    def as_bytes(self) -> bytes:
        stored = _Stored(FORMAT, list(self.entries), list(self._choices.values()))
        return msgspec.json.format(msgspec.json.encode(stored)) + b"\n"


def corrections_file(records: Path, named: Path | None, is_unwanted: bool) -> Path | None:
    """Return the one that is named, or else the one beside a record or in a folder of records, if it is there."""
    if named and is_unwanted:
        raise UserError("give --corrections or --no-corrections, not both")
    beside = (records if records.is_dir() else records.parent) / FILE_NAME
    return named or (beside if beside.is_file() and not is_unwanted else None)

"""What a person changed in the reading of a record, and the file that keeps it beside the records."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta, Struct

from ....config import UserError
from ....config.drafts import replacing
from ....config.text import read_bytes
from ....daq.files import Record
from ....stream.recording.archive import numbered_files
from ...present.report.fingerprint import Fingerprint

FILE_NAME = "taut-corrections.json"
FORMAT = 1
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


class RecordIdentity(NamedTuple):
    """Which samples these are."""

    files: tuple[Fingerprint, ...]
    specimen: str | None
    columns: tuple[int, ...]

    @classmethod
    def of(cls, path: Path, record: Record, name: str) -> "RecordIdentity":
        """Return the identity of a file, or of the recordings of the cable `name` in a folder."""
        files = [path]
        if path.is_dir():
            files = [file for _, file in numbered_files(path, record.specimen or name)] or sorted(path.glob("*.mcap"))
        return cls(tuple(map(Fingerprint.of, files)), record.specimen, record.columns)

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


class _CorrectionsFormat(Struct):
    format: int


class _Stored(_CorrectionsFormat):
    corrections: list[Correction]


class Corrections:
    def __init__(self, entries: Iterable[Correction] = ()) -> None:
        self._entries = {(entry.sha256, entry.cable, frozenset(entry.columns)): entry for entry in entries}

    @classmethod
    def read(cls, path: Path) -> "Corrections":
        data = read_bytes(path).removeprefix(b"\xef\xbb\xbf")
        try:
            if msgspec.json.decode(data, type=_CorrectionsFormat).format > FORMAT:
                raise UserError(f"{path}: a newer taut wrote these corrections; upgrade")
            return cls(msgspec.json.decode(data, type=_Stored).corrections)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise UserError(
                f"{path}: this is not a file of corrections, or it is damaged ({error}); download it from the "
                "workbench again, or add --no-corrections"
            ) from None

    def __len__(self) -> int:
        return len(self._entries)

    def __or__(self, other: "Corrections") -> "Corrections":
        return Corrections([*self._entries.values(), *other._entries.values()])

    def of_record(self, sha256: str) -> list[Correction]:
        return [entry for entry in self._entries.values() if entry.sha256 == sha256]

    def edits(self, record: RecordIdentity) -> Edits:
        entry = self._entries.get((record.digest, record.specimen, frozenset(record.columns)))
        return entry.edits if entry else Edits()

    def with_entry(self, entry: Correction) -> "Corrections":
        """Return the corrections with this entry. One that changes nothing takes the former one away."""
        return Corrections(kept for kept in (self | Corrections([entry]))._entries.values() if kept.edits != Edits())

    def as_bytes(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(_Stored(FORMAT, list(self._entries.values())))) + b"\n"

    def write(self, path: Path) -> None:
        with replacing(path) as draft:
            draft.write_bytes(self.as_bytes())


def corrections_file(records: Path, named: Path | None, is_unwanted: bool) -> Path | None:
    """Return the one that is named, or else the one beside a record or in a folder of records, if it is there."""
    if named and is_unwanted:
        raise UserError("give --corrections or --no-corrections, not both")
    beside = (records if records.is_dir() else records.parent) / FILE_NAME
    return named or (beside if beside.is_file() and not is_unwanted else None)

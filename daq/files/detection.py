"""Choosing a file's reader by its content, whatever its name ends in. A library is imported only for its own files."""

import re
import zipfile
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from ...config import UserError
from ...config.schema.acquisition.file import File
from ...config.text import read_bytes
from ...stream.messages.estimate import SIMULATED
from .columns.datafile import SIMULATED_MARK, DataFile, NoRecordError, blaming
from .containers import archive
from .containers.bundle import open_parts
from .containers.limits import Allowance
from .formats.arrays import open_npy, open_npz
from .formats.campbell import Tob1, Tob3
from .formats.lvm import LvmFile
from .formats.mdf import Mdf
from .formats.recording import McapFile
from .formats.signatures import MINISEED, SEED_FILLER
from .formats.text import open_text
from .scratch import FileLocation
from .table.text import Text

_HEAD = 4096  # bytes
_UNIVERSAL = re.compile(rb"[\x80-\xff]{0,3}\s*    -1 *[\r\n]+ {2,5}\d{1,4}b?\s")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_BINARY_SUFFIXES = (".tdms", ".wav", ".npy", ".npz", ".xlsx", ".h5", ".hdf5", ".mseed", ".mf4")
_NOT_READ = {
    b"TDSh": "this is only the index; name the .tdms file beside it",
    b"7z\xbc\xaf": "this kind of archive is not read; unpack it first",
    b"Rar!\x1a": "this kind of archive is not read; unpack it first",
    b"MULTI_STREAM_FILE": "this is Dewesoft's own format; export it from there as MAT, UFF or CSV",
    b'"TOB2"': "TOB2 is not read; convert it to TOA5 or TOB1 with CardConvert",
    b"PAR1": "Parquet is not read; save the table as CSV or HDF5",
}
_DOCUMENTS = {
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a document",
    b"\xff\xd8\xff": "a picture",
    b"\x89PNG": "a picture",
}


def is_recording(path: Path) -> bool:
    return path.is_dir() or read_bytes(path, 5) == b"\x89MCAP" or path.suffix.lower() == ".mcap"


def open_file(path: Path, options: File, wanted: Collection[str] = (), name: str | None = None) -> DataFile:
    """Open a file of any format. `wanted` are the columns that will be asked for, and `name` a recording's cable."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise UserError(f"{path}: a pipe or device cannot be read twice, as finding the rate needs; save it as a file")
    if is_recording(path):
        return McapFile(path, name)
    source = FileLocation.of(path)
    with blaming(source.label):
        return _Opener(options, wanted, Allowance(source)).open(source)


@dataclass(frozen=True)
class _Opener:
    options: File
    wanted: Collection[str]
    allowance: Allowance
    depth: int = 0

    def open(self, source: FileLocation) -> DataFile:
        if not (head := read_bytes(source.path, _HEAD)):
            raise UserError(f"{source.label}: the file is empty")
        file = self._open_container(source, head) or _open_binary(source, head) or self._open_text(source, head)
        if SIMULATED_MARK.encode() in head:
            file.note(SIMULATED.code, SIMULATED.message)
        return file

    def _open_text(self, source: FileLocation, head: bytes) -> DataFile:
        if b"LabVIEW Measurement" in head.replace(b"\0", b"")[:100]:
            return LvmFile(Text(source, self.options.encoding), self.options, self.wanted)
        return open_text(source, self.options, self.wanted)

    def _inner(self, **options: object) -> "_Opener":
        self.allowance.enter(self.depth)
        return replace(self, options=self.options.model_copy(update=options), depth=self.depth + 1)

    def _open_container(self, source: FileLocation, head: bytes) -> DataFile | None:
        names = []
        if is_zip := head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(source.path) as packed:
                names = packed.namelist()
        if {"word/document.xml", "ppt/presentation.xml"} & {*names}:
            raise NoRecordError(source.label, "it is a document")
        if head.startswith(b"\xd0\xcf\x11\xe0") or {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & {*names}:
            return self._open_workbook(source, is_zip)
        if names and all(name.endswith(".npy") for name in names):
            return open_npz(source)
        if is_zip or archive.is_tar(head):
            members = archive.unpack_members(source, head, self.options.member, self.allowance)
            return open_parts(source, members, self._inner(member=None).open)
        if archive.is_stream(head):
            inner = self._inner()
            unpacked, is_whole = archive.unpack_stream(source, head, self.allowance)
            file = inner.open(unpacked)
            if not is_whole:
                file.note("gap", "the file was cut short; it is read as far as it goes")
            return file
        return None

    def _open_workbook(self, source: FileLocation, is_zip: bool) -> DataFile:
        from .containers.workbook import unpack_sheets

        options = self._inner(encoding="utf-8", separator="\t").options

        def open_sheet(sheet: FileLocation) -> DataFile:
            file = open_text(sheet, options, self.wanted)
            file.format = "workbook"
            return file

        return open_parts(source, unpack_sheets(source, is_zip, options.sheet, self.allowance), open_sheet)


def _open_binary(source: FileLocation, head: bytes) -> DataFile | None:
    if head.startswith(b"TDSm"):
        from .formats.tdms import Tdms

        return Tdms(source)
    if head.startswith((b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"FORM")) and b"\0" in head[:40]:
        from .formats.sound import Sound

        return Sound(source)
    letters = head[:2048].replace(b"\0", b"")
    if _UNIVERSAL.match(letters) and (source.suffix in (".uff", ".unv") or b"    58" in letters):
        from .formats.uff import Uff

        return Uff(source)
    if head.startswith(b"MATLAB 7.3") or any(head.startswith(_HDF5, at) for at in (0, 512, 1024, 2048)):
        from .formats.hdf5 import open_hdf5

        return open_hdf5(source, is_matlab=head.startswith(b"MATLAB 7.3"))
    if head.startswith(b"MATLAB 5") or (source.suffix == ".mat" and b"\0" in head[:4]):
        from .formats.mat import open_mat

        return open_mat(source)
    if head.startswith(b"\x93NUMPY"):
        return open_npy(source)
    if head.startswith((b'"TOB1"', b'"TOB3"')):
        return Tob1(source) if head.startswith(b'"TOB1"') else Tob3(source)
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        from .formats.netcdf import open_netcdf

        return open_netcdf(source)
    if MINISEED.match(head) or SEED_FILLER.match(head) or (source.suffix == ".mseed" and MINISEED.search(head)):
        from .formats.miniseed import MiniSeed

        return MiniSeed(source)
    if head.startswith((b"MDF     ", b"UnFinMF ")) and b"\0" in head[:80]:
        return Mdf(source)
    if head.startswith(b"\x89MCAP"):
        raise UserError(f"{source.label}: a recording is read only as it is; unpack it first")
    for mark, kind in _DOCUMENTS.items():
        if head.startswith(mark):
            raise NoRecordError(source.label, f"it is {kind}")
    for mark, advice in _NOT_READ.items():
        if head.startswith(mark) and b"\0" in head:
            raise UserError(f"{source.label}: {advice}")
    if source.suffix in _BINARY_SUFFIXES:
        raise UserError(
            f"{source.label}: it does not start as a {source.suffix} file does, so it is damaged or misnamed"
        )
    return None

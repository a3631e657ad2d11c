"""Choosing a file's reader by its content, whatever its name ends in."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...config import UserError
from ...config.schema.acquisition.file import File
from ...config.text import read_bytes
from .datafile import DataFile

_PACKED = (b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!", b"\xfd7zXZ", b"BZh9")
_UNIVERSAL = re.compile(rb"[\x80-\xff]{0,3}\s*    -1 *[\r\n]+ {2,5}\d{1,4}b?\s")
_BINARY_SUFFIXES = (".tdms", ".wav", ".npy", ".npz")


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """The libraries that parse these formats answer a damaged file with any exception at all."""
    try:
        yield
    except UserError:
        raise
    except OSError as error:
        raise UserError(f"{path}: cannot be read: {error.strerror or error}") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise UserError(f"{path}: the file is damaged, or of a kind that taut does not read ({cause})") from error


def open_file(path: Path, options: File, wanted: Collection[str] = (), name: str | None = None) -> DataFile:
    """`wanted` are the column names that will be asked for, and `name` is the cable, if this is a recording."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise UserError(f"{path}: a pipe or device cannot be read twice, as finding the rate needs; save it as a file")
    head = b"" if path.is_dir() else read_bytes(path, 2048)
    if path.is_dir() or head.startswith(b"\x89MCAP") or path.suffix.lower() == ".mcap":
        from .recording import Recording

        return Recording(path, name)
    if not head:
        raise UserError(f"{path}: the file is empty")
    with blaming(path):
        if binary := _open_binary(path, head):
            return binary
    from .lvm import LvmFile
    from .text import TextFile

    is_lvm = b"LabVIEW Measurement" in head.replace(b"\0", b"")[:100]
    return (LvmFile if is_lvm else TextFile)(path, options, wanted)


def _open_binary(path: Path, head: bytes) -> DataFile | None:
    """Each library is imported only for its own files."""
    from . import arrays

    suffix = path.suffix.lower()
    if head.startswith(b"TDSm"):
        from .tdms import Tdms

        return Tdms(path)
    if head.startswith((b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"FORM")) and b"\0" in head[:40]:
        from .sound import Sound

        return Sound(path)
    letters = head.replace(b"\0", b"")
    if _UNIVERSAL.match(letters) and (suffix in (".uff", ".unv") or b"    58" in letters):
        from .uff import Uff

        return Uff(path)
    if head.startswith(b"MATLAB 7.3"):
        return arrays.open_hdf5_mat(path)
    if head.startswith(b"MATLAB 5") or (suffix == ".mat" and b"\0" in head[:4]):
        return arrays.open_mat(path)
    if head.startswith(b"\x93NUMPY"):
        return arrays.open_npy(path)
    if head.startswith(b"PK") and b".npy" in head:
        return arrays.open_npz(path)
    if head.startswith(b"TDSh"):
        raise UserError(f"{path}: this is only the index; name the .tdms file beside it")
    if suffix in (".xlsx", ".xls", ".ods") and head.startswith((b"PK", b"\xd0\xcf")):
        raise UserError(f"{path}: this is a workbook; save the sheet as CSV")
    if head.startswith((b"PK\x03\x04", *_PACKED)):
        raise UserError(f"{path}: this is an archive; unpack it first")
    if suffix in _BINARY_SUFFIXES:
        raise UserError(f"{path}: it does not start as a {suffix} file does, so it is damaged or misnamed")
    return None

"""Unpacking zip, tar, gz, bz2 and xz files. A member's name is only a label: it is written to a numbered file."""

import importlib
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import IO, Any

from ....config import UserError
from ....config.text import listed
from ..scratch import FileLocation, Scratch
from .limits import Allowance, check_method

_STREAMS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}  # a build of Python may lack the last two
_NO_RECORDS = (".pdf", ".jpg", ".jpeg", ".png", ".html", ".xml", ".md", ".toml", ".docx", ".tdms_index")
_AT_ONCE = 1 << 20  # bytes


def is_stream(head: bytes) -> bool:
    return head.startswith(tuple(_STREAMS)) and (head[:3] != b"BZh" or head[4:10] == b"1AY&SY")


def is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar" and b"\0" in head[:157]


def _copy(stream: Any, target: FileLocation, allowance: Allowance, packed: IO[bytes] | None = None) -> bool:
    """Copy a stream, and return False if it was cut short. What came before the cut is kept.

    A stream that declares no size is judged by how much of `packed` it has used, so as to be refused early.
    """
    with target.path.open("wb") as file:
        try:
            while data := stream.read1(_AT_ONCE):
                allowance.spend(len(data))
                if packed:
                    allowance.check_ratio(file.tell(), packed.tell())
                file.write(data)
        except EOFError:
            return False
    return True


def unpack_stream(source: FileLocation, head: bytes, allowance: Allowance) -> tuple[FileLocation, bool]:
    """Return the one file in a gz, bz2 or xz file, and whether it is whole."""
    scratch = Scratch()
    suffixes = PurePosixPath(source.label.replace("\\", "/")).suffixes
    target = FileLocation(scratch.new_path(), source.label, "".join(suffixes[-2:-1]).lower(), scratch)
    module = next(module for mark, module in _STREAMS.items() if head.startswith(mark))
    with source.path.open("rb") as packed, importlib.import_module(module).open(packed, "rb") as stream:
        return target, _copy(stream, target, allowance, packed)


def _shown(name: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in name.replace("\\", "/")[-200:])


def _chosen(source: FileLocation, names: list[str], member: str | None) -> list[int]:
    """Return the places of the members that may be records, or of the one that the setup names."""
    paths = [PurePosixPath(name) for name in names]
    places = [
        at
        for at, path in enumerate(paths)
        if path.suffix.lower() not in _NO_RECORDS and not path.name.startswith(".") and "__MACOSX" not in path.parts
    ]
    if member is None:
        return places
    wanted = member.replace("\\", "/").casefold()
    exact = [at for at in places if names[at].casefold() == wanted]
    if found := exact or [at for at in places if wanted in (paths[at].name.casefold(), paths[at].stem.casefold())]:
        return found
    raise UserError(
        f'{source.label}: [file] member: there is no "{member}" among {listed([names[at] for at in places])}'
    )


def unpack_members(
    source: FileLocation, head: bytes, member: str | None, allowance: Allowance
) -> Iterator[tuple[str, FileLocation]]:
    """Yield the name and the unpacked copy of each plain file in a zip or tar file."""
    scratch = Scratch()

    def unpacked(name: str, stream: IO[bytes] | None) -> tuple[str, FileLocation]:
        suffix = PurePosixPath(name).suffix.lower()
        target = FileLocation(scratch.new_path(), f"{source.label}: {name}", suffix, scratch)
        if stream is None or not _copy(stream, target, allowance):
            raise UserError(f"{target.label}: it is cut short")
        return name, target

    if is_tar(head):
        with tarfile.open(source.path, "r:") as tar:
            entries = []
            for entry in tar:
                allowance.count(1)
                entries += [entry] * entry.isfile()
            names = [_shown(entry.name) for entry in entries]
            places = _chosen(source, names, member)
            allowance.check(sum(entries[at].size for at in places))
            yield from (unpacked(names[at], tar.extractfile(entries[at])) for at in places)
        return
    with zipfile.ZipFile(source.path) as archive:
        members = [info for info in archive.infolist() if not info.filename.endswith("/")]
        names = [_shown(info.filename) for info in members]
        places = _chosen(source, names, member)
        allowance.count(len(places))
        allowance.check(sum(members[at].file_size for at in places))
        for at in places:
            check_method(source, members[at])
            with archive.open(members[at]) as stream:
                yield unpacked(names[at], stream)

"""How much a packed file may unpack to. Each limit is far above a day of vibration from one logger."""

import zipfile

from ....config import UserError
from ..model.scratch import Source

MOST_BYTES = 8 << 30  # unpacked, all members and levels together; a day of ten channels at 256 Hz is 2.2 GB of text
MOST_RATIO = 200  # of unpacked to packed; samples pack by 2 to 20, and deflate can reach 1000
FREE_BYTES = 64 << 20  # up to here, any ratio is allowed
MOST_MEMBERS = 1000
MOST_NESTING = 3  # a workbook in a tar file in a gz file


class Allowance:
    """What is left of the limits, for one file that a user names and all that is in it."""

    def __init__(self, source: Source) -> None:
        self._label, self._packed = source.label, source.path.stat().st_size
        self._bytes = self._members = 0

    def _refuse(self, what: str, advice: str = "unpack the record that you need, and name that") -> "LimitError":
        return LimitError(f"{self._label}: {what}; {advice}")

    def check(self, size: int, is_stored: bool = True) -> None:
        """Whether `size` more bytes would fit. What is not stored, only read in blocks, has just its ratio limited."""
        advice = "unpack the record that you need, and name that" if is_stored else "save it without compression"
        if is_stored and self._bytes + size > MOST_BYTES:
            raise self._refuse(f"it unpacks to more than the limit of {MOST_BYTES >> 30} GB")
        if self._bytes + size > max(FREE_BYTES, MOST_RATIO * self._packed):
            raise self._refuse(f"it unpacks to more than {MOST_RATIO} times its size, as no record does", advice)

    def spend(self, size: int, is_stored: bool = True) -> None:
        self.check(size, is_stored)
        self._bytes += size

    def count(self, members: int) -> None:
        self._members += members
        if self._members > MOST_MEMBERS:
            raise self._refuse(f"it has more than the limit of {MOST_MEMBERS} members")

    def enter(self, depth: int) -> None:
        if depth >= MOST_NESTING:
            raise self._refuse(f"it has archives within archives, more than the limit of {MOST_NESTING} deep")


class LimitError(UserError):
    """It stops the whole file, where another fault of one member only has that member skipped."""


def check_zip(source: Source, allowance: Allowance | None = None) -> int:
    """For a zip file that a library will unpack: the size that it declares, which must be within the limits."""
    allowance = allowance or Allowance(source)
    with zipfile.ZipFile(source.path) as archive:
        members = archive.infolist()
    for member in members:
        check_method(source, member)
    allowance.spend(size := sum(member.file_size for member in members))
    return size


def check_method(source: Source, member: zipfile.ZipInfo) -> None:
    """Python unpacks the other methods with no bound on memory, or not at all."""
    if member.flag_bits & 1:
        raise UserError(f"{source.label}: it is locked with a password; unpack it first")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise UserError(f"{source.label}: it is packed by another method than deflate; unpack it first")

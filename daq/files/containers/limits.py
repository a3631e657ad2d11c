"""How much a packed file may unpack to. Each limit is far above a day of vibration from one logger."""

import zipfile

from ....config import UserError
from ..scratch import FileLocation

MOST_BYTES = 8 << 30  # unpacked, all members and levels together; a day of ten channels at 256 Hz is 2.2 GB of text
MOST_RATIO = 200  # of unpacked to packed; samples pack by 2 to 20, and deflate can reach 1000
FREE_BYTES = 64 << 20  # up to here, any ratio is allowed
MOST_MEMBERS = 1000
MOST_NESTING = 3  # a workbook in a tar file in a gz file


class LimitError(UserError):
    """It stops the whole file, where another fault of one member only has that member skipped."""


class Allowance:
    """What is left of the limits, for one file that a user names and all that is in it."""

    def __init__(self, source: FileLocation) -> None:
        self._label = source.label
        self._packed = source.path.stat().st_size
        self._bytes = self._members = 0

    def _refuse(self, what: str) -> LimitError:
        return LimitError(f"{self._label}: {what}; save the record that you need by itself, and not packed")

    def check_ratio(self, unpacked: int, packed: int) -> None:
        if unpacked > max(FREE_BYTES, MOST_RATIO * packed):
            raise self._refuse(f"it unpacks to more than the limit of {MOST_RATIO} times its size")

    def check(self, size: int, is_stored: bool = True) -> None:
        """Raise unless `size` more bytes would fit. What is not stored has only its ratio limited."""
        if is_stored and self._bytes + size > MOST_BYTES:
            raise self._refuse(f"it unpacks to more than the limit of {MOST_BYTES >> 30} GB")
        self.check_ratio(self._bytes + size, self._packed)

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


def check_zip(source: FileLocation, allowance: Allowance | None = None) -> None:
    """Check that the sizes which a zip file declares are within the limits, before a library unpacks it."""
    allowance = allowance or Allowance(source)
    with zipfile.ZipFile(source.path) as archive:
        members = archive.infolist()
    for member in members:
        check_method(source, member)
    allowance.spend(sum(member.file_size for member in members))


def check_method(source: FileLocation, member: zipfile.ZipInfo) -> None:
    """Refuse the methods of compression that Python unpacks with no bound on memory, or not at all."""
    if member.flag_bits & 1:
        raise UserError(f"{source.label}: it is locked with a password; unpack it first")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise UserError(f"{source.label}: it is packed by another method than deflate; unpack it first")

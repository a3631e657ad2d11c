"""Text files as people save them."""

import locale
import re
from collections.abc import Collection
from pathlib import Path

from .errors import UserError

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_USUAL = ("cp1252", "cp932")  # a guess of any other code page is pointed out
_RARER = ("gb18030", "cp949", "cp950", "euc_jp", "cp1251")
# A few signs cannot tell these from cp1252, and m/s² would be lost. So each counts only where it is the system's own.
_LOOKALIKES = ("cp874", "cp1250", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258")
# µm, °F, m/s² or kN·m², and a space between thousands
_WESTERN_UNIT = re.compile(rb"(?<![\x80-\xff])(?:\xb5[gms]|\xb0 ?[CF]|\xb7?[ms]\xb2|\xa0\d{3})(?![A-Za-z\x80-\xff])")
_SAMPLE = 20_000  # bytes


def listed(names: Collection[str], at_most: int = 8) -> str:
    """Return the first few names for a message, which a bridge's hundreds would swamp."""
    shown = list(names)[:at_most]
    return ", ".join(shown) + (f" and {len(names) - at_most} more" if len(names) > at_most else "")


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """Return the start of a file, or raise UserError with the reason why it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(limit)
    except OSError as error:
        if path.is_dir():
            raise UserError(f"{path}: this is a folder; name a file") from None
        if not isinstance(error, FileNotFoundError):
            raise UserError(f"{path}: cannot be read: {error.strerror}") from None
        twin = Path(f"{path}.txt")  # Notepad adds it, and Explorer hides it
        raise UserError(f"{path}: no such file" + (f"; did you mean {twin}?" if twin.exists() else "")) from None


def find_encoding(data: bytes) -> tuple[str, bool]:
    """Return the encoding of text that starts with `data`, and whether it can go without a remark."""
    if b"\0" not in data[:_SAMPLE].rstrip(b"\0"):  # rows of numbers would drown the few letters that tell
        data = b"" if data.isascii() else b"\n".join(line for line in data.splitlines() if not line.isascii())
    if not data:
        return "utf-8", True
    import chardet

    local = locale.getencoding()
    pages = (*_USUAL, *_RARER, *(page for page in _LOOKALIKES if page == local))
    units = b" ".join(_WESTERN_UNIT.findall(data))  # a guess that garbled one could change a number
    candidates = (*_UNICODE, *(page for page in pages if units.decode(page, "replace") == units.decode("cp1252")))
    encoding = chardet.detect(data[:_SAMPLE], include_encodings=candidates, compat_names=False)["encoding"] or "utf-8"
    return encoding, encoding in (*_UNICODE, *_USUAL, local)


def decode(data: bytes) -> tuple[str, bool]:
    """Return a whole file's text with plain line ends, and whether its letters can go without a remark."""
    encoding, is_sure = find_encoding(data)
    return re.sub(r"\r+\n?", "\n", data.decode(encoding, "replace")).lstrip("\ufeff").rstrip("\x1a\0"), is_sure


def in_order(name: str) -> list[tuple[str, int]]:
    """Return a sort key by which S2 comes before S10."""
    return [(words.casefold(), int(number or -1)) for words, number in re.findall(r"(\D*)(\d{0,18})", name)]

"""Text files as people save them."""

import codecs
import locale
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from .errors import UserError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A judgement. Text is Japanese if this share of its letters is; and UTF-8 or UTF-16 if the signs win by this factor.
_JAPANESE_SHARE, _CLEAR_MAJORITY = 0.8, 4
_CODE_PAGES = ("cp1252", "cp932", "gb18030", "cp949", "cp950", "euc_jp", "cp1251", "cp1250", "cp1253")


def listed(names: Collection[str], at_most: int = 8) -> str:
    """For a message, which a bridge's hundreds of names would swamp."""
    shown = list(names)[:at_most]
    return ", ".join(shown) + (f" and {len(names) - at_most} more" if len(names) > at_most else "")


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """The start of a file, or a message that says why it cannot be read."""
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


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data)  # the data may end inside a character
    except UnicodeDecodeError:
        return None


def _looks_western(text: str) -> bool:
    """Accents and signs stand alone or in pairs among plain letters."""
    runs = re.findall(r"[^\x00-\x7f]+", text)
    return all(re.fullmatch(r"[À-ÿ°±²³µ·§¹½€–—‘’“”„«»…\xa0]{1,2}", run) for run in runs) and not re.search(
        r"(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])|[¹³][a-z]|[a-z][¹³][^\W\d]", text
    )


def _looks_japanese(text: str) -> bool:
    """Kana, full-width forms and everyday kanji only; other code pages turn into rare kanji and half-width kana."""
    codes = [int.from_bytes(letter.encode("cp932", "replace")) for letter in text if not letter.isascii()]
    return sum(0x8140 <= code <= 0x9872 for code in codes) >= _JAPANESE_SHARE * len(codes)


def find_encoding(data: bytes, words: Iterable[str] = ()) -> tuple[str, bool]:
    """The encoding of text that starts with `data`, and whether it is sure. `words` are likely to be in the text."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding, True
    even, odd = data[0:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > min(len(data), 4000) / _CLEAR_MAJORITY > _CLEAR_MAJORITY * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le", True
    if _decoded(data, "utf-8") is not None:
        return "utf-8", True
    text = data.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > _CLEAR_MAJORITY * text.count("\ufffd"):
        return "utf-8", True  # with a stray byte or two
    data = b"\n".join(line for line in data.splitlines() if not line.isascii())[:20_000]
    pages = (locale.getencoding(), *_CODE_PAGES)
    readings = {page: text for page in pages if (text := _decoded(data, page)) is not None}
    for word in words:
        for page, text in readings.items():
            if not word.isascii() and word.casefold() in text.casefold():
                return page, True
    for page, looks_right in (("cp1252", _looks_western), ("cp932", _looks_japanese)):
        if page in readings and looks_right(readings[page]):
            return page, True
    if pages[0] in readings:
        return pages[0], True  # what Notepad calls ANSI on this machine
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=list(readings)).best() if readings else None
    return best.encoding if best else "latin-1", False

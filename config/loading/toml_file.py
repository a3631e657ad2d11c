"""A setup file's text and its TOML, with plain words for a mistake in either."""

import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import UserError
from ..text import decode, read_bytes

log = logging.getLogger(__name__)

_LARGEST_FILE = 1 << 20
_SYNTAX_ADVICE = (
    (r"[“”„‘’]", 'use straight quotes, like "this"'),
    (r'"[^"]*\\', "a backslash is special inside double quotes; put the text in 'single quotes'"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no thousands separator"),
    (r"=\s*-?\.\d|=\s*-?\d+\.(?!\d)", "put a digit on both sides of the decimal point"),
    (r"=\s*-?[\d.]+(?:[eE][-+]?\d+)?\s*[^\W\deE]", 'a number with a unit goes in quotes, like "800 mm"'),
    (r"=\s*(True|TRUE|False|FALSE)\b", "write true and false in small letters"),
    (r"=\s*[^\W\d]", "text goes in quotes"),
    (r"=\s*(#|$)", "give a value, or remove the line"),
    (r"^[^=\[]*$", "a line is `key = value`, a [table] or a # comment"),
)


def read_text(path: Path) -> tuple[str, bool]:
    """Return the text of a setup file, and whether its encoding is sure."""
    data = read_bytes(path, _LARGEST_FILE)
    text, sure = decode(data)
    if len(data) == _LARGEST_FILE or "\0" in text or not re.search(r"(?m)^\s*\[|=", text):
        raise UserError(f"{path}: this is not a setup file; `taut init` writes one to start from")
    # Web pages and Japanese keyboards leave spaces that TOML does not know.
    text = re.sub(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\xa0\u3000\u200b\ufeff]""", lambda match: match[1] or " ", text)
    return text, sure


def read_tables(path: Path) -> dict[str, Any]:
    """Return a TOML file as it is written, not yet checked."""
    text, sure = read_text(path)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path}: {_syntax_mistake(str(error), text)}") from None
    if not sure and not str(tables).isascii():
        log.warning("%s: note: its encoding is in doubt, so letters may come out wrong; save the file as UTF-8", path)
    if "\ufffd" in str(tables):
        raise UserError(f"{path}: cannot tell which encoding the letters are in; save the file as UTF-8")
    return tables


def _syntax_mistake(message: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    found = re.search(r"line (\d+)", message)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    if message.startswith(("Cannot overwrite", "Cannot declare")):
        advice = "this is given twice; " + ("write [[channel]]" if line == "[channel]" else "keep one")
    else:
        fitting = (advice for pattern, advice in _SYNTAX_ADVICE if re.search(pattern, line))
        advice = next(fitting, f"this is not TOML ({message.partition(' (at')[0].lower()})")
    line = re.sub(r"(?i)(://|password\s*=).*", r"\1...", line)  # the message may end up in a log
    return f"line {number}, `{line[:80]}`: {advice}"

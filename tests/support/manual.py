"""The pages of the manual, and the examples in them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def examples(page, language):
    return [body for kind, body in _BLOCK.findall(PAGES[page].read_text(encoding="utf-8")) if kind == language]


def prose(page):
    return _BLOCK.sub("", PAGES[page].read_text(encoding="utf-8"))


def commands(page):
    """The words after `taut`, for each line of the page's shell examples."""
    lines = "".join(examples(page, "sh")).replace("\\\n", "").splitlines()
    found = (re.match(r"(?:taut|python3 tools/start\.py(?! test| lint| benchmark)) (.+)", line) for line in lines)
    return [shlex.split(match[1], comments=True) for match in found if match]

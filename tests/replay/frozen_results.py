"""Frozen results: how they are stored, and how far a fresh one may differ.

Rounding differs between processors and libraries, and an iterative fit passes that on. So a value may move by a small
share of its own standard uncertainty, and a time by a few estimates. Keys, codes, counts and words must be the same.
"""

import json
import math
import re
from pathlib import Path

FOLDER = Path(__file__).parent / "frozen"
DIGITS = 6
SHARE_OF_SD = 0.05  # for a value that has a standard uncertainty beside it
OF_SD = 0.1  # relative, for a standard uncertainty itself
RELATIVE = 0.02  # for any other number
FREQUENCY = 1e-3  # relative, for a frequency with no uncertainty
ABSOLUTE = {"t": 0.26, "residual": 1e-4, "probability": 0.02}

_NUMBER = re.compile(r"(?<![A-Za-z\d])\d+(?:\.\d+)?(?:e[-+]?\d+)?")


def _rounded(value):
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.{DIGITS}g}") if isinstance(value, float) else value


def write(name, result):
    """Freeze a map of lists, with an item on each line so that a diff shows what has changed."""
    sections = []
    for key, items in _rounded(result).items():
        lines = ",\n".join(json.dumps(item, ensure_ascii=False, separators=(",", ":")) for item in items)
        sections.append(f'"{key}": [\n{lines}\n]')
    text = "{" + ",\n".join(sections) + "}\n"
    (FOLDER / f"{name}.json").write_text(text, encoding="utf-8", newline="\n")


def read(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def _allowance(key, value, owner):
    """Return how far the number under `key` of the map `owner` may move."""
    if key in ABSOLUTE:
        return ABSOLUTE[key]
    if isinstance(sd := owner.get(f"{key}_sd"), float):
        return SHARE_OF_SD * sd + 10.0 ** (1 - DIGITS) * abs(value)
    if key.endswith("_sd"):
        return OF_SD * value + 1e-12
    if key == "budget":
        return SHARE_OF_SD * (owner.get("tension_sd") or 0.0)
    return (FREQUENCY if key == "frequency" else RELATIVE) * abs(value) + 1e-12


def _is_same_sentence(frozen, fresh):
    """Return whether the words agree, and each number in them to its last digit or to the relative tolerance."""
    if _NUMBER.sub("#", frozen) != _NUMBER.sub("#", fresh):
        return False
    for old, new in zip(_NUMBER.findall(frozen), _NUMBER.findall(fresh), strict=True):
        last_digit = 1.001 * 10.0 ** -len(old.partition(".")[2]) if "." in old else 0.0
        if not math.isclose(float(old), float(new), rel_tol=RELATIVE, abs_tol=last_digit):
            return False
    return True


def differences(frozen, fresh, path="", key="", owner=None):
    """Yield a line for each place where the fresh result is not the frozen one."""
    if isinstance(frozen, dict) and isinstance(fresh, dict):
        for name in sorted(frozen.keys() ^ fresh.keys()):
            yield f"{path}.{name} is {'gone' if name in frozen else 'new'}"
        for name in (name for name in frozen if name in fresh):
            context = (key, owner) if key == "budget" else (name, frozen)
            yield from differences(frozen[name], fresh[name], f"{path}.{name}", *context)
    elif isinstance(frozen, list) and isinstance(fresh, list | tuple) and len(frozen) == len(fresh):
        for index, pair in enumerate(zip(frozen, fresh, strict=True)):
            yield from differences(*pair, f"{path}[{index}]", key, owner)
    elif not _is_same(frozen, fresh, key, owner or {}):
        yield f"{path} was {frozen!r:.300} and is {fresh!r:.300}"


def _is_same(frozen, fresh, key, owner):
    if isinstance(frozen, float) and isinstance(fresh, float):
        return abs(fresh - frozen) <= _allowance(key, frozen, owner)
    if isinstance(frozen, str) and isinstance(fresh, str):
        return _is_same_sentence(frozen, fresh)
    return type(frozen) is type(fresh) and frozen == fresh

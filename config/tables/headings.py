"""A column's heading, as a key and a unit."""

import re
from collections.abc import Callable, Collection, Mapping

from .units import degrees_in, powers_of

Naming = Callable[[list[str]], list[tuple[str, str]]]  # from a line of headings to the key and the unit of each

_IN_BRACKETS = re.compile(r"(.*?)\s*(?:[\[［](.*)[\]］]|[(（](.*)[)）])")
_LAST_WORD = re.compile(r"(.+?)(?: in | / |[ _,]+)((?:deg(?:rees?|\.)?[ _])?[^\s_,]+)")


def spelling(name: str) -> str:
    """Return the key of a column that is headed so. The line of headings may be marked as a comment."""
    return re.sub(r"[\s-]+", "_", re.sub(r"^#+\s*(?=[^\W\d])", "", name).casefold())


def split_heading(heading: str) -> tuple[str, str]:
    """Return the key and unit in `Mass per length [kg/m]`."""
    match = _IN_BRACKETS.fullmatch(heading)
    name, unit = (match[1], match[2] or match[3] or "") if match else (heading, "")
    return spelling(name), unit.strip()


def split_loosely(heading: str) -> tuple[str, str]:
    """Return the name and unit, also of `Length, m`, `temp_f` and `Mass in kg/m`, which have no brackets."""
    key, unit = split_heading(heading)
    if not unit and (match := _LAST_WORD.fullmatch(heading)):
        name = spelling(match[1])
        word = match[2]
        is_unit = powers_of(word) or word in ("%", "°", "deg") or (degrees_in(word) and ("temp" in name or word[1:]))
        if is_unit and not name.endswith("per"):
            return name, word
    return key, unit


def by_aliases(aliases: Mapping[str, str], loose: Collection[str] = ()) -> Naming:
    """Return a naming by spelling. A key in `loose` may have a unit with no brackets, if no column spells it."""

    def naming(headings: list[str]) -> list[tuple[str, str]]:
        exact = list(map(split_heading, headings))
        unspelt = set(loose).difference(key for key, _ in exact)
        pairs = zip(exact, map(split_loosely, headings), strict=True)
        chosen = (other if other[0] in unspelt else own for own, other in pairs)
        return [(aliases.get(key, key), unit) for key, unit in chosen]

    return naming

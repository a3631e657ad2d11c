"""Plain words for what is wrong in a setup, whichever table it is in."""

import difflib
import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from ..errors import Mistake
from ..schema.fittings import KEYS as FITTINGS
from ..schema.setup import Setup
from ..schema.table import types_in

Keys = dict[str, FieldInfo]
_LIKENESS = 0.72  # by difflib; chosen to let one wrong letter in four pass

_BOUNDS = {
    "greater_than": "more than {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "less than {lt:g}",
    "less_than_equal": "at most {le:g}",
}
_KINDS = {
    "float": "a plain number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "path": "a path in quotes",
    "tuple": "a list in square brackets",
    "list": "a list in square brackets",
    "dict": "a table",
}


def keys_of(model: type[BaseModel]) -> Keys:
    """Return a table's keys as the file spells them."""
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _tables_under(field: FieldInfo) -> list[type[BaseModel]]:
    return [kind for kind in types_in(field.annotation) if isinstance(kind, type) and issubclass(kind, BaseModel)]


def keys_under(field: FieldInfo) -> Keys:
    """Return the keys of the table that a key holds; none if it holds a value."""
    return {key: inner for model in _tables_under(field) for key, inner in keys_of(model).items()}


def closest(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that `word` was probably meant to be."""
    by_spelling = {choice.casefold(): choice for choice in choices}
    word = word.casefold()
    matches = difflib.get_close_matches(word, by_spelling, n=1, cutoff=_LIKENESS)
    matches = matches or [spelling for spelling in by_spelling if len(word) > 2 and spelling.startswith(word)]
    return by_spelling[matches[0]] if matches else None


class _ErrorLocation:
    """Where in the file an error points: the tables around it, its key, and the value written there."""

    def __init__(self, location: tuple[int | str, ...], tables: Mapping[str, Any]) -> None:
        self.steps: list[str] = []
        self.key = ""
        self.value = tables
        self.siblings = keys_of(Setup)
        self.field = None
        keys = self.siblings
        for step in location:
            if isinstance(step, str) and isinstance(self.value, Mapping) and (step in keys or step in self.value):
                self.steps.append(step)
                self.key, self.value, self.siblings, self.field = step, self.value.get(step), keys, keys.get(step)
                keys = keys_under(self.field) if self.field else {}
            elif isinstance(step, int) and keys and isinstance(self.value, list | tuple) and step < len(self.value):
                self.value = self.value[step]
                name = self.value.get("name") if isinstance(self.value, Mapping) else None
                self.steps[-1] += f" {_written(name)}" if isinstance(name, str) else f" number {step + 1}"
        self.is_table = not self.steps or bool(self.field and _tables_under(self.field))

    @property
    def table(self) -> str:
        return "".join(f"{step}: " for step in self.steps[:-1])

    @property
    def heading(self) -> str:
        return _heading(".".join(step.split()[0] for step in self.steps), self.field)


def _heading(path: str, field: FieldInfo | None) -> str:
    repeats = field is not None and re.match(r"(tuple|list)\[", str(field.annotation))
    return f"[[{path}]]" if repeats else f"[{path}]"


def _written(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _unknown_key(place: _ErrorLocation) -> str:
    what = "table" if isinstance(place.value, Mapping) and not place.table else "key"
    homes = [_heading(name, field) for name, field in keys_of(Setup).items() if place.key in keys_under(field)]
    if place.table and place.key in keys_of(Setup) and not homes:
        homes = ["the top of the file, or a table of its own"]
    if place.key in FITTINGS and not place.table:
        return f"unknown {what} {_written(place.key)}; begin each with the line [[cable.{place.key}]]"
    meant = closest(place.key, place.siblings)
    advice = [f'did you mean "{meant}"?'] if meant else []
    if homes:
        advice.append(f"{'If not, it' if meant else 'it'} belongs under {' or '.join(homes)}")
    choices = f"choose from {', '.join(place.siblings)}"
    return f"{place.table}unknown {what} {_written(place.key)}; {' '.join(advice) or choices}"


def _missing_key(place: _ErrorLocation) -> str:
    if place.is_table:
        return f"there is no {place.heading} table; add one"
    meaning = f" ({place.field.description.rstrip('.')})" if place.field and place.field.description else ""
    return f"{place.table}{place.key} is missing; add a line `{place.key} = ...`{meaning}"


def _requirement(error: ErrorDetails, place: _ErrorLocation) -> str:
    """Return what would have been accepted, to follow 'it must be'."""
    kind = error["type"]
    context = error.get("ctx", {})
    if kind in _BOUNDS:
        bound = next(iter(context.values()))
        is_share = (
            kind.startswith("less") and bound <= 1 < place.value if isinstance(place.value, int | float) else False
        )
        return _BOUNDS[kind].format(**context) + (" (2% is written 0.02)" if is_share else "")
    if kind == "literal_error":
        expected = context["expected"].replace("'", '"')
        meant = closest(str(error["input"]), re.findall(r'"([^"]*)"', expected))
        return expected + (f'; did you mean "{meant}"?' if meant else "")
    if kind in ("too_short", "too_long", "missing"):
        limit = context.get("min_length") or context.get("max_length")
        return f"a list of at {'least' if kind == 'too_short' else 'most'} {limit}" if limit else "a longer list"
    words = _KINDS.get(kind.partition("_")[0]) if kind.endswith(("_type", "_parsing", "_float", "_number")) else None
    if words and str(place.value).endswith("%"):
        words += " (2% is written 0.02)"
    return words or re.sub(
        r"^\w+ should (be |(?=have|match))", lambda match: "" if match[1] else "made to ", error["msg"]
    )


def _of_check(sentence: str) -> Mistake:
    """Return the mistake that a table's own check has worded. One about a key begins with the table and that key."""
    parts = re.fullmatch(r'(\w+)(?: ".*?")?: (\w+) (.*)', sentence, re.DOTALL)
    field = keys_of(Setup).get(parts[1]) if parts else None
    return (
        Mistake(sentence, *parts.groups()) if parts and field and parts[2] in keys_under(field) else Mistake(sentence)
    )


def explain(failure: ValidationError, tables: Mapping[str, Any]) -> Mistake:
    """Return the first mistake. A misspelt key goes first, as it also causes a missing one."""
    errors = sorted(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    error = errors[0]
    place = _ErrorLocation(error["loc"], tables)
    if error["type"] == "extra_forbidden":
        return Mistake(_unknown_key(place))
    if error["type"] == "missing" and place.value is None:
        return Mistake(_missing_key(place))
    own_words = str(error.get("ctx", {}).get("error", ""))
    if place.is_table and isinstance(place.value, Mapping) and own_words:
        # A table's own check may have named the table already.
        named = not place.steps or own_words.startswith((f"{place.key}:", f'{place.key} "'))
        return _of_check(own_words if named else f"{place.table}{place.steps[-1]}: {own_words}")
    if place.is_table and not isinstance(place.value, list | tuple):
        return Mistake(f"{place.table}{place.key} must be written as a table that starts with the line {place.heading}")
    if place.is_table and not place.heading.startswith("[["):
        return Mistake(f"{place.table}there must be only one {place.heading} table, and not a list of them")
    if place.is_table and not place.value:
        return Mistake(f"{place.table}there must be at least one {place.heading} table")
    # A key that takes several kinds of value gives an error for each.
    same_key = [other for other in errors if _ErrorLocation(other["loc"], tables).steps == place.steps]
    wanted = dict.fromkeys(_requirement(other, place) for other in same_key if other["type"] != "value_error")
    words = f"{_written(place.value)}: {own_words or 'it must be ' + ', or '.join(wanted)}"
    table = ".".join(step.split()[0] for step in place.steps[:-1])
    return Mistake(f"{place.table}{place.key or 'the setup'} = {words}", table, place.key, words)

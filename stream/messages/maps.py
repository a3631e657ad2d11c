"""Messages to and from plain maps, led by their dataclass fields: a new field needs no change here."""

import functools
import math
import re
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

VERSION = 1
MAX_DEPTH = 12

_SCALARS = frozenset({str, int, bool, type(None)})
_AS_THEY_ARE = _SCALARS | {bytes}
_TYPES = {
    "str": "a string", "int": "an integer", "float": "a float", "bool": "a boolean", "bytes": "binary data",
    "array": "an array", "object": "a map", "null": "nil",
}  # fmt: skip

T = TypeVar("T")


class BadMessage(ValueError):
    """A message that breaks the format or its limits."""


def in_words(error: msgspec.ValidationError) -> BadMessage:
    """Return the fault of a map in the words of the manual, for the author of the program that sent it."""
    words = str(error)[:200]
    if missing := re.fullmatch(r"Object missing required field `(\w+)`", words):
        words = f'the key "{missing[1]}" is missing'
    elif wrong := re.fullmatch(r"Expected (.+?)(?:, got (.+))? - at `\$\.(.+)`", words):
        words = f'the key "{wrong[3]}" must be {wrong[1]}' + (f", and not {wrong[2]}" if wrong[2] else "")
    return BadMessage(re.sub(r"`(\w+)(?: \| null)?`", lambda kind: _TYPES.get(kind[1], kind[0]), words))


def to_map(message: Any) -> dict[str, Any]:
    """Return an estimate or event as a map that JSON and msgpack can hold. NaN and infinity become None."""
    return {"v": VERSION, **plain(message)}


def from_map(kind: type[T], fields: Mapping[str, Any]) -> T:
    """Return the inverse of `to_map`. Unknown keys are ignored; a missing key or a wrong type raises ValueError."""
    if type(fields) is dict:
        for name in _maps_of_numbers(kind):  # a number that was not finite travels as None, and the map lacks it
            if type(numbers := fields.get(name)) is dict and None in numbers.values():
                fields = {**fields, name: {key: item for key, item in numbers.items() if item is not None}}
    return _read(kind, fields)


def read_field(kind: type, name: str, value: Any) -> Any:
    """Return one field of a dataclass from its plain value, checked as `from_map` would."""
    return _read(_hints(kind)[name], value)


def plain(value: Any) -> Any:
    """Return a value as only maps, lists, strings, bytes, finite numbers, booleans and None."""
    kind = type(value)
    if kind in _AS_THEY_ARE:
        return value
    if kind is dict:
        return _plain_map(value)
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if hasattr(kind, "__dataclass_fields__"):
        return _plain_map({name: getattr(value, name) for name in kind.__dataclass_fields__})
    if isinstance(value, Mapping):
        return _plain_map(value)
    if isinstance(value, str | int):
        return str.__str__(value) if isinstance(value, str) else int(value)
    return plain(value.tolist())  # NumPy's scalars and arrays


def _plain_map(items: Mapping[Any, Any]) -> dict[str, Any]:
    # Only a finite number less itself is 0. Sparing most values a call halves the time.
    return {
        str(key): item if (kind := type(item)) in _AS_THEY_ARE or (kind is float and item - item == 0) else plain(item)
        for key, item in items.items()
    }


@functools.cache
def _hints(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind)


@functools.cache
def _maps_of_numbers(kind: type) -> list[str]:
    return [name for name, hint in _hints(kind).items() if hint == dict[str, float]]


def _read(hint: Any, value: Any) -> Any:
    try:
        result = msgspec.convert(value, hint)
    except msgspec.ValidationError as error:
        raise in_words(error) from None
    _check_contents((result,), -1)
    return result


def _check_contents(items: Any, depth: int) -> None:
    """Check what types cannot say: that all is fit for JSON."""
    if depth > MAX_DEPTH:
        raise BadMessage(f"nested more than {MAX_DEPTH} deep")
    for item in items:
        kind = type(item)
        if kind in _SCALARS or (kind is float and item - item == 0):
            continue
        if kind is tuple or kind is list:
            _check_contents(item, depth + 1)
        elif kind is dict and all(type(key) is str for key in item):
            _check_contents(item.values(), depth + 1)
        elif hasattr(kind, "__dataclass_fields__"):
            _check_contents(item.__dict__.values(), depth)
        else:
            raise BadMessage("expected a finite number" if kind is float else f"a {kind.__name__} is out of place")

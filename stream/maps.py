"""Messages to and from plain maps, led by their dataclass fields: a new field needs no change here."""

import dataclasses
import functools
import math
import types
import typing
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar

VERSION = 1
MAX_DEPTH = 12

_AS_THEY_ARE = frozenset({str, int, bool, bytes, type(None)})

T = TypeVar("T")
Reader = Callable[[Any], Any]


class BadMessage(ValueError):
    """A message that breaks the format or its limits."""


def to_map(message: Any) -> dict[str, Any]:
    """An estimate or event as a map that JSON and msgpack can hold. NaN and infinity become None."""
    return {"v": VERSION, **plain(message)}


def from_map(kind: type[T], fields: Mapping[str, Any]) -> T:
    """The inverse of `to_map`. Unknown keys are ignored; a missing key or a wrong type raises ValueError."""
    return from_map_and(kind, fields, {})


def plain(value: Any) -> Any:
    """Only maps, lists, strings, bytes, finite numbers, booleans and None."""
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
        return _plain_map({name: getattr(value, name) for name in _field_names(kind)})
    if isinstance(value, Mapping):
        return _plain_map(value)
    return value if isinstance(value, str | int) else plain(value.tolist())  # NumPy's scalars and arrays


def _plain_map(items: Mapping[Any, Any]) -> dict[str, Any]:
    # Only a finite number less itself is 0. Sparing most values a call halves the time.
    return {
        str(key): item if (kind := type(item)) in _AS_THEY_ARE or (kind is float and item - item == 0) else plain(item)
        for key, item in items.items()
    }


def read_field(kind: type, name: str, value: Any) -> Any:
    """One field of a dataclass from its plain value, checked as `from_map` would."""
    return _field_readers(kind)[name][0](value)


def from_map_and(kind: type[T], fields: Mapping[str, Any], ready: dict[str, Any]) -> T:
    """`from_map`, with further fields that have been read already."""
    _expect(fields, dict)
    values = {
        name: item if type(item := fields[name]) in unchecked else reader(item)
        for name, (reader, unchecked) in _field_readers(kind).items()
        if name in fields
    }
    try:
        return kind(**(values | ready if ready else values))
    except TypeError as error:
        raise BadMessage(str(error)) from None


@functools.cache
def _field_names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind))


def _expect(value: Any, *kinds: type) -> Any:
    if type(value) not in kinds:
        raise BadMessage(f"expected {kinds[0].__name__}, got {type(value).__name__}")
    return value


def _number(value: Any) -> float:
    if type(value) is float and value - value == 0:
        return value
    if not math.isfinite(_expect(value, float, int)):
        raise BadMessage("expected a finite number")
    return float(value)


def _anything(value: Any, depth: int = 0) -> Any:
    if depth > MAX_DEPTH:
        raise BadMessage(f"nested more than {MAX_DEPTH} deep")
    if type(value) is dict:
        return {_expect(key, str): _anything(item, depth + 1) for key, item in value.items()}
    if type(value) is list:
        return [_anything(item, depth + 1) for item in value]
    return _number(value) if type(value) is float else _expect(value, str, int, bool, type(None))


@functools.cache
def _reader(hint: Any) -> Reader:
    """A function that checks a plain value against a type hint and builds it."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint is Any:
        return _anything
    if hint is float:
        return _number
    if origin is Literal:
        return _choice_reader(arguments)
    if origin in (types.UnionType, typing.Union):
        return _union_reader(arguments)
    if origin is dict:
        read = _reader(arguments[1])
        # A number that was not finite travels as None; a map of numbers simply lacks it.
        return lambda value: {
            _expect(key, str): read(item)
            for key, item in _expect(value, dict).items()
            if item is not None or arguments[1] is not float
        }
    if origin is tuple:
        return _tuple_reader(arguments)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return lambda value: from_map_and(hint, value, {})
    return lambda value: _expect(value, hint)


def _choice_reader(choices: tuple[Any, ...]) -> Reader:
    def read(value: Any) -> Any:
        if value not in choices:
            raise BadMessage(f"expected one of {choices}")
        return value

    return read


def _union_reader(options: tuple[Any, ...]) -> Reader:
    *others, last = (_reader(option) for option in options if option is not type(None))
    optional = type(None) in options

    def read(value: Any) -> Any:
        if value is None and optional:
            return None
        for other in others:
            try:
                return other(value)
            except BadMessage:
                continue
        return last(value)

    return read


def _tuple_reader(arguments: tuple[Any, ...]) -> Reader:
    if arguments[-1] is Ellipsis:
        read_item = _reader(arguments[0])
        return lambda value: tuple(map(read_item, _expect(value, list)))
    readers = [_reader(argument) for argument in arguments]

    def read(value: Any) -> tuple[Any, ...]:
        if len(_expect(value, list)) != len(readers):
            raise BadMessage(f"expected {len(readers)} items")
        return tuple(reader(item) for reader, item in zip(readers, value, strict=True))

    return read


@functools.cache
def _field_readers(kind: type) -> dict[str, tuple[Reader, frozenset[type]]]:
    """For each field its reader, and the types that need no further look."""
    hints, readers = typing.get_type_hints(kind), {}
    for name in _field_names(kind):
        is_union = typing.get_origin(hints[name]) in (types.UnionType, typing.Union)
        options = typing.get_args(hints[name]) if is_union else (hints[name],)
        others = [option for option in options if option is not type(None)]
        readers[name] = _reader(others[0] if len(others) == 1 else hints[name]), _AS_THEY_ARE.intersection(options)
    return readers

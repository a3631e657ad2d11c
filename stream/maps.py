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

T = TypeVar("T")
Reader = Callable[[Any], Any]


class BadMessage(ValueError):
    """A message that breaks the format or its limits."""


def to_map(message: Any) -> dict[str, Any]:
    """An estimate or event as a map that JSON and msgpack can hold. NaN and infinity become None."""
    return {"v": VERSION, **plain(message)}


def from_map(kind: type[T], fields: Mapping[str, Any]) -> T:
    """The inverse of `to_map`. Unknown keys are ignored; a missing key or a wrong type raises ValueError."""
    return _reader(kind)(fields)


def plain(value: Any) -> Any:
    """Only maps, lists, strings, finite numbers, booleans and None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):  # NumPy's scalars and arrays
        return plain(value.tolist())
    return {name: plain(getattr(value, name)) for name in _field_names(type(value))}


@functools.cache
def _field_names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind))


def _expect(value: Any, *kinds: type) -> Any:
    if type(value) not in kinds:
        raise BadMessage(f"expected {kinds[0].__name__}, got {type(value).__name__}")
    return value


def _number(value: Any) -> float:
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
        return _dataclass_reader(hint)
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


def _dataclass_reader(kind: type) -> Reader:
    hints = typing.get_type_hints(kind)
    readers = {name: _reader(hints[name]) for name in _field_names(kind)}

    def read(value: Any) -> Any:
        _expect(value, dict)
        try:
            return kind(**{name: reader(value[name]) for name, reader in readers.items() if name in value})
        except TypeError as error:
            raise BadMessage(str(error)) from None

    return read

"""Typed state to plain data and back, so that it can be stored without pickle."""

import types
import typing
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any

import numpy as np


def to_plain(value: Any) -> Any:
    """Return maps, lists, numbers, strings, None and real arrays. Nothing is shared with `value`."""
    if isinstance(value, Enum):
        return value.value
    if is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return {name: to_plain(item) for name, item in zip(value._fields, value, strict=True)}  # pyright: ignore[reportAttributeAccessIssue]
    if isinstance(value, dict):
        return dict(value)  # of numbers
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    if isinstance(value, np.ndarray):
        return {"real": value.real.copy(), "imag": value.imag.copy()} if np.iscomplexobj(value) else value.copy()
    return value.item() if isinstance(value, np.generic) else value


def _choice_for(union: Any, plain: Any) -> Any:
    """Return the first member of a union that could have given `plain`."""
    for choice in typing.get_args(union):
        if not is_dataclass(choice) or plain.keys() <= {field.name for field in fields(choice)}:
            return choice
    raise TypeError(f"no member of {union} has the fields {list(plain)}")


def from_plain(kind: Any, plain: Any) -> Any:
    """Return the `kind` of value that `to_plain` made `plain` from."""
    if plain is None:
        return None
    if isinstance(kind, types.UnionType):
        kind = _choice_for(kind, plain)
    if isinstance(kind, type) and issubclass(kind, Enum):
        return kind(plain)
    if is_dataclass(kind) or hasattr(kind, "_fields"):
        hints = typing.get_type_hints(kind)
        return kind(**{name: from_plain(hints[name], item) for name, item in plain.items()})  # pyright: ignore[reportCallIssue]
    if isinstance(plain, dict):
        return dict(plain) if typing.get_origin(kind) is dict else plain["real"] + 1j * plain["imag"]
    if isinstance(plain, np.ndarray):
        return plain.copy()
    return tuple(plain) if typing.get_origin(kind) is tuple else plain

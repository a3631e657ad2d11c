"""Files of named arrays, in groups, structs and cells to any depth. The long axis of an array is time."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..columns.datafile import BLOCK_ROWS, Array, Column, DataFile, side_by_side
from ..columns.names import has_time_word, is_names_label, is_time_name, is_units_label, simplified, split_heading
from ..columns.settings import Setting, is_timing_key, with_settings
from ..columns.units import clean_unit
from ..containers.limits import check_zip
from ..scratch import FileLocation

MOST_CHANNELS = 512  # side by side in a matrix
MOST_ITEMS = 20_000  # variables, fields and cells in all
MOST_DEPTH = 32
_DESCRIPTION = re.compile(r"(.+?)_?(?:header|info|meta(?:data)?|properties|props)", re.IGNORECASE)

Path = tuple[str, ...]


@dataclass(frozen=True)
class Annotated:
    """An array or a group, with attributes."""

    value: Any
    attributes: Mapping[str, Any]
    unclear_scale: str | None = None  # the attribute by which it is scaled in some way


@dataclass
class _ArraySeries:
    column: Column
    array: Any  # anything that has a shape and can be sliced, so that it may stay on disk
    index: tuple[int | None, ...]  # None stands for the axis of time
    family: Path | None = None  # the matrix or the cells that it is one of
    is_in_cell: bool = False


def _text(value: Any) -> str | None:
    if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "SUO":
        value = value.item()
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return value.strip() if isinstance(value, str) else None


def _is_vector(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.size > 1


def _own_name(value: Any) -> str | None:
    """Return what a struct's own field or attribute calls it."""
    fields = value.attributes if isinstance(value, Annotated) else value if isinstance(value, Mapping) else {}
    keys = (key for key in fields if is_names_label(key) or simplified(key) in ("title", "id", "channel", "sensor"))
    return next(filter(None, (_text(fields[key]) for key in keys)), None)


def _described(fields: Mapping[Any, Any]) -> dict[str, Any]:
    """Let a struct like `Ch1_Header` give its attributes to the vector `Ch1_Data` or `Ch1` beside it."""
    joined = {str(key): value for key, value in fields.items()}
    vectors = {simplified(key).removesuffix("data"): key for key, value in joined.items() if _is_vector(value)}
    for key, value in list(joined.items()):
        match = _DESCRIPTION.fullmatch(key)
        is_plain = isinstance(value, Mapping) and not any(map(_is_vector, value.values()))
        if match and is_plain and (vector := vectors.pop(simplified(match[1]), None)):
            joined[vector] = Annotated(joined[vector], joined.pop(key))
    return joined


class ArrayFile(DataFile):
    """`separator` joins the names of a path."""

    def __init__(self, source: FileLocation, format: str, variables: Any, separator: str = ".") -> None:
        super().__init__(source, format)
        self._separator = separator
        self._items = 0
        self._series: list[_ArraySeries] = []
        self._settings: list[Setting] = []
        self._lists: list[tuple[Path, list[Any]]] = []  # with perhaps an item for each of a family
        self._own_names: dict[Path, str] = {}
        self._unscaled: dict[Path, str] = {}
        self._walk((), variables, is_in_cell=False)
        # Those in cells come last, so that adding one does not renumber the others.
        self._series.sort(key=lambda series: series.is_in_cell)
        if not self._series:
            raise self.error("it holds no real vectors or matrices, so no time record")
        for number, series in enumerate(self._series, 1):
            series.column = replace(series.column, number=number)
        self._name_lone_signals()
        for path, items in self._lists:
            self._share_out(path, items)
        self.columns = with_settings([series.column for series in self._series], self._settings)
        for at, column in enumerate(self.columns):
            if (key := self._unscaled.get(column.path) or self._unscaled.get(column.group)) and column.unit:
                self.columns[at] = self.as_counts(column, f'its "{key}" does not say how it is to be applied')

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        """Yield a whole chunk of a dataset at a time, as a part of one takes as long to unpack."""
        step = max(BLOCK_ROWS, *(getattr(self._series[column.number - 1].array, "chunk", 1) for column in columns))
        for start in range(0, max(column.samples or 0 for column in columns), step):
            block = side_by_side([self._values(column, start, start + step) for column in columns])
            yield from (block[at : at + BLOCK_ROWS] for at in range(0, len(block), BLOCK_ROWS))

    def _values(self, column: Column, start: int, stop: int) -> NDArray:
        series = self._series[column.number - 1]
        return series.array[tuple(slice(start, stop) if at is None else at for at in series.index)]

    def _walk(self, path: Path, value: Any, is_in_cell: bool, family: Path | None = None) -> None:
        self._items += 1
        if self._items > MOST_ITEMS or len(path) > MOST_DEPTH:
            raise self.error(f"it has more than {MOST_ITEMS} items or {MOST_DEPTH} levels; save the channels alone")
        if name := _own_name(value):
            self._own_names[path] = name
        if isinstance(value, Annotated):
            self._walk(path, value.value, is_in_cell, family)
            if value.unclear_scale:
                self._unscaled[path] = value.unclear_scale
            for key, attribute in value.attributes.items():
                self._note((*path, key), attribute)
        elif isinstance(value, Mapping):
            for key, inner in _described(value).items():
                self._walk((*path, key), inner, is_in_cell)
        elif isinstance(value, np.ndarray) and value.dtype.names:
            self._walk(path, {name: value[name] for name in value.dtype.names}, is_in_cell)
        elif (shape := getattr(value, "shape", None)) and value.dtype.kind in "iuf" and max(shape) > 1:
            self._add_array(path, value, is_in_cell, family)
        elif not self._note(path, value) and isinstance(value, list | np.ndarray):
            self._walk_cells(path, value)

    def _note(self, path: Path, value: Any) -> bool:
        """Keep a number, a text, or a short list of either. Return False for anything else."""
        if not path:
            return False
        if (text := _text(value)) is not None:
            self._settings.append(Setting(path, text))
            if text.startswith("{"):
                with suppress(ValueError, RecursionError):
                    self._walk(path, json.loads(text), is_in_cell=False)
        elif isinstance(value, list | np.ndarray) and (cells := _as_cells(value)).size != 1:
            items = cells.ravel()[: MOST_CHANNELS + 1].tolist()
            if not all(isinstance(item, int | float) or _text(item) is not None for item in items):
                return False
            self._lists.append((path, items))
            return cells.size <= MOST_CHANNELS and len({type(item) is str for item in items}) < 2
        elif isinstance(value, np.ndarray | np.generic | int | float) and np.asarray(value).dtype.kind in "iuf":
            self._settings.append(Setting(path, float(np.asarray(value).item())))
        else:
            return False
        return True

    def _add_array(self, path: Path, array: Any, is_in_cell: bool, family: Path | None) -> None:
        axes = sorted((axis for axis, size in enumerate(array.shape) if size != 1), key=lambda at: -array.shape[at])
        if len(axes) > 2 or 0 in array.shape or (len(axes) == 2 and array.shape[axes[1]] > MOST_CHANNELS):
            return
        name = self._separator.join(path)
        samples = array.shape[axes[0]]
        key, unit = split_heading(path[-1]) if path else ("", None)
        index: list[int | None] = [None if axis == axes[0] else 0 for axis in range(len(array.shape))]
        if len(axes) == 1:
            is_list = samples <= MOST_CHANNELS and is_timing_key(key) and self._note(path, np.asarray(array))
            column = Column(0, name, unit, (key,), samples=samples, group=path[:-1], key=path[-1] if path else "")
            column = replace(column, is_ordered=False, is_signal=not is_list)
            self._series.append(_ArraySeries(column, array, tuple(index), family, is_in_cell))
            return
        for place in range(array.shape[axes[1]]):
            index[axes[1]] = place
            column = Column(0, name and f"{name}:{place + 1}", samples=samples, group=path, key=str(place + 1))
            self._series.append(_ArraySeries(column, array, tuple(index), path, is_in_cell))

    def _walk_cells(self, path: Path, value: list | NDArray) -> None:
        cells = _as_cells(value)
        if cells.dtype.kind != "O":
            return
        for lines in (cells, cells.T) if cells.ndim == 2 else ():
            if named := _named_cells(lines):
                for name, inner in named:
                    self._own_names[(*path, name)] = split_heading(name)[0]
                    self._walk((*path, name), inner, True)
                return
        items = cells.ravel().tolist()
        names = [_own_name(item) for item in items]
        pairs = zip_longest(items[::2], items[1::2])
        if len(items) > 1 and all(_text(name) and _is_vector(vector) for name, vector in pairs):
            return self._walk_cells(path, cells.reshape(-1, 2))
        is_named = None not in names and len(set(names)) == len(names)
        for number, (name, item) in enumerate(zip(names, items, strict=True), 1):
            place = (*path, name) if is_named and name else (*path[:-1], f"{''.join(path[-1:])}({number})")
            self._walk(place, item, True, path)

    def _name_lone_signals(self) -> None:
        """Name the only signal in a struct after the struct too, and in cells by that alone."""
        signals = [s for s in self._series if s.column.is_signal and not _is_time(s.column.path[-1])]
        counts = Counter(s.column.path[:depth] for s in signals for depth in range(1, len(s.column.path) + 1))
        repeats = Counter(self._own_names.values())
        for series in self._series:
            column, path = series.column, series.column.path
            is_signal = column.is_signal and not _is_time(path[-1])
            structs = [path[:depth] for depth in range(len(path) - 1, 0, -1) if is_signal and counts[path[:depth]] == 1]
            names = [self._own_names[place] for place in (path, *structs) if place in self._own_names]
            aliases = (*column.aliases, column.name, *names, *(place[-1] for place in structs))
            is_renamed = series.is_in_cell and names and repeats[names[0]] == 1
            series.column = replace(column, name=names[0] if is_renamed else column.name, aliases=aliases)

    def _share_out(self, path: Path, items: Sequence[Any]) -> None:
        """Give the items of a list of names, units or rates to the columns of the nearest matrix that is as wide."""
        sizes = Counter(series.family for series in self._series if series.family is not None)
        nearness = {family: _shared_depth(family, path) for family, size in sizes.items() if size == len(items)}
        nearest = [family for family, depth in nearness.items() if depth == max(nearness.values())]
        if len(nearest) != 1:
            return
        for series, item in zip((s for s in self._series if s.family == nearest[0]), items, strict=True):
            column = series.column
            text = _text(item)
            if text and is_units_label(path[-1]):
                series.column = replace(column, unit=clean_unit(text))
            elif text and (is_names_label(path[-1]) or simplified(path[-1]) == "channels"):
                name, unit = split_heading(text)
                aliases = (*column.aliases, text, name, name.partition(":")[0])
                series.column = replace(column, aliases=aliases, key=name, unit=column.unit or unit)
            elif text is None:
                self._settings.append(Setting(path, float(item), column.number))


def _is_time(name: str) -> bool:
    return is_time_name(name) or has_time_word(name) or name == "x"


def _shared_depth(one: Path, other: Path) -> int:
    return next((at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))


def _as_cells(value: list | NDArray) -> NDArray:
    return value if isinstance(value, np.ndarray) else np.fromiter(value, object, len(value))


def _named_cells(lines: NDArray) -> list[tuple[str, Any]]:
    """Return the vectors of cells that have a row of names, and under each a vector or its numbers one by one."""
    names = [_text(cell) or "" for cell in lines[0]]
    if not all(names) or len(set(names)) < len(names) or len(lines) < 2:
        return []
    vectors = [line for line in lines[1:] if all(map(_is_vector, line))]
    if len(vectors) == 1:
        units = next((line for line in lines[1:] if all(_text(cell) is not None for cell in line)), [""] * len(names))
        return [(name, Annotated(v, {"unit": unit})) for name, v, unit in zip(names, vectors[0], units, strict=True)]
    if len(lines) > len(names) and all(isinstance(cell, int | float) for cell in lines[1:].flat):
        return list(zip(names, lines[1:].astype(np.float64).T, strict=True))
    return []


def open_npy(source: FileLocation) -> ArrayFile:
    return ArrayFile(source, "NPY", np.load(source.path, mmap_mode="r", allow_pickle=False))


def open_npz(source: FileLocation) -> ArrayFile:
    check_zip(source)
    with source.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return ArrayFile(source, "NPZ", dict(archive))

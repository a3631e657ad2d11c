"""Frequency responses and mode shapes as CSV, and as the datasets 58 and 55 of UFF."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....config.schema.channel import SI_UNITS, Channel
from ....daq.files.csv_output import csv_writer
from .response import FrequencyResponse

_QUANTITIES = {"displacement": 8, "velocity": 11, "acceleration": 12, "force": 13}  # UFF's codes
_DIRECTIONS = {"in": 3, "out": 2}  # +Z and +Y; the cable lies along X


def write_response_csv(path: Path, response: FrequencyResponse, mark: str) -> None:
    """Write a row for each frequency. `mark` heads an empty last column, as it does in a simulated record."""
    headings, columns = ["frequency [Hz]"], [response.hertz]
    for n, channel in enumerate(response.channels):
        for label, values in (("", response.measured[:, n]), (" fitted", response.fitted[:, n])):
            name = channel.name + label
            headings += [f"{name} magnitude [{SI_UNITS[channel.kind]}/N]", f"{name} phase [deg]"]
            columns += [np.abs(values), np.angle(values, deg=True)]
        headings.append(f"{channel.name} coherence")
        columns.append(response.coherence[:, n])
    with csv_writer(path, [*headings, *filter(None, [mark])]) as write:
        for row in np.column_stack(columns).tolist():
            write(row)


def write_shapes_csv(path: Path, response: FrequencyResponse, mark: str) -> None:
    """Write a row for each mode at each sensor."""
    headings = ["mode", "plane", "frequency [Hz]", "damping ratio", "channel", "position [m]", "shape"]
    with csv_writer(path, [*headings, *filter(None, [mark])]) as write:
        for mode, shape in zip(response.modes, response.shapes.tolist(), strict=True):
            for channel, value in zip(response.channels, shape, strict=True):
                write([mode.order, mode.plane, mode.frequency, mode.damping, channel.name, channel.position, value])


def _dataset(number: int, titles: list[str], lines: list[str]) -> str:
    texts = [" ".join(title.split()).encode()[:80].decode(errors="ignore") or "NONE" for title in titles]
    return "\n".join(["    -1", f"{number:6}", *texts, *lines, "    -1\n"])


def _axis(quantity: int, unit: str = "NONE") -> str:
    return f"{quantity:10}{0:5}{0:5}{0:5} {'NONE':20} {unit:20}"


def _function(response: FrequencyResponse, node: int, channel: Channel, values: np.ndarray) -> list[str]:
    """Return the records 6 to 12 of a response, or of a coherence if it is real. The force is the last node."""
    is_complex = np.iscomplexobj(values)
    numbers = np.column_stack([np.real(values), np.imag(values)]).ravel() if is_complex else values
    force = f"{'NONE':10}{len(response.channels) + 1:10}{_DIRECTIONS[response.force.plane]:4}"
    hertz = response.hertz
    ratio = [_axis(_QUANTITIES[each.kind], SI_UNITS[each.kind]) for each in (channel, response.force)]
    return [
        f"{4 if is_complex else 6:5}{node:10}{0:5}{0:10} {'NONE':10}{node:10}{_DIRECTIONS[channel.plane]:4} {force}",
        f"{6 if is_complex else 4:10}{len(hertz):10}{1:10}{hertz[0]:13.5E}{hertz[1] - hertz[0]:13.5E}{0:13.5E}",
        _axis(18, "Hz"),
        *(ratio if is_complex else [_axis(0)] * 2),
        _axis(0),
        *("".join(f"{value:20.11E}" for value in numbers[at : at + 4]) for at in range(0, len(numbers), 4)),
    ]


def _response_sets(response: FrequencyResponse, name: str, mark: str) -> Iterator[str]:
    for n, channel in enumerate(response.channels):
        for label, values in (
            ("measured", response.measured),
            ("fitted", response.fitted),
            ("coherence", response.coherence),
        ):
            if np.isfinite(values[:, n]).all():
                titles = [f"{channel.name} {label}", name, "", mark, ""]
                yield _dataset(58, titles, _function(response, n + 1, channel, values[:, n]))


def _shape_sets(response: FrequencyResponse, name: str, mark: str) -> Iterator[str]:
    for mode, shape in zip(response.modes, response.shapes, strict=True):
        lines = [
            "".join(f"{code:10}" for code in (1, 2, 2, 8, 2, 3)),  # a structure's normal mode: three real displacements
            "".join(f"{code:10}" for code in (2, 4, 1, mode.order)),
            "".join(f"{value:13.5E}" for value in (mode.frequency, 0.0, mode.damping, 0.0)),
        ]
        for n in np.flatnonzero(np.isfinite(shape)):
            along = [shape[n] if axis == _DIRECTIONS[response.channels[n].plane] else 0.0 for axis in (1, 2, 3)]
            lines += [f"{n + 1:10}", "".join(f"{value:13.5E}" for value in along)]
        if np.isfinite(shape).any():
            yield _dataset(55, [f"mode {mode.order}", name, "", mark, ""], lines)


def write_response_uff(path: Path, response: FrequencyResponse, name: str, mark: str) -> None:
    """Write the placed nodes (dataset 15), each function and each shape. The sensors are the nodes from 1."""
    nodes = [
        f"{node:10}{0:10}{0:10}{1:10}{channel.position:13.5E}{0:13.5E}{0:13.5E}"
        for node, channel in enumerate([*response.channels, response.force], 1)
        if channel.position is not None
    ]
    sets = [_dataset(15, [], nodes)] * bool(nodes)
    sets += [*_response_sets(response, name, mark), *_shape_sets(response, name, mark)]
    path.write_text("".join(sets), encoding="utf-8")

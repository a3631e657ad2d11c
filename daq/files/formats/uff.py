"""Universal files: the time records among their datasets 58, through pyuff."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pyuff import UFF

from ....config.text import decode
from ....config.units import DURATION
from ..columns.datafile import BLOCK_ROWS, Array, Column, DataFile, StatedRate, side_by_side
from ..columns.units import clean_unit, size_of
from ..scratch import FileLocation

_TIME_RESPONSE = 1
_TIME_AXIS = 17
_UNKNOWN = 0
_FUNCTIONS = {
    2: "an auto spectrum", 3: "a cross spectrum", 4: "a frequency response", 6: "a coherence",
    9: "a power spectral density (a spectrum)", 12: "a spectrum",
}  # fmt: skip


def _is_time_record(dataset: dict[str, Any]) -> bool:
    function, axis = dataset["func_type"], dataset["abscissa_spec_data_type"]
    timed = function == _TIME_RESPONSE or (function == _UNKNOWN and axis == _TIME_AXIS)
    return timed and axis in (_TIME_AXIS, _UNKNOWN) and not np.iscomplexobj(dataset["data"])


def _names(dataset: dict[str, Any]) -> list[str]:
    """Return what a record may be called, best first."""
    names = [str(dataset[key]).strip() for key in ("id1", "rsp_ent_name", "ordinate_axis_lab")]
    return [*(name for name in names if name and name != "NONE"), f"{dataset['rsp_node']}:{dataset['rsp_dir']}"]


def _datasets(path: Path) -> list[Any]:
    data = path.read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        if b"    58b" not in data:  # pyuff wants text just so, and an editor may have saved it otherwise
            text = decode(data)[0]
            path = Path(folder, "clean.uff")
            path.write_bytes(re.sub(r"(?m)^    -1[ \t]+$", "    -1", text).encode())
        file = UFF(str(path))
        return [file.read_sets(number) for number, kind in enumerate(file.get_set_types()) if kind == 58]


class Uff(DataFile):
    def __init__(self, source: FileLocation) -> None:
        super().__init__(source, "UFF 58")
        datasets = _datasets(source.path)
        if not datasets:
            raise self.error("it holds no whole dataset 58, so no time record")
        records = [dataset for dataset in datasets if _is_time_record(dataset)]
        if not records:
            kind = _FUNCTIONS.get(datasets[0]["func_type"], "a function of another kind")
            raise self.error(f"it holds {kind}, not a time record; export the time history")
        self._series: list[Array] = []
        self.may_hold_times = not all(record["abscissa_spacing"] for record in records)
        repeats = Counter(name for record in records for name in set(_names(record)))
        for record in records:
            self._add(record, [name for name in _names(record) if repeats[name] == 1])

    def _add(self, record: dict[str, Any], names: list[str]) -> None:
        count = min(record["num_pts"], len(record["data"]))
        if count < record["num_pts"]:
            self.note("gap", f"a record has {count} of its {record['num_pts']} samples")
        time_unit = clean_unit(record["abscissa_axis_units_lab"]) or "s"
        seconds = size_of(time_unit, DURATION)
        if seconds is None:
            raise self.error(f'its records are functions of "{time_unit}", not time records')
        rate, group = None, ()
        if record["abscissa_spacing"]:
            rate = StatedRate.of_step(f"{record['abscissa_inc']:.5e}", "the abscissa's increment", seconds)
        else:
            times = record["x"][:count]
            same = (c for c in self.columns if not c.is_signal and np.array_equal(self._series[c.number - 1], times))
            group = next((column.group for column in same), ())
            if not group:
                group = (str(len(self.columns)),)
                self._series.append(times)
                self.columns.append(
                    Column(len(self._series), "time", time_unit, group=group, samples=count, is_signal=False)
                )
        self._series.append(record["data"][:count])
        unit = clean_unit(record["ordinate_axis_units_lab"])
        start = record["abscissa_min"] * seconds
        name = names[0] if names else ""
        rates = (rate,) if rate else ()
        self.columns.append(
            Column(len(self._series), name, unit, tuple(names), "number", count, rates, start, group=group)
        )

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        series = [self._series[column.number - 1] for column in columns]
        for start in range(0, max(map(len, series)), BLOCK_ROWS):
            yield side_by_side([values[start : start + BLOCK_ROWS] for values in series])

"""A record's channels, trace and spectrum. They need no length or mass, so they are shown from the start."""

import json
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....config import UserError, parse_setup
from ....config.schema.acquisition.daq import HIGHEST_USABLE
from ....daq.files import Record, open_record
from ....daq.files.candidates import possible_signals
from ....daq.files.timing.rates import UnknownRateError
from ....stream.messages.estimate import Mode
from ...present.notices import plain
from ...present.plot_data import FEWEST_SAMPLES, Array, joint_spectrum, numbers, outline, without_spikes
from ...present.wording import si_unit
from ..record.analysis import between
from ..record.analysis_log import MOST_SAMPLES
from ..record.signals import SeveralSignalsError, open_with, with_signals
from ..survey.sources import responses

TRACE_POINTS = 2400
_ANY_CABLE = {"name": "cable", "length": 1e6, "mass_per_length": 1.0}


class ChartRequest(NamedTuple):
    """`keys` are the line's keys for its sensor and rate, as JSON. The spectrum is of `start` to `end` seconds."""

    path: Path
    stamp: object
    name: str
    keys: str
    start: float = 0.0
    end: float | None = None
    spacing: float | None = None  # Hz between modes, if it is known


def _trace(record: Record, channel: int) -> tuple[Array, Array]:
    """Return a channel's outline in constant memory, however long the record."""
    times = [np.empty(0)]
    values = [np.empty(0)]
    first = 0
    for block in record.blocks():
        drawn = outline(block[:, channel], max(round(TRACE_POINTS * len(block) / record.samples), 2))
        times.append((first + drawn) / record.rate)
        values.append(block[drawn, channel])
        first += len(block)
    return np.concatenate(times), np.concatenate(values)


def _peaks(samples: Array, rate: float) -> list[dict[str, float]]:
    """Return what a click may mean: the peaks that the estimator's search sees."""
    from ....filter.modal.identify.spectra.peaks import find_peaks

    if np.isfinite(samples).all(axis=1).sum() < 2 * FEWEST_SAMPLES:
        return []
    peaks = find_peaks([samples.astype(float)], rate, (0.0, HIGHEST_USABLE * rate))
    return [{"frequency": f, "sd": sd} for f, sd in zip(peaks.frequency.tolist(), peaks.sd.tolist(), strict=True)]


def _charts(request: ChartRequest) -> dict[str, Any]:
    sensor = {key: value for key, value in json.loads(request.keys).items() if key != "position"}
    daq = {"daq": {"rate": sensor.pop("rate")}} if "rate" in sensor else {}
    tables = with_signals({"cable": _ANY_CABLE, **daq}, request.path, request.name, sensor)
    setup = parse_setup(tables, request.path.name)
    record = open_record(request.path, setup, request.name)
    rate = record.rate
    drawn = responses(setup, None)
    stop = record.samples if request.end is None else min(round(request.end * rate), record.samples)
    first = max(round(request.start * rate), stop - MOST_SAMPLES)
    rows = np.concatenate([np.empty((0, len(setup.channels))), *between(record.blocks(), first, max(stop, first))])
    samples = without_spikes(rows, setup, rate)[:, drawn] if len(rows) else rows[:, drawn]
    hertz, density = joint_spectrum(samples, rate, [Mode(1, request.spacing)] if request.spacing else [])
    liveliest = drawn[int(np.argmax(np.nan_to_num(samples).std(axis=0)))] if len(samples) else drawn[0]
    times, values = _trace(record, liveliest)
    channel = setup.channels[liveliest]
    return {
        "chosen": record.columns,
        "rate": rate,
        "seconds": record.samples / rate,
        "shown": [first / rate, stop / rate],
        "unit": "uncalibrated" if setup.file.ignore_units else si_unit(channel.kind),
        "trace": {"name": channel.name, "x": numbers(times, 9), "y": numbers(values, 5)},
        "spectrum": {"x": numbers(hertz, 7), "y": numbers(density, 4)},
        "peaks": _peaks(samples, rate),
        "notes": [notice.message for notice in record.notices if notice.code == "simulated"],
    }


@lru_cache(maxsize=24)
def draw(request: ChartRequest) -> dict[str, Any]:
    answer: dict[str, Any] = {"channels": [], "chosen": []}
    try:
        columns = possible_signals(open_with({}, request.path, request.name))
        answer["channels"] = [{"column": c.number, "name": c.name or f"column {c.number}"} for c in columns]
        return answer | _charts(request)
    except SeveralSignalsError:
        return answer | {"problem": "Several signals could be the cable's. Tick its own under “Channels in use”."}
    except UnknownRateError:
        return answer | {"problem": "Give the “Sampling rate”, which the file does not state."}
    except UserError as error:
        return answer | {"problem": plain(str(error).replace(str(request.path), request.path.name))}

"""The charts of a forced test: its frequency responses and its mode shapes."""

from dataclasses import dataclass

import numpy as np

from ....config import Setup
from ....filter.decay.cable.antinode import ModeShape
from ....stream.messages.estimate import Estimate
from ...present.plot_data import outline
from ...present.report.svg import Chart, decades
from ...present.wording import si_unit
from .analysis_log import AnalysisLog
from .response import FrequencyResponse, frequency_response

_WIDE, _STRIP, _HALF = (720, 190), (350, 140), (350, 150)
_MOST_POINTS, _MOST_SHAPES = 1400, 8
_DECADES = 4  # that are shown below the highest peak


@dataclass(frozen=True)
class ResponseCharts:
    sensors: list[tuple[Chart, Chart, Chart]]  # magnitude, phase and coherence
    shapes: list[Chart]


def _of_sensor(response: FrequencyResponse, column: int) -> tuple[Chart, Chart, Chart]:
    channel, hertz = response.channels[column], response.hertz
    span, across = (0.0, float(hertz[-1])), "Frequency (Hz)"
    measured, fitted = response.measured[:, column], response.fitted[:, column]
    coherence = response.coherence[:, column]
    top = float(np.log10(np.abs(measured[coherence >= np.median(coherence)]).max() + 1e-300)) + 0.3
    levels = top - _DECADES, top
    label = f"{channel.name} over {response.force.name} ({si_unit(channel.kind)} per N)"
    magnitude = Chart(span, levels, (across, label), _WIDE, y_ticks=decades(levels))
    magnitude.flags([(mode.frequency, str(mode.order)) for mode in response.modes if mode.plane == channel.plane])
    phase = Chart(span, (-200, 200), (across, "Phase (°)"), _STRIP, y_ticks={-180: "-180", 0: "0", 180: "180"})
    for values, style in ((measured, "line measured"), (fitted, "line thin")):
        if np.isfinite(values).all():
            drawn = outline(np.abs(values), _MOST_POINTS)
            magnitude.line(hertz[drawn], np.log10(np.abs(values[drawn]) + 1e-300), style)
            degrees = np.angle(values[drawn], deg=True)
            degrees[1:][np.abs(np.diff(degrees)) > 180] = np.nan  # a wrap is no jump of the phase
            phase.line(hertz[drawn], degrees, style)
    coherent = Chart(span, (0, 1.05), (across, "Coherence"), _STRIP, y_ticks={0: "0", 0.5: "0.5", 1: "1"})
    drawn = outline(coherence, _MOST_POINTS)
    coherent.line(hertz[drawn], coherence[drawn], "line thin")
    return magnitude, phase, coherent


def _shapes(setup: Setup, response: FrequencyResponse, result: Estimate) -> list[Chart]:
    """Return a chart of each mode that two placed sensors saw, with the model's shape scaled to them."""
    positions = np.array([channel.position for channel in response.channels], dtype=float)
    charts = []
    for mode, shape in list(zip(response.modes, response.shapes, strict=True))[:_MOST_SHAPES]:
        if (known := np.isfinite(positions + shape)).sum() < 2:
            continue
        places, modelled = ModeShape(setup, mode.order, mode.frequency, result.ei).along()
        at_sensors = np.interp(positions[known], places, modelled)
        modelled = modelled * (at_sensors @ shape[known]) / (at_sensors @ at_sensors + 1e-9)
        reach = 1.15 * max(np.abs(modelled).max(), 1.0)
        labels = "Position (m)", f"Mode {mode.order}, {mode.frequency:#.4g} Hz"
        chart = Chart((0, float(places[-1])), (-reach, reach), labels, _HALF, y_ticks={-1: "-1", 0: "0", 1: "1"})
        chart.line(places, modelled, "line measured")
        for position, value in zip(positions[known], shape[known], strict=True):
            chart.point(position, value, 0)
        charts.append(chart)
    return charts


def response_charts(study: AnalysisLog) -> ResponseCharts | None:
    """Return the charts, if the record has a measured force."""
    if all(channel.kind != "force" for channel in study.setup.channels):
        return None
    if not (response := frequency_response(study.setup, study.shown_stretch()[1], study.record.rate, study.result)):
        return None
    sensors = [_of_sensor(response, column) for column in range(len(response.channels))]
    return ResponseCharts(sensors, _shapes(study.setup, response, study.result))

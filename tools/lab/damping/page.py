"""The report of a damping test."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....config.schema.channel import DERIVATIVES
from ....config.units import Z95
from ....filter.decay.cable.curve import CurvePoint, FreeDecay
from ....filter.decay.cable.ringdowns import Ringdown
from ...present.report.fingerprint import Fingerprint
from ...present.report.pages import render
from ...present.report.svg import Chart, Range, span_of
from ...present.wording import Units, si_unit, stamps
from .acceptance import Acceptance, JudgedDecay
from .analysis import DampingRecord
from .terminal import title_of
from .verdict import Requirement

_COLUMNS = 1400  # of a chart of samples, each of which shows the least and the greatest
_LEAD, _TAIL = 0.6, 0.3  # of a decay's length, that are shown before and after it
_HALF = (350, 230)


def _log_ticks(span: Range) -> dict[float, str]:
    """Return round values for an axis that holds common logarithms."""
    width = span[1] - span[0]
    factors = (1,) if width > 3 else (1, 2, 5) if width > 0.9 else (1, 1.5, 2, 3, 4, 5, 7)
    if width < 0.45:
        factors = (1, 1.2, 1.4, 1.6, 1.8, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9)
    values = (factor * 10.0**power for power in range(math.floor(span[0]), math.ceil(span[1])) for factor in factors)
    return {math.log10(value): f"{value:g}" for value in values if span[0] <= math.log10(value) <= span[1]}


def _log_span(*values: Sequence[float]) -> Range:
    low, high = span_of(*(np.log10(each) for each in values))
    room = max(0.25 - (high - low), 0) / 2
    return low - room, high + room


def _shown(record: DampingRecord, ringdown: Ringdown) -> Range:
    length = ringdown.end - ringdown.onset
    end = max(ringdown.end, ringdown.rest.t if ringdown.rest else 0) + _TAIL * length
    return max(ringdown.onset - _LEAD * length, 0), min(end, len(record.samples) / record.rate)


def _record_chart(record: DampingRecord, ringdown: Ringdown) -> Chart:
    """Return the samples, with the mode's envelope in the same unit."""
    channel, envelope = record.setup.channels[ringdown.channel], ringdown.envelope
    first, last = span = _shown(record, ringdown)
    samples = record.samples[round(first * record.rate) : round(last * record.rate), ringdown.channel]
    samples = samples - np.nanmean(samples)
    starts = np.arange(0, len(samples), -(-len(samples) // _COLUMNS))
    extremes = np.column_stack([np.fmin.reduceat(samples, starts), np.fmax.reduceat(samples, starts)])
    is_free = (envelope.times >= ringdown.start) & (envelope.times <= ringdown.end)
    sizes = np.abs(envelope.values[is_free])
    sizes = sizes[:, np.argmax(sizes[0])] * (2 * math.pi * envelope.frequency) ** DERIVATIVES[channel.kind]
    unit = si_unit(channel.kind) if record.has_scale else "the record's unit"
    chart = Chart(
        span, span_of(extremes, -extremes, sizes), ("Time (s)", f"Sensor {channel.name} ({unit})"), (720, 200)
    )
    chart.line(np.repeat(first + starts / record.rate, 2), extremes.ravel(), "samples")
    for side in (1, -1):
        chart.line(envelope.times[is_free], side * sizes)
    chart.flags([(ringdown.start, "start"), (ringdown.end, "end")])
    return chart


def _envelope_chart(record: DampingRecord, ringdown: Ringdown) -> Chart:
    """Return the envelope on a logarithmic scale, on which a constant decrement is a straight line."""
    envelope, span = ringdown.envelope, _shown(record, ringdown)
    scale, unit = (1e3, "mm") if record.has_scale else (100 / np.nanmax(envelope.size), "% of the largest")
    sizes = scale * envelope.size + 1e-300
    is_free = (envelope.times >= ringdown.start) & (envelope.times <= ringdown.end)
    is_shown = (envelope.times >= span[0]) & (envelope.times <= span[1])
    levels = _log_span(
        [
            0.6 * min(sizes[is_free].min(), scale * ringdown.rest.size if ringdown.rest else math.inf),
            np.nanmax(sizes[is_shown]),
        ]
    )
    chart = Chart(
        span, levels, ("Time (s)", f"Swing of the mode at the sensor ({unit})"), _HALF, None, _log_ticks(levels)
    )
    chart.line(envelope.times[is_shown], np.log10(sizes[is_shown]), "measured")
    chart.line(envelope.times[is_free], np.log10(sizes[is_free]))
    ends = np.array([ringdown.start, ringdown.end])
    middle = math.log(scale * ringdown.sizes[0]) + ringdown.rates[0] * (ringdown.times[0, 1] - ringdown.start)
    chart.line(ends, (middle - ringdown.rate * (ends - ringdown.start)) / math.log(10), "reference")
    return chart


def _points(decay: FreeDecay) -> list[CurvePoint]:
    return [*decay.curve, *filter(None, [decay.stuck])]


def _curve_chart(judged: JudgedDecay, required: Requirement | None) -> Chart:
    """Return the decrement against the amplitude, or else against the swing as a share of the first point's."""
    decay = judged.decay
    has_amplitude = decay.curve[0].amplitude is not None
    earlier = [each for each in judged.earlier if has_amplitude and each.curve[0].amplitude]

    def place(point: CurvePoint) -> float:
        return 1e3 * point.amplitude if point.amplitude else 100 * point.swing / decay.curve[0].swing

    every = [point for each in (decay, *earlier) for point in _points(each)]
    limits = [1e3 * limit for limit in (required.above, required.below) if limit] if required and has_amplitude else []
    span = _log_span([*map(place, every), *limits])
    highest = max(point.log_decrement + Z95 * point.log_decrement_sd for point in every)
    highest = 112 * max(highest, required.log_decrement if required else 0)
    label = "Amplitude at the antinode (mm)" if has_amplitude else "Swing (% of the first point's)"
    chart = Chart(span, (0, highest), (label, "Logarithmic decrement (%)"), _HALF, _log_ticks(span))
    if required:
        low, high = (required.above, required.below) if has_amplitude else (None, None)
        ends = [math.log10(1e3 * limit) if limit else edge for limit, edge in zip((low, high), span, strict=True)]
        chart.line(ends, [100 * required.log_decrement] * 2, "required")
    for each, style in (*((each, "before") for each in earlier), (decay, "dot")):
        places = np.log10([place(point) for point in each.curve])
        chart.line(places, [100 * point.log_decrement for point in each.curve], f"line thin {style}")
        for point in _points(each):
            half_width = 100 * Z95 * point.log_decrement_sd
            chart.point(math.log10(place(point)), 100 * point.log_decrement, half_width, style, 2.6)
    return chart


@dataclass(frozen=True)
class DecaySection:
    title: str
    judged: JudgedDecay
    points: list[CurvePoint]
    record: Chart
    envelope: Chart
    curve: Chart


def _sections(record: DampingRecord, decays: list[JudgedDecay], required: Requirement | None) -> Iterator[DecaySection]:
    for ringdown, judged in zip(record.ringdowns, decays, strict=True):
        charts = _record_chart(record, ringdown), _envelope_chart(record, ringdown), _curve_chart(judged, required)
        yield DecaySection(title_of(judged.decay), judged, _points(judged.decay), *charts)


def damping_page(test: Acceptance, files: Sequence[tuple[str, Fingerprint]]) -> str:
    """Return the report as HTML. `files` are the inputs, each with its role."""
    earlier = [JudgedDecay(decay, (), None) for decay in test.before]
    return render(
        "damping.html",
        Units("kN"),
        test=test,
        setup=test.record.setup,
        sections=list(_sections(test.record, test.tested, test.required)),
        sections_before=list(_sections(test.record_before, earlier, None)) if test.record_before else [],
        files=files,
        stamps=stamps(test.warnings),
    )

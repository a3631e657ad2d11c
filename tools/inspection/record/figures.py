"""The charts of a report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....stream.messages.estimate import Estimate, Mode
from ...present.plot_data import Array, Point, outline, spectrum, without_spikes
from ...present.report.svg import Chart, decades, span_of
from ...present.wording import Z95, Units, si_unit
from .analysis_log import AnalysisLog

WIDE = (720, 220)
HALF = (350, 190)
MOST_LABELS = 60


@dataclass(frozen=True)
class SampleCharts:
    """The charts of the samples from `start` to `stop` seconds."""

    start: float
    stop: float
    spectra: list[Chart]
    decays: list[Chart]


def convergence(study: AnalysisLog, units: Units) -> list[Chart]:
    """Return charts of the leading quantity in full width, then of the others that were ever known."""
    if not study.history:
        return []
    columns = dict(zip(Point._fields, np.array(study.history).T, strict=True))
    final = Point.of(study.result.t, study.result)
    orders = columns["order"][np.isfinite(columns["damping"])]
    order = final.order if final.order in orders else orders[-1] if len(orders) else 0
    columns["damping"] = np.where(columns["order"] == order, columns["damping"], np.nan)
    if study.setup.cable:
        shown = [
            ("tension", f"Tension ({units.force})", units.force_size),
            ("ei", f"Flexural rigidity EI ({units.rigidity})", units.rigidity_size),
            ("damping", f"Damping ζ of mode {order:.0f} (%)", 0.01),
        ]
    else:
        shown = [("frequency", "Frequency of the main structure (Hz)", 1.0), ("damping", "Its damping ζ (%)", 0.01)]
    charts = []
    for key, label, size in shown:
        values = columns[key] / size
        half = Z95 * np.nan_to_num(columns[f"{key}_sd"]) / size
        if (known := np.isfinite(values)).any():
            result = getattr(final, key) / size if key != "damping" or order == final.order else np.nan
            # The first intervals can be so wide that they would flatten all the rest.
            usual = np.minimum(half, 3 * np.median(half[known]))
            span = span_of(values - usual, values + usual, result)
            chart = Chart((0, study.seconds), span, ("Time (s)", label), WIDE if key == "tension" else HALF)
            chart.band(columns["time"], values - half, values + half)
            chart.line(columns["time"], values)
            chart.level(result)
            charts.append(chart)
    return charts


def stretch(study: AnalysisLog) -> SampleCharts:
    """Return the charts of the samples. The sensors without a fault come first."""
    start, samples = study.shown_stretch()
    result = study.result
    rate = study.record.rate
    samples = without_spikes(samples, study.setup, rate)
    faulty = {notice.channel for notice in result.warnings}
    responses = [(at, channel) for at, channel in enumerate(study.setup.channels) if channel.kind != "force"]
    spectra, decays = [], []
    for at, channel in sorted(responses, key=lambda pair: pair[1].name in faulty):
        unit = si_unit(channel.kind)
        planar = [mode for mode in result.modes if mode.plane == channel.plane] or result.modes
        label = f"{channel.name}: amplitude density ({unit} per √Hz)"
        if chart := spectrum_chart(*spectrum(samples[:, at], rate, planar), planar, label, WIDE):
            spectra.append(chart)
        if "decay_start" in result.details:
            times = start + np.arange(len(samples)) / rate
            decays.append(_decay(times, samples[:, at], result, at, channel.name, unit))
    return SampleCharts(start, start + len(samples) / rate, spectra, decays)


def spectrum_chart(
    hertz: Array, density: Array, modes: Sequence[Mode], label: str, size: tuple[int, int]
) -> Chart | None:
    if not np.isfinite(density).any():
        return None
    levels = np.log10(density)
    top = float(np.nanmax(levels)) + 0.2
    span = max(min(float(np.nanquantile(levels, 0.01)) - 0.1, top - 2.1), top - 6), top
    chart = Chart((0, float(hertz[-1])), span, ("Frequency (Hz)", label), size, y_ticks=decades(span))
    chart.flags([(mode.frequency, str(mode.order)) for mode in modes])
    chart.line(hertz, levels, "line thin")
    return chart


def _decay(times: Array, samples: Array, result: Estimate, channel: int, name: str, unit: str) -> Chart:
    from ....filter.decay.curve import fitted_decay

    fit = fitted_decay(result, times, channel)
    chart = Chart(span_of(times, margin=0), span_of(samples, fit), ("Time (s)", f"{name} ({unit})"))
    for values, style in ((samples, "line measured"), (fit, "line thin")):
        drawn = outline(values, 2400)
        chart.line(times[drawn], values[drawn], style)
    return chart


def residuals(result: Estimate) -> Chart | None:
    points = []
    for mode in result.modes:
        if mode.residual is not None:
            half_width = 100 * Z95 * (mode.frequency_sd or 0) / mode.frequency
            points.append((mode.order + 0.2 * (mode.plane == "out"), 100 * mode.residual, half_width))
    if not points:
        return None
    last = int(max(order for order, _, _ in points))
    reach = 1.15 * max(0.02, *(abs(value) + half for _, value, half in points))
    names = {float(order): str(order) for order in range(1, last + 1, 1 + last // 36)}
    chart = Chart((0.3, last + 0.7), (-reach, reach), ("Mode", "Measured less model frequency (%)"), (720, 180), names)
    chart.level(0, "axis")
    for point in points:
        chart.point(*point)
    return chart


def differences(
    cables: Sequence[tuple[str, float | None, float, str]],
    label: str,
    allowed: Sequence[float] = (),
    level: float = 0.0,
) -> Chart | None:
    """Chart a point for each cable, from its name, a relative difference, its uncertainty, and its verdict.

    `allowed` is shaded about zero for each cable, and `level` is a dashed line.
    """
    known = [abs(value) + Z95 * sd for _, value, sd, _ in cables if value is not None]
    if not known:
        return None
    reach = 115 * min(max(*known, *allowed, 0.005), 1.0)
    step = 1 + (len(cables) - 1) // MOST_LABELS
    names = {
        float(at): name if len(name) < 15 else f"{name[:13]}…" for at, (name, *_) in enumerate(cables) if at % step == 0
    }
    chart = Chart((-0.7, len(cables) - 0.3), (-reach, reach), ("", label), WIDE, names)
    if allowed:
        edges = np.repeat(np.arange(len(cables) + 1) - 0.5, 2)[1:-1]
        half = np.repeat(allowed, 2) * 100
        chart.band(edges, -half, half)
    if level:
        chart.level(100 * level)
    chart.level(0, "axis")
    for at, (_, value, sd, verdict) in enumerate(cables):
        if value is not None:
            shown = min(max(100 * value, -0.97 * reach), 0.97 * reach)
            chart.point(at, shown, 100 * Z95 * sd, f"dot {verdict}", 3.2 if step == 1 else 1.6)
    return chart

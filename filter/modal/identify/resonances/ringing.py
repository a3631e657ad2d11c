"""Resonances from free decays, with no force measured.

The transform of a decay is a ratio of polynomials near each resonance, whatever the blow was. One pole, and two, are
fitted to the bins around each line.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft

from ....method import Array, Complex, Mask
from ... import parameters as tuned
from .observed import Lines, Observed
from .poles import Bins, Poles, fit_poles

MOST_BINS = 60
BUFFETING = np.append(0.0, 4.0 ** np.arange(1, 11))  # the levels that are tried

FEWEST_BINS = 6  # around a line
SAME_POLE = 0.3  # half widths
BAND_EDGE, WIDEST_SD = 0.8, 0.1  # of a clear pole: its distance from the centre and its deviation, in half bands


class _Row(NamedTuple):
    order: int
    clear: bool
    hertz: float
    damping: float
    sd: float  # relative
    shape: Complex
    shape_sd: Array
    power: float
    floor: float
    gap: float  # relative, to a second pole that is only hinted at; NaN if it is resolved


def _distinct(rows: list[_Row]) -> list[_Row]:
    """Neighbouring lines can find the same pole. A numbered one then stands for it."""
    kept: list[_Row] = []
    for row in sorted(rows, key=lambda row: (row.order == 0, row.sd)):
        apart = (
            abs(row.hertz / other.hertz - 1) > SAME_POLE * row.damping + 2 * row.sd for other in kept if other.clear
        )
        if row.order or (row.clear and all(apart)):
            kept.append(row)
    return sorted(kept, key=lambda row: row.hertz)


def _energies(found: Poles, seconds: float) -> Array:
    """`seconds` is in the units of 1/s."""
    return np.sum(np.abs(found.sizes) ** 2, axis=(1, 2)) / (-2 * found.poles.real + 1 / seconds)


def _one_or_two(bins: Bins, start: complex, seconds: float) -> tuple[Poles, bool, float]:
    """Return the poles, the stronger first; whether there is any; and the gap to a second that is hinted at, or 0."""
    one = fit_poles(bins, np.array([start]))
    none = fit_poles(bins, np.empty(0, complex)).left
    free = 2 * one.sizes.size + 2
    if (none / one.left - 1) * one.spare < tuned.EARNS_A_POLE + 2 * free:
        return one, False, 0.0
    apart = 1j * (0.7 * abs(one.poles[0].real) + math.pi / seconds)
    two = fit_poles(bins, one.poles[0] + np.array([apart, -apart]))
    energy = _energies(two, seconds)
    gap = abs(two.poles[0].imag - two.poles[1].imag)
    gain = math.log(one.left / two.left) * (two.spare - 1) - 2 * free  # none where two poles would fit any bins
    is_pair = gain > tuned.EARNS_A_POLE and gap > tuned.PAIR_SDS * two.sd.max()
    # Two poles close together with great sizes of opposite sign are one pole that moves.
    is_pair &= (
        tuned.FAINTEST_SECOND * energy.max() < energy.min() and energy.max() < tuned.RAISED * _energies(one, seconds)[0]
    )
    found = two if is_pair and np.abs(two.poles.imag).max() <= 1 else one
    if buffeting := min(BUFFETING, key=lambda level: fit_poles(bins, found.poles, level, 1).cost):
        found = fit_poles(bins, found.poles, buffeting)
    order = np.argsort(-_energies(found, seconds))
    return (
        found._replace(poles=found.poles[order], sd=found.sd[order], sizes=found.sizes[order]),
        True,
        gap * (gain > tuned.HINTS_AT_A_POLE),
    )


def _after_click(decay: Array, period: float) -> Array:
    size = max(int(period), 4)
    steps = np.diff(decay[: min((tuned.FIRST_PERIODS + 1) * size, len(decay) // 3) + 1], axis=0) ** 2
    power = steps[: len(steps) // size * size].reshape(-1, size * decay.shape[1]).mean(axis=1)
    quiet = np.flatnonzero(power < tuned.CLICK * power[:1].sum())
    return decay[quiet[0] * size :] if len(quiet) else decay


def _errors_of_blends(gaps: Array, clear: Mask) -> tuple[Array, Array, float]:
    """Return the error of each ln frequency, the relative one of each damping, and that of all ln frequencies.

    Where many lines hint at a second pole, all are blends of two planes, and neither plane's own values are known.
    """
    is_resolved = np.isnan(gaps)
    hinted = gaps[clear & (gaps > 0)]
    gap = float(np.median(hinted)) if len(hinted) else 0.0
    has_two_planes = min(np.count_nonzero(gaps[clear]) / max(np.count_nonzero(clear), 1) / tuned.MANY_BLENDS, 1.0)
    blend = np.where(gaps > 0, 1.0, has_two_planes) * ~is_resolved
    least = np.where(is_resolved, tuned.RESOLVED_DAMPING, tuned.LEAST_DAMPING_SD)
    common = gap / 2 * has_two_planes * np.count_nonzero(clear & ~is_resolved) / max(np.count_nonzero(clear), 1)
    return blend * gap / 4, np.maximum(blend * tuned.BLENDED_DAMPING, least), float(common)


def observe_ringing(
    decays: list[Array], rate: float, channels: list[int], lines: Lines, in_plane: bool
) -> tuple[Observed, Array] | None:
    """Measure `lines` in the channels of one plane. A line that proves to be two gives a second, of order 0.

    Also returns each line's energy: power times seconds.
    """
    width = decays[0].shape[1]
    period = rate / lines.spacing.min()
    pieces = [decay[:, channels] for decay in decays if len(decay) > tuned.SHORTEST_DECAY * period]
    pieces = [piece for piece in pieces if np.isfinite(piece).any(axis=0).all()]
    pieces = [_after_click(np.nan_to_num(piece - np.nanmean(piece, axis=0)), period) for piece in pieces]
    pieces = [piece for piece in pieces if np.all(np.ptp(piece, axis=0) > 0)]
    if not pieces:
        return None
    spectra = {}  # by length: a line that dies soon is cut short, as the rest would add only noise
    scale = np.median(np.abs(np.asarray(rfft(pieces[-1], axis=0))), axis=0) + 1e-300
    seconds = sum(map(len, pieces)) / rate
    rows = []
    for order, centre, spacing, damping in zip(
        lines.orders, lines.frequency, lines.spacing, lines.damping, strict=True
    ):
        half = min(0.4 * spacing, max(0.05 * centre, 5 * rate / len(pieces[-1])), 0.499 * rate - centre)
        length = 2 ** math.ceil(math.log2(MOST_BINS / 2 * rate / half))
        bands = []
        for number, piece in enumerate(pieces):
            if (key := (number, min(length, len(piece)))) not in spectra:
                spectra[key] = np.asarray(rfft(piece[:length], axis=0)) / scale
            away = (np.arange(len(spectra[key])) * rate / key[1] - centre) / half
            # A short decay gets a wider band. A line that was left out would drag the filter's other modes to it.
            if np.sum(near := np.abs(away) <= max(1, FEWEST_BINS / 2 * rate / key[1] / half)) >= FEWEST_BINS:
                bands.append((1j * away[near], spectra[key][near]))
        if not bands:
            continue
        unit = 2 * math.pi * half
        lasts = min(length, max(map(len, pieces))) / rate
        s, values = map(np.concatenate, zip(*bands, strict=True))
        bins = Bins(s, values.T.copy(), np.cumsum([0, *(len(s) for s, _ in bands)], dtype=np.int64))
        found, is_there, gap = _one_or_two(bins, complex(-damping * centre / half), lasts * unit)
        noise = 2 * found.left / max(found.spare, 1)
        for k, (pole, sd, sizes) in enumerate(zip(found.poles, found.sd, found.sizes, strict=True)):
            hertz = centre + float(np.clip(pole.imag, -1, 1)) * half
            sigma = -pole.real * unit
            omega = 2 * math.pi * hertz
            _, values, shape = np.linalg.svd(sizes)
            fading = max(2 * sigma, 1 / lasts)  # the size of a line that fades more slowly cannot be read off its pole
            kept = -math.expm1(-fading * lasts)
            stray = noise * fading / (kept * lasts * unit**2) * len(found.poles) ** 2 + np.sum(values[1:] ** 2) / 2
            clear = is_there and abs(pole.imag) < BAND_EDGE and sigma < tuned.HIGHEST_DAMPING * omega and sd < WIDEST_SD
            power = 2 * (values[0] * unit / rate) ** 2 / (fading * seconds * kept) if is_there else 0.0
            rows.append(_Row(
                order * (k == 0), clear, hertz if clear else centre, sigma / omega if clear else damping,
                min(sd * unit / omega, 1.0), shape[0], np.sqrt(stray) / (values[0] * np.abs(shape[0]) + 1e-300),
                max(power, noise * half / (rate**2 * lasts) / 100), noise / (rate * lasts),
                min(gap * half / hertz, 3 * sigma / omega) if len(found.poles) == 1 else math.nan,
            ))  # fmt: skip
    if not (rows := _distinct(rows)):
        return None
    orders, clear, hertz, damping, sd, shapes, shape_sd, power, floors, gaps = map(np.array, zip(*rows, strict=True))
    output_matrix = np.zeros((len(rows), width), complex)
    output_matrix[:, channels] = shapes * scale
    amplitude = np.full(output_matrix.shape, np.nan)
    amplitude_sd = np.ones(output_matrix.shape)
    noise = np.full(width, np.nan)
    amplitude[:, channels] = np.abs(output_matrix[:, channels])
    amplitude_sd[:, channels] = np.minimum(shape_sd, 1.0)
    noise[channels] = np.median(floors) * scale**2
    sd = tuned.INEFFICIENCY * sd
    of_frequency, of_damping, common_sd = _errors_of_blends(gaps, clear)
    sds = [np.hypot(sd, of_frequency), np.hypot(sd, of_damping * damping), amplitude_sd.ravel()]
    observed = Observed(
        orders, np.full(len(rows), in_plane), clear, hertz, damping, amplitude, False,
        np.diag(np.concatenate(sds) ** 2), output_matrix, 4 * np.pi * hertz * damping * power / rate, noise, common_sd,
    )  # fmt: skip
    return observed, power * np.sum(scale**2) * seconds

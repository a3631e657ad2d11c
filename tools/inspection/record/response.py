"""The frequency response of a forced test, as measured and as the result's modes give it, and their shapes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ....config import Setup
from ....config.schema.channel import DERIVATIVES, Channel
from ....filter.method import Array, Complex
from ....stream.messages.estimate import Estimate, Mode

# All are judgements.
_SEGMENTS = 4  # that fit in the record end to end; they overlap by three quarters, which makes 13 averages
_LONGEST_SEGMENT, _SHORTEST_SEGMENT = 1 << 14, 32  # samples
_HIGHEST = 0.45  # of the sampling rate
_COHERENT = 0.7  # from which a line is fitted
_LEAST_ERROR = 0.02  # of a line, however coherent


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """Each array but `hertz` has a column for each of the `channels`, in SI units for each newton."""

    force: Channel
    channels: list[Channel]
    modes: list[Mode]
    hertz: Array
    measured: Complex  # H1
    coherence: Array
    fitted: Complex  # NaN where too few lines are coherent
    residues: Array  # [mode, channel]: φ(sensor)·φ(force) over the modal mass

    @property
    def shapes(self) -> Array:
        """[mode, channel], with 1 at the sensor that moves most."""
        known = np.nan_to_num(self.residues)
        largest = np.take_along_axis(known, np.abs(known).argmax(axis=1)[:, None], axis=1)
        return self.residues / np.where(largest == 0, np.nan, largest)


def _spectra(samples: NDArray, rate: float) -> tuple[Array, Complex] | None:
    """Return the frequencies, and the spectrum [segment, channel, line] of each segment that has no gap."""
    count = min(len(samples) // _SEGMENTS, _LONGEST_SEGMENT)
    if count < _SHORTEST_SEGMENT:
        return None
    segments = np.lib.stride_tricks.sliding_window_view(samples, count, axis=0)[:: count // 4]
    segments = segments[np.isfinite(segments).all(axis=(1, 2))]
    if len(segments) < _SEGMENTS:  # or the coherence would be near 1 whatever the signals
        return None
    hertz = np.arange(count // 2 + 1, dtype=float) * rate / count
    kept = (hertz > hertz[1]) & (hertz < _HIGHEST * rate)
    centred = segments - segments.mean(axis=2, keepdims=True)
    return hertz[kept], np.fft.rfft(centred * signal.get_window("hann", count))[..., kept]


def _fit(
    channel: Channel, modes: list[Mode], hertz: Array, measured: Complex, coherence: Array
) -> tuple[Complex, Array]:
    """Return the response and the residues of the modes at one sensor. Higher modes add a polynomial."""
    is_own = np.array([mode.plane == channel.plane for mode in modes], dtype=bool)
    natural, damping = np.array([(2 * np.pi * m.frequency, m.damping) for m in modes]).reshape(-1, 2)[is_own].T
    omega = 2 * np.pi * hertz[:, None]
    resonances = 1 / (natural**2 - omega**2 + 2j * damping * natural * omega)
    basis = (1j * omega) ** DERIVATIVES[channel.kind] * np.hstack([resonances, (omega / omega[-1]) ** [0, 2]])
    lines = coherence > _COHERENT
    residues = np.full(len(modes), np.nan)
    if not is_own.any() or lines.sum() < 2 * basis.shape[1]:
        return np.full(len(hertz), np.nan, complex), residues
    errors = np.abs(measured[lines]) * np.sqrt(np.abs(1 / coherence[lines] - 1) + _LEAST_ERROR**2)
    rows = np.column_stack([basis[lines], measured[lines]]) / errors[:, None]
    rows = np.vstack([np.real(rows), np.imag(rows)])
    sizes = np.linalg.norm(rows[:, :-1], axis=0)
    weights = np.linalg.lstsq(rows[:, :-1] / sizes, rows[:, -1])[0] / sizes
    residues[is_own] = weights[:-2]
    return basis @ weights, residues


def frequency_response(setup: Setup, samples: NDArray, rate: float, result: Estimate) -> FrequencyResponse | None:
    """Return None unless a force was measured, for long enough. Only the residues are fitted anew."""
    is_force = np.array([channel.kind == "force" for channel in setup.channels])
    is_live = np.array(
        [np.ptp(column[np.isfinite(column)]) > 0 if np.isfinite(column).any() else False for column in samples.T]
    )
    columns = [*np.flatnonzero(is_force & is_live), *np.flatnonzero(~is_force & is_live)]
    if not (setup.cable and (is_force & is_live).any() and len(columns) > 1):
        return None
    if (found := _spectra(samples[:, columns].astype(float), rate)) is None:
        return None
    hertz, spectra = found
    powers = np.mean(np.abs(spectra) ** 2, axis=0).T + 1e-300
    cross = np.mean(spectra[:, :1].conj() * spectra[:, 1:], axis=0).T
    measured = cross / powers[:, :1]
    coherence = np.abs(cross) ** 2 / powers[:, :1] / powers[:, 1:]
    force, *channels = (setup.channels[column] for column in columns)
    modes = [mode for mode in result.modes if mode.damping and mode.damping > 0 and mode.frequency < hertz[-1]]
    fits = [_fit(channel, modes, hertz, measured[:, n], coherence[:, n]) for n, channel in enumerate(channels)]
    fitted, residues = (np.column_stack(part) for part in zip(*fits, strict=True))
    return FrequencyResponse(force, channels, modes, hertz, measured, coherence, fitted, residues)

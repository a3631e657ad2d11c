"""When the cable was struck, plucked or let go, with no force gauge to say so."""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ....method import Array, Mask
from .spectrum import hann, whole_rows

SUDDEN = 10.0  # power over the most that there was just before; gusts and lorries grow more slowly
FEWEST_BEFORE = 12  # blocks of that; noise alone is now and then ten times louder than just two
RAISED = 3.0  # a peak's power after a blow over that before it, which noise in a few bins seldom gives
SHORTEST_CALM = 0.05  # of the ringing; a shorter one resolves no peak, and only its level is compared
PLATEAU = 0.75  # of the highest power, down to which the rope may still be pulling
SAME_PITCH = 0.001  # relative change of frequency between blows that does no harm
CALM = 30.0  # the growth of power that ends a calm; a gust or one mode that swells makes less
REGROWTH = 1.25  # of the power of a free decay, by beats and noise
RUNG_OUT = 0.25  # of its first power, that a blow's ringing must have fallen to

# Judgements:
GENTLE = 0.1  # of a pluck's first power; the tension that the swing adds falls in step
FEWEST_BLOCKS = 8  # of power, in which a trend can be seen
FLOOR = 0.02  # of the crest's power, by which a decay may rise again however low it has fallen
AS_ALIKE = 0.99  # the likeness of two spectra as they lie, over the best at any shift
PEAK_BINS = 1.5  # to each side of a peak, beyond its own width


class Decay(NamedTuple):
    start: int
    stop: int
    onset: int  # of its blow; 0 if the record begins with that
    is_latest: bool  # no blow follows it


def _power(samples: Array, size: int) -> Array:
    """In blocks of `size` samples, of the steps between samples, which hold no gravity or drift."""
    steps = np.nan_to_num(np.diff(samples[: len(samples) // size * size], axis=0, prepend=np.nan)) ** 2
    return (steps / (steps.mean(axis=0) + 1e-300)).reshape(-1, size * samples.shape[1]).mean(axis=1)


def _crest_before_fading(power: Array, span: int) -> int | None:
    """A record may begin with its blow, or the cable be swung up by a rope. Wind dies down too, but not steadily."""
    if len(power) < FEWEST_BLOCKS:
        return None
    smooth = uniform_filter1d(power, max(min(span, len(power) // 8), len(power) // 24), mode="reflect")
    after = smooth[(crest := int(np.flatnonzero(smooth >= PLATEAU * smooth.max())[-1])) :]
    is_steady = np.all(after < REGROWTH * np.minimum.accumulate(after) + FLOOR * after[0])
    return crest if crest < len(power) / 2 and is_steady and after[-1] < 2 * RUNG_OUT * after[0] else None


def has_faded(samples: Array) -> bool:
    """Whether the record ends far quieter than it has been, however unsteadily it came down."""
    if whole_rows(samples).sum() < FEWEST_BLOCKS * FEWEST_BEFORE:
        return False
    parts = np.array_split(samples[whole_rows(samples)], FEWEST_BLOCKS)
    power = np.array([part.var(axis=0).sum() for part in parts])
    return bool(power[FEWEST_BLOCKS // 2 :].mean() < RUNG_OUT * power[: FEWEST_BLOCKS // 2].max())


def once_gentle(decay: Array, channels: list[int]) -> Array:
    """From where the power has fallen to GENTLE of its first, or the second half if that is longer."""
    size = max(len(decay) // 64, 1)
    power = np.nan_to_num(decay[: len(decay) // size * size, channels]).reshape(-1, size, len(channels)).var(axis=1)
    smooth = uniform_filter1d(power.sum(axis=1), 4)
    return decay[min(size * int(np.flatnonzero(smooth >= GENTLE * smooth.max())[-1]), len(decay) // 2) :]


def find_decays(samples: Array, memory: int) -> list[Decay]:
    """From the crest of each blow to the next blow or the end, if the ringing dies down meanwhile.

    A blow is far louder than the `memory` samples before it. That must span a period of mode 1, or its echoes count.
    """
    size = max(memory // 16, 4)
    if len(samples) < FEWEST_BEFORE * size:
        return []
    power, span = _power(samples, size), max(memory // size, FEWEST_BEFORE)
    before = np.concatenate([np.full(3, np.inf), maximum_filter1d(power, span, origin=(span - 1) // 2)[:-3]])
    sudden = np.flatnonzero(power > SUDDEN * before)
    onsets = sudden[np.diff(sudden, prepend=-span) >= span].tolist()
    ends = [*(onset - 2 for onset in onsets), len(power)]
    decays = []
    if (crest := _crest_before_fading(power[: ends[0]], span)) is not None:
        decays.append(Decay((crest + 1) * size, ends[0] * size, 0, not onsets))
    for onset, end in zip(onsets, ends[1:], strict=True):
        part, quarter = power[onset:end], (end - onset) // 4
        if quarter >= 2 and part[-quarter:].mean() < RUNG_OUT * part[:quarter].mean():
            crest = onset + int(np.argmax(part[:4]))
            decays.append(Decay((crest + 1) * size, end * size, (onset - 2) * size, onset == onsets[-1]))
    return decays


def at_one_tension(decays: list[Array]) -> int:
    """How many of the last decays have their peaks in the same places. The cable may be jacked between blows."""
    length = min(map(len, decays[-2:]))
    bins = np.exp(np.arange(math.log(8), math.log(max(0.45 * length, 9)), SAME_PITCH / 2))

    def relief(decay: Array) -> Array:
        centred = np.nan_to_num(decay[:length] - np.nan_to_num(decay[:length]).mean(axis=0))
        power = np.abs(np.asarray(rfft(centred * hann(len(centred))[:, None] ** 0.3, 4 * length, axis=0))) ** 2
        level = np.log(np.interp(4 * bins, np.arange(len(power)), power.sum(axis=1)) + 1e-300)
        return np.maximum(level - uniform_filter1d(level, int(0.6 / SAME_PITCH)) - 2, 0)

    last, shifts = relief(decays[-1]), np.arange(-int(0.3 / SAME_PITCH), int(0.3 / SAME_PITCH) + 1)
    for count, decay in enumerate(decays[-2::-1], start=1):
        alike = np.correlate(np.pad(relief(decay), shifts[-1]), last, "valid")
        if alike[np.abs(shifts) <= 2].max() < AS_ALIKE * alike.max():
            return count
    return len(decays)


def were_excited(calm: Array, ringing: Array, cycles: Array, width: Array) -> Mask:
    """Whether a blow raised each peak well above what it was before. Peaks are in cycles a sample."""
    if len(calm) < SHORTEST_CALM * len(ringing):
        before, after = (np.median(np.nansum(np.diff(part, axis=0) ** 2, axis=1)) for part in (calm, ringing))
        return np.full(len(cycles), after > RAISED * before)
    length, powers = min(len(calm), len(ringing) * 7 // 8), []
    for part in (calm[-length:], ringing[length // 8 :][:length]):  # the blow itself raises everything
        centred = np.nan_to_num(part - np.nan_to_num(part).mean(axis=0))
        powers.append(np.abs(np.asarray(rfft(centred * hann(length)[:, None], axis=0))) ** 2)
    near = np.abs(np.arange(len(powers[0])) - length * cycles[:, None]) <= PEAK_BINS + length * width[:, None] / 2
    return np.any(near @ powers[1] > RAISED * (near @ powers[0]), axis=1)


def start_of_motion(samples: Array) -> int:
    """Where a calm ends, or 0. Counted with the calm, a few loud seconds would pass for a long record."""
    size = max(len(samples) // 256, 16)
    if len(samples) < FEWEST_BLOCKS * size:
        return 0
    total = np.cumsum(_power(samples[len(samples) % size :], size)) + 1e-9
    early = np.arange(1, len(total))
    before, after = total[:-1] / early, (total[-1] - total[:-1] + 1e-9) / early[::-1]
    split = int(np.argmin(early * np.log(before) + early[::-1] * np.log(after)))  # the likeliest change of variance
    return len(samples) % size + split * size if after[split] > CALM * before[split] else 0

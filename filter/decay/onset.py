"""Where in a record the structure rings freely, and in which modes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...config.units import MAINS
from ...stream.messages.estimate import Notice
from ..bandpass import BandPass
from ..method import Array
from . import parameters
from .advice import STEADY, UNSETTLED
from .modes import DecaySamples, ModalFit, Poles, find_modes, neighbours, refine, split

LEAST_SAMPLES = 24  # about twice the unknowns of two modes
ENOUGH_SAMPLES = 2500  # a longer stretch is averaged down, if its modes allow
HUM = 2 * np.pi * np.outer((1, 2, 3), MAINS)

# Judgements:
MEASURED_WITHIN = 0.9  # steps from a sample
AT_THE_START = 3  # a cycle over the time to a first peak that the record may begin with
TAIL_SDS = 6  # the far tail of χ², in standard deviations
TAIL_SKEW = 14  # what its skew adds


@dataclass(frozen=True, eq=False)
class Decay:
    start: float  # s: the record's time at which the fit's own is 0
    fit: ModalFit
    leading: list[int]  # of the fit's poles: the strongest mode, and its neighbour if it has one
    objection: Notice | None = None  # why this may not be a free decay

    @property
    def period(self) -> float:
        return 2 * np.pi / float(self.fit.poles[self.leading].imag.mean())

    @property
    def unexplained(self) -> float:
        """Residual over the leading modes, in energy, on the clearest channel."""
        return float(np.min(self.fit.variance / (np.mean(self.fit.motion(self.leading) ** 2, axis=0) + 1e-300)))

    @cached_property
    def is_clean(self) -> bool:
        """Nothing but noise is left."""
        return self.unexplained < parameters.LEAST_SHARE or self.fit.leaves_only_noise(self.fit.poles[self.leading])

    @property
    def is_rough(self) -> bool:
        return self.unexplained > parameters.ROUGH_SHARE and not self.is_clean


def is_mode(stretch: DecaySamples, pole: complex) -> bool:
    """Return whether a pole rings within the band, and is neither drift, a jolt nor hum."""
    cycles = pole.imag * stretch.duration / (2 * np.pi)
    rings = cycles > parameters.LEAST_CYCLES - 0.5 and -pole.real < parameters.MOST_DAMPED * pole.imag
    is_steady = abs(pole.real) * stretch.duration < parameters.HUM_DECAY
    hum = is_steady and np.abs(pole.imag / HUM - 1).min() < parameters.HUM_WITHIN
    return rings and not hum and stretch.band[0] <= pole.imag <= stretch.band[1]


class Finder:
    """Prepares one record: drops missing rows, and band-passes it if asked."""

    def __init__(self, times: Array, values: Array, band: tuple[float, float] | None) -> None:
        self._ringing: Poles = np.empty(0, dtype=complex)
        self._band = (2 * np.pi * band[0], 2 * np.pi * band[1]) if band else (0.0, np.inf)
        known = np.isfinite(values).all(axis=1)
        self.times, self.values = times[known], values[known]
        self._step = float(np.median(np.diff(self.times)))
        self._unfiltered = self.values[:, :0]
        if band:
            self._band_pass(band)
        centred = self.values - np.median(self.values, axis=0)
        self._scaled = centred / (centred.std(axis=0) + 1e-300)
        self.period, self._thinning = self._strongest_period()

    def _band_pass(self, band: tuple[float, float]) -> None:
        """Band-pass the record. The filter needs even steps, so gaps are bridged and cut out again afterwards."""
        grid = self.times[0] + self._step * np.arange(round(np.ptp(self.times) / self._step) + 1)
        even = np.column_stack([np.interp(grid, self.times, column) for column in self.values.T])
        after = np.searchsorted(self.times, grid - MEASURED_WITHIN * self._step).clip(max=len(self.times) - 1)
        measured = self.times[after] < grid + MEASURED_WITHIN * self._step
        band_pass = BandPass.of(band, 1 / self._step, even.shape[1])
        band_pass(even.mean(axis=0, keepdims=True))
        self.times = grid[measured]
        self.values = band_pass(even)[measured]
        self._unfiltered = even[measured]
        # The filter's own ringing is fitted along with the decay, so no cycle is spent waiting for it to settle.
        roots = np.concatenate([np.roots(section[3:]) for section in band_pass.sections]).astype(np.complex128)
        self._ringing = (np.log(roots[roots.imag > 0]) / self._step).astype(np.complex128)

    def _strongest_period(self) -> tuple[float, int]:
        """Return the period of the strongest peak (infinite if there is none), and how many samples may be averaged."""
        power = np.sum(np.abs(np.fft.rfft(self._scaled - self._scaled.mean(axis=0), axis=0)) ** 2, axis=1)
        omegas = 2 * np.pi * np.fft.rfftfreq(len(self.times), self._step)
        floor = np.median(power)
        power[(omegas < self._band[0]) | (omegas > self._band[1])] = power[:2] = 0
        top = int(np.argmax(power))
        if power[top] <= parameters.PEAK_POWER * floor / np.sqrt(self.values.shape[1]):
            return np.inf, 1
        lines = np.where(power > parameters.LINE_POWER * floor, power, 0)
        excess = np.cumsum(lines * np.minimum(omegas / omegas[top], 1))
        highest = max(omegas[np.searchsorted(excess, 0.99 * excess[-1])], 2 * omegas[top])
        return float(2 * np.pi / omegas[top]), max(int(2 * np.pi / (6 * highest * self._step)), 1)

    def _fit_from(self, first: int, seed: Poles | None = None) -> Decay | None:
        """Find the modes from one sample on, or only refine those of `seed`."""
        times = self.times[first:]
        values = np.hstack([self.values[first:], self._unfiltered[first:]])
        if len(times) < LEAST_SAMPLES or not np.ptp(values, axis=0).all():
            return None
        if (size := min(-(-len(times) // ENOUGH_SAMPLES), self._thinning)) > 1:
            # A mean of neighbours is a linear filter, so the poles and the masses' relation pass through unchanged.
            times = times[: len(times) - len(times) % size].reshape(-1, size)
            whole = np.ptp(times, axis=1) < (size + 0.5) * self._step
            values = values[: times.size].reshape(len(times), size, -1).mean(axis=1)[whole]
            times = times.mean(axis=1)[whole]
            if len(times) < LEAST_SAMPLES:
                return None
        values, unfiltered = np.hsplit(values, [self.values.shape[1]])
        stretch = DecaySamples(
            times - times[0], values.copy(), self._ringing, self._band, unfiltered if unfiltered.size else None
        )
        fit = find_modes(stretch) if seed is None else refine(stretch, seed, stretch.variances)
        if fit is None or not (leading := _leading(fit)):
            return None
        fading = -fit.poles[leading].real.max()
        if fading > max(parameters.JOLT_PER_SAMPLE / self._step, parameters.JOLT_PER_PERIOD / self.period):
            return None  # a jolt of a few samples, beside a slower swing that has yet to show its shape
        if seed is None and len(leading) == 1:
            parted = split(fit, leading[0])
            fit = parted if _leading(parted) else fit
        return Decay(float(times[0]), fit, _leading(fit))

    def given(self, start: float) -> Decay | None:
        return self._fit_from(int(np.searchsorted(self.times, start - 1e-6 * self._step)))

    def search(self, from_rest: bool) -> Decay | None:
        """Return the decay that runs to the end of the record.

        `from_rest`: nothing was seen to move before the record.
        """
        if not self.period * parameters.LEAST_CYCLES <= np.ptp(self.times) + 2 * self._step:
            return None
        cycle = max(round(self.period / self._step), 2)
        sizes = np.abs(self._scaled).max(axis=1)
        envelope = np.sqrt(np.abs(uniform_filter1d(np.mean(self._scaled**2, axis=1), cycle)))
        loud = int(np.argmax(envelope > parameters.LOUD_LEVEL * envelope.max()))
        first = loud + int(np.argmax(sizes[loud:] > parameters.FIRST_PEAK_LEVEL * envelope.max()))
        if first < cycle / AT_THE_START and sizes[: first + 1].mean() > parameters.BEGUN * sizes[first]:
            first = 0
        decay = self._fit_from(first)
        # Such a pole hides a bad start.
        jolted = decay and np.any(-decay.fit.poles.real > parameters.JOLT_DAMPED * decay.fit.poles.imag)
        if not decay or jolted or not decay.is_clean or not _starts_well(decay, decay.fit.variance, decay.period):
            decay = self._search_back(envelope, first + 2, cycle) or decay
        if decay is None:
            return None
        before = envelope[: max(np.searchsorted(self.times, decay.start) - cycle, 0)]
        if len(before) > cycle:
            lead = "quiet" if np.median(before) < parameters.QUIET_LEVEL * envelope.max() else "moving"
        else:
            lead = "unseen" if from_rest else "moving"
        return Decay(decay.start, decay.fit, decay.leading, _objection(decay, lead))

    def _search_back(self, envelope: Array, earliest: int, cycle: int) -> Decay | None:
        """Find a start after a disturbance: begin where the swing is falling, and go back as far as the fit holds."""
        falls = [int(np.flatnonzero(envelope > level * envelope.max())[-1]) for level in parameters.FALL_LEVELS]
        room = parameters.FALL_CYCLES * cycle
        late, *later = [fall for fall in falls if len(envelope) - fall > room] or [int(np.argmax(envelope))]
        if (decay := self._fit_from(max(late, earliest))) is None:
            return None
        for fall in later:  # a shaker's swing may overshoot, and then hold at a lower level
            is_apart = fall > late + parameters.APART_CYCLES * cycle
            if is_apart and decay.unexplained > parameters.EXACT_SHARE and not decay.is_clean:
                other = self._fit_from(fall)
                needed = decay.fit.variance / parameters.MUCH_BETTER
                if other and other.is_clean and np.all(other.fit.variance < needed):
                    decay, late = other, fall
        if decay.is_rough:
            return self._skip_knocks(decay, cycle)
        wider = self._extend(decay, cycle)
        # The last cycles of a shaker's drive hide well in the noise, so keep clear of them.
        first = int(np.searchsorted(self.times, wider.start))
        if first > 2 * cycle and envelope[first - 2 * cycle] > parameters.STILL_DRIVEN * envelope[first]:
            return self._fit_from(min(first + 3 * cycle // 2, late)) or decay
        return wider

    def _skip_knocks(self, decay: Decay, cycle: int) -> Decay:
        """Skip the first large swings, in which real structures rattle and dampers meet their stops."""
        for _ in range(2):
            first = int(np.searchsorted(self.times, decay.start)) + cycle
            if not decay.is_rough or len(self.times) - first < parameters.KNOCK_CYCLES * cycle:
                break
            later = self._fit_from(first)
            if later is None or later.unexplained > decay.unexplained / parameters.KNOCK_GAIN:
                break
            decay = later
        return decay

    def _extend(self, decay: Decay, cycle: int) -> Decay:
        """Go back in strides that double while the modes still fit, and halve when they do not."""
        first = late = int(np.searchsorted(self.times, decay.start))
        least = max(cycle // 4, 2)
        stride = max(cycle // 2, 2)
        blocked = False
        density = decay.fit.variance * decay.fit.stretch.step  # averaging samples changes the variance, but not this
        while first > 0 and stride >= least:
            wider = self._fit_from(max(first - stride, 0), decay.fit.poles)
            if wider and _starts_well(wider, density / wider.fit.stretch.step, decay.start - wider.start):
                first = max(first - stride, 0)
                decay = wider
                stride = stride // 2 if blocked else 2 * stride
            else:
                stride = stride // 2
                blocked = True
        # What blocked the way may have reached a little further, unseen in the noise.
        return (self._fit_from(min(first + least * blocked, late)) or decay) if first < late else decay


def _starts_well(decay: Decay, variance: Array, seconds: float) -> bool:
    """Return whether the residual of the first `seconds` is as small as `variance`, over every span up to a cycle."""
    fit = decay.fit
    count = int(np.clip(np.searchsorted(fit.stretch.times, seconds), 4, len(fit.residual)))
    sums = np.r_[0, np.cumsum(np.mean(fit.residual[:count] ** 2 / variance, axis=1))]
    cycle = min(max(round(decay.period / fit.stretch.step), 4), count)
    slack = parameters.CLEAN_SLACK if decay.is_clean else parameters.ROUGH_SLACK
    for span in {min(3, cycle), max(cycle // 4, 3), cycle}:
        if np.max(sums[span:] - sums[:-span]) / span > slack + TAIL_SDS * np.sqrt(2 / span) + TAIL_SKEW / span:
            return False
    return True


def _leading(fit: ModalFit) -> list[int]:
    modes = [k for k, pole in enumerate(fit.poles) if is_mode(fit.stretch, pole)]
    groups = [[k for k in neighbours(fit.poles, mode) if k in modes] for mode in modes]
    return max(groups, key=lambda group: float(np.sum(fit.motion(group) ** 2 / fit.noise)), default=[])


def _objection(decay: Decay, lead: str) -> Notice | None:
    """Return why it may be no free decay: a shaker's swing and a lull in the wind also fit damped sines."""
    fit = decay.fit
    cycle = max(round(decay.period / decay.fit.stretch.step), 2)
    poles = fit.poles[decay.leading]
    sds = np.sqrt(np.diag(fit.covariance()))[::2][decay.leading]
    undamped = -poles.real < np.maximum(parameters.DAMPING_SDS * sds, parameters.LEAST_ZETA * poles.imag)
    if np.any(undamped & (sds < parameters.SHARP_ZETA_SD * poles.imag)):
        return STEADY
    swing = np.sqrt(np.abs(uniform_filter1d(fit.motion(decay.leading) ** 2, cycle, axis=0)))
    if len(poles) == 1:
        swing = np.exp(poles.real * fit.stretch.times[:, None])
    else:
        swing = swing[cycle // 2 : max(len(swing) - cycle // 2, cycle // 2 + 2)]
    peak = swing[: len(swing) // 2].max(axis=0) + 1e-300
    # A short record from rest may leave one mode's small damping within its deviation of none.
    is_growing = poles[0].real > parameters.DAMPING_SDS * sds[0]
    if is_growing if len(poles) == 1 else np.min(swing[-1] / peak) > parameters.STEADY_LEVEL:
        return STEADY
    left = float(np.min(swing[-len(swing) // 4 :].max(axis=0) / peak))
    # A few cycles of anything slow can be matched by enough sines of like frequency.
    ratios = np.abs(fit.poles) * decay.period / (2 * np.pi)
    near = np.flatnonzero(np.abs(np.log(ratios)) < np.log(parameters.LIKE_FREQUENCY))
    others = np.sum(fit.motion([k for k in near.tolist() if k not in decay.leading]) ** 2 / fit.noise)
    crowded = lead != "quiet" and others > parameters.CROWDED_SHARE * np.sum(fit.motion(decay.leading) ** 2 / fit.noise)
    suspect = lead == "moving" or crowded or decay.unexplained > parameters.ILL_SHARE
    if suspect and fit.stretch.duration < parameters.MOVING_CYCLES * decay.period:
        settled = False
    elif decay.is_clean:
        settled = left < parameters.MOST_LEFT[lead][0]
    elif lead != "moving" and len(poles) == 1 and decay.unexplained < parameters.SMOOTH_SHARE * (1 - left**2):
        settled = True  # far smoother than anything random
    else:
        settled = decay.unexplained < parameters.ILL_SHARE and left < parameters.MOST_LEFT[lead][1]
    return None if settled else UNSETTLED

"""Finding the driven mode in a stretch of samples, to start the filter from."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import least_squares

from ...config.schema.acquisition.daq import HIGHEST_USABLE
from ...config.units import MAINS
from ...stream.messages.estimate import Notice
from ..method import Array, Complex, Mask
from .cable import RIVAL_MODES, OneModeCable
from .formulas import XI

# Values of χ² are set against chance. The rest are judgements; tests/filter/zui and `taut paper zui` are their check.
LEAST_CYCLES = 10
PROMINENCE = 40.0  # power of a peak over the median around it
FAINTEST = 1e-5  # and over the highest
HIGHEST_WITHIN = 0.15  # shares of a peak's frequency
SAME_PEAK = 0.1  # shares of a peak's frequency
OVER_RESIDUAL = 10.0  # the power that the force explains, over that left
DRIVEN_SHARE = 0.3  # and over all near the peak
WIDEST_LOG_ZETA_SD = 0.35
MAINS_WANDER = 0.004  # hum's relative distance from the mains
MAINS_SWING = 0.4  # and the relative scatter of its envelope
TONE_SWING = 0.15  # that scatter for any other tone
TONE_OFFSET = 2.5  # and its distance from the mode, in half-widths
ALIVE_SHARE = 0.7  # of the force's samples that a sensor must have
AT_A_NODE = 0.05  # the least gain that shows a mode
GAIN_SD = 0.2  # covers every ξ
MISFIT = 30.0  # χ² past which gains are not a mode's
RIVAL_MARGIN = 12.0  # χ² by which it must win: odds of 400
MIDDLE = int(np.searchsorted(XI, 12.0))

NO_RESONANCE = Notice(
    "no-resonance", "no resonance that the force drives has been seen: drive mode 1 or 2 at its natural frequency"
)
WRONG_SHAPE = Notice(
    "shape-mismatch",
    "a resonance is driven, but it is not mode 1 or 2 of this cable as the setup has it: check the guesses, the mass, "
    "and each channel's position, sign, sensitivity and sensitivity_tolerance",
)
UNNUMBERED = Notice(
    "mode-unknown", "these sensors cannot tell which mode is driven: give [filter] mode, or tension_guess and ei_guess"
)
AT_A_BOUND = 1e-3  # in ln; a judgement
FEWEST_ROWS = 4 * LEAST_CYCLES  # at four samples a cycle


@dataclass(frozen=True)
class Resonance:
    """One mode, fitted to the spectra around it. The arrays have an entry for each sensor."""

    mode: int
    omega: float
    zeta: float
    gains: Array
    fit_covariance: Array  # covariance of ln ω, ln ζ and the gains
    noise: Array  # variance of a sample

    @property
    def observables(self) -> Array:
        return np.r_[np.log(self.omega), np.log(self.zeta), self.gains]

    def misfit(self, specimen: OneModeCable, mode: int) -> Array:
        """Return χ² of the gains against those of a mode, at each of `XI`."""
        shifts = specimen.shifts(mode, MIDDLE)
        fit_covariance = self.fit_covariance[2:, 2:] + shifts @ shifts.T + 0.003**2 * np.eye(len(self.gains))
        errors = specimen.gains[mode] - self.gains
        return np.sum(errors * np.linalg.solve(fit_covariance, errors.T).T, axis=1)


def direct_share_sd(mode: int, omega: float, step: float) -> float:
    """Return how large a sensor's direct share of the force may be: other modes, and the images that sampling makes."""
    return float(np.hypot(0.3 if mode == 1 else 1.5, (omega * step) ** 2 / 5))


class _GainPrior(NamedTuple):
    gains: Array
    gain_sd: float
    direct: float


class _Band:
    """Y = (gain·H(ω, ζ) + direct)·P + the ringing of the window's ends, on the spectral lines near one peak."""

    def __init__(
        self, spectra: Complex, count: int, rate: float, peak: int, specimen: OneModeCable, alive: Mask
    ) -> None:
        reach = min(max(round(0.2 * peak), 7), 400)
        lines = np.arange(max(peak - reach, 2), min(peak + reach + 1, len(spectra)))
        self.step = 1 / rate
        self.count = count
        self.alive = np.flatnonzero(alive).tolist()
        self.omegas = 2 * np.pi * rate / count * lines
        self.peak = peak - lines[0]
        self.responses = spectra[lines, 1:]
        self.inputs = (1j * self.omegas[:, None]) ** specimen.derivatives * spectra[lines, :1] / specimen.modal_mass
        self.bounds = np.log([self.omegas[0], 2e-5]), np.log([self.omegas[-1], 0.3])
        self.noise = np.median(np.abs(self.responses), axis=0) / 4 + 1e-30

    def _columns(self, logs: Array, sensor: int) -> Array:
        omega, zeta = np.exp(logs)
        pole = np.exp(omega * (-zeta + 1j * np.sqrt(1 - zeta**2)) * self.step)
        delay = 1j * self.omegas * self.step
        ringing = 1 / (1 - pole * np.exp(-delay))
        image = 1 / (1 - np.conj(pole) * np.exp(-delay))
        force = self.inputs[:, sensor]
        level = np.ones(len(delay))
        driven = force / (omega**2 - self.omegas**2 + 2j * zeta * omega * self.omegas)
        columns = np.column_stack(
            [driven, force / omega**2, ringing + image, 1j * (ringing - image), level, 1j * level]
        )
        return np.vstack([columns.real, columns.imag]) / self.noise[sensor]

    def _solve(self, logs: Array, sensor: int, prior: _GainPrior) -> tuple[Array, Array, Array]:
        """Return the residuals, the best weights, and their columns. The last two rows are the priors."""
        rows = np.eye(2, 6) / np.array([[prior.gain_sd], [prior.direct]])
        columns = np.vstack([self._columns(logs, sensor), rows])
        response = self.responses[:, sensor] / self.noise[sensor]
        target = np.concatenate([response.real, response.imag, [prior.gains[sensor] / prior.gain_sd, 0]])
        sizes = np.linalg.norm(columns, axis=0)
        weights = np.linalg.lstsq(columns / sizes, target, rcond=None)[0] / sizes
        return target - columns @ weights, weights, columns

    def _residuals(self, logs: Array, prior: _GainPrior) -> Array:
        return np.concatenate([self._solve(logs, sensor, prior)[0] for sensor in self.alive])

    def _starts(self, nominal: Array) -> list[Array]:
        """Return a resonance at the peak, and the one that a steady sine of this size and phase would imply."""
        omega = self.omegas[self.peak]
        best = self.alive[np.argmax(np.abs(nominal[self.alive]))]
        stiffness = omega**2 + nominal[best] * self.inputs[self.peak, best] / self.responses[self.peak, best]
        implied = (np.sqrt(abs(stiffness.real)), abs(stiffness.imag) / (2 * omega**2) + 1e-9)
        return [np.log(np.array(start)) for start in (implied, (omega, 0.002), (omega, 0.02))]

    def _refine(self, logs: Array, prior: _GainPrior) -> Array:
        scale: Any = [np.exp(logs[1]), 1.0]
        logs = least_squares(
            self._residuals, logs, bounds=self.bounds, x_scale=scale, ftol=1e-4, max_nfev=20, args=(prior,)
        ).x
        left = self._residuals(logs, prior).reshape(len(self.alive), -1)[:, :-2]
        self.noise[self.alive] *= np.sqrt(np.sum(left**2, axis=1) / (left.shape[1] - 7))
        self.noise = np.maximum(self.noise, 1e-6 * np.abs(self.responses).max(axis=0) + 1e-30)
        return logs

    def fit(self, mode: int, table: Array) -> Resonance | None:
        """Return the driven resonance that accounts for the peak, or None. `table` has the mode's gains by ξ."""
        prior = _GainPrior(table[MIDDLE], GAIN_SD, direct_share_sd(mode, float(self.omegas[self.peak]), self.step))
        low, high = self.bounds
        starts = [np.clip(start, low + 1e-6, high - 1e-6) for start in self._starts(prior.gains)]
        logs = self._refine(min(starts, key=lambda start: float(np.sum(self._residuals(start, prior) ** 2))), prior)
        # Under a steady sine only the gains' ratios are measured, and the force's noise drags their scale down.
        # So hold the scale to that of the ξ with the nearest ratios.
        gains = np.array([self._solve(logs, sensor, prior)[1][0] for sensor in self.alive])
        known = table[:, self.alive]
        lengths = np.linalg.norm(known, axis=1)
        nearest = np.argmax(known @ gains / lengths - 1e-6 * np.abs(np.log(XI / XI[MIDDLE])))
        prior = _GainPrior(table[nearest], 0.04, prior.direct)
        logs = self._refine(logs, prior)
        if np.any(logs < low + AT_A_BOUND) or np.any(logs > high - AT_A_BOUND):
            return None
        return self._judge(mode, logs, prior)

    def _judge(self, mode: int, logs: Array, prior: _GainPrior) -> Resonance | None:
        rows = 2 * len(self.omegas) + 2
        sensors = len(prior.gains)
        jacobian = np.zeros((len(self.alive), rows, 2 + 6 * len(self.alive)))
        gains = prior.gains.copy()
        driven = 0.0
        left = 0.0
        for k, sensor in enumerate(self.alive):
            residual, weights, columns = self._solve(logs, sensor, prior)
            columns[-2, 0] = 1 / GAIN_SD
            jacobian[k, :, 2 + 6 * k : 8 + 6 * k] = columns
            for j, nudge in enumerate(1e-7 * np.eye(2)):
                jacobian[k, :-2, j] = (self._columns(logs + nudge, sensor) - columns[:-2]) @ weights / 1e-7
            gains[sensor] = weights[0]
            driven += np.sum((columns[:-2, 0] * weights[0]) ** 2)
            left += np.sum(residual[:-2] ** 2)
        flat = jacobian.reshape(-1, jacobian.shape[2])
        sizes = np.linalg.norm(flat, axis=0) + 1e-300
        full = np.linalg.inv((flat / sizes).T @ (flat / sizes) + 1e-14 * np.eye(len(sizes))) / np.outer(sizes, sizes)
        total = np.sum(np.abs(self.responses[:, self.alive] / self.noise[self.alive]) ** 2)
        if driven < max(OVER_RESIDUAL * left, DRIVEN_SHARE * total) or full[1, 1] > WIDEST_LOG_ZETA_SD**2:
            return None
        fitted = np.r_[0, 1, 2 : len(full) : 6]
        seen = np.r_[0, 1, 2 + np.array(self.alive)]
        fit_covariance = np.eye(2 + sensors)
        fit_covariance[np.ix_(seen, seen)] = full[np.ix_(fitted, fitted)]
        omega, zeta = np.exp(logs).tolist()
        if self._could_be_hum(omega, zeta):
            return None
        return Resonance(mode, omega, zeta, gains, fit_covariance, 2 * self.noise**2 / self.count)

    def _could_be_hum(self, omega: float, zeta: float) -> bool:
        """Return whether it is a steady tone at a multiple of the mains, or with no lag behind the force."""
        envelope = np.linalg.norm(np.fft.ifft(self.responses[:, self.alive] / self.noise[self.alive], axis=0), axis=1)
        swing = float(envelope[1:-1].std() / envelope.mean())
        tone = float(self.omegas[self.peak]) / (2 * np.pi)
        line = 1 / (self.count * self.step)
        if any(abs(tone - mains * max(round(tone / mains), 1)) < line + MAINS_WANDER * tone for mains in MAINS):
            return swing < MAINS_SWING
        return swing < TONE_SWING and abs(2 * np.pi * tone - omega) > TONE_OFFSET * zeta * omega + np.pi * line


def _peaks(samples: Array, band: Array) -> list[int]:
    """Return the spectral lines within `band` that stand out in some response, lowest first."""
    count = len(samples)
    taper = np.minimum(1, np.minimum(np.arange(count), np.arange(count)[::-1]) / (0.05 * count))
    power = np.abs(np.fft.rfft(samples * taper[:, None], axis=0)) ** 2 + 1e-300
    found: list[int] = []
    for column in power.T:
        tops = np.flatnonzero((column == maximum_filter1d(column, 9)) & (column > FAINTEST * column.max()))
        tops = tops[(tops >= max(LEAST_CYCLES, band[0])) & (tops < min(HIGHEST_USABLE * count, band[1]))]
        for line in tops[np.argsort(-column[tops])][:40]:
            around = column[line // 2 : line * 3 // 2 + 1]
            near = column[int((1 - HIGHEST_WITHIN) * line) : int((1 + HIGHEST_WITHIN) * line) + 1]
            new = all(abs(seen - line) > SAME_PEAK * line for seen in found)
            if column[line] >= near.max() and new and column[line] > PROMINENCE * np.median(around):
                found.append(int(line))
    return sorted(found)[:4]


def usable_stretch(samples: Array) -> tuple[Array, Mask]:
    """Return the longest run of rows without a gap, and which sensors are alive in it."""
    finite = np.isfinite(samples)
    alive = finite.mean(axis=0) >= ALIVE_SHARE * finite[:, 0].mean()
    breaks = np.flatnonzero(np.r_[True, ~finite[:, alive].all(axis=1), True])
    longest = int(np.argmax(np.diff(breaks)))
    rows = np.where(alive, samples[breaks[longest] : breaks[longest + 1] - 1], 0.0)
    return rows, (rows != rows[:1]).any(axis=0)[1:]


def find_resonance(
    samples: Array, rate: float, specimen: OneModeCable, mode: int | None, band: tuple[float, float] | None
) -> Resonance | Notice:
    """Return the lowest driven resonance that is mode 1 or 2, or why there is none. Column 0 is the force."""
    rows, alive = usable_stretch(samples)
    if len(rows) < FEWEST_ROWS or not alive.any() or np.ptp(rows[:, 0]) == 0:
        return NO_RESONANCE
    rows = rows - rows.mean(axis=0)
    spectra = np.fft.rfft(rows, axis=0)
    reason = NO_RESONANCE
    for peak in _peaks(rows[:, 1:][:, alive], np.array(band or (0, rate)) * len(rows) / rate):
        for number in (mode,) if mode else (1, 2):
            if np.abs(specimen.gains[number][MIDDLE, alive]).max() < AT_A_NODE:
                continue  # the force, or every sensor, is at a node
            found = _Band(spectra, len(rows), rate, peak, specimen, alive).fit(number, specimen.gains[number])
            if found is None:
                continue
            misfits = {
                rival: found.misfit(specimen, rival).min()
                for rival in ((mode,) if mode else RIVAL_MODES)
                if specimen.agrees_with_guesses(rival, found.omega)
            }
            own = misfits.pop(number, np.inf)
            if own > MISFIT:
                reason = WRONG_SHAPE if reason is NO_RESONANCE else reason
            elif min(misfits.values(), default=np.inf) < own + RIVAL_MARGIN:
                reason = UNNUMBERED
            else:
                return found
    return reason

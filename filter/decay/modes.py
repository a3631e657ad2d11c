"""A decay as a sum of damped sines, with no model of what makes them. It gives the filter its start and its check."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from ..method import Array
from . import parameters

Poles = NDArray[np.complex128]  # −ζω + iω√(1 − ζ²), in 1/s

MOST_POLES = 7  # a bound on the work: two modes matter, and the rest are nuisance

# Judgements:
FEW_PROBES = 3  # frequencies within the band, too few to measure the noise by
STUCK = 1e4  # the damping of a step, at which a fit ends
SETTLED_CHI2 = 0.02  # a gain that ends it too, with two poles
ROUGHLY_SETTLED_CHI2 = 2  # and with more, which are mostly nuisance
SLOWEST_TURN = 3  # radians in a sine's time of decay


@dataclass(frozen=True, eq=False)
class DecaySamples:
    """Samples with none missing, at times counted from the first of them."""

    times: Array
    values: Array
    ringing: Poles  # of the band-pass
    band: tuple[float, float]  # rad/s
    unfiltered: Array | None  # the values before the band-pass, if there is one

    @cached_property
    def step(self) -> float:
        return float(np.median(np.diff(self.times[:200])))

    @cached_property
    def variances(self) -> Array:
        """Each channel's variance."""
        return self.values.var(axis=0)

    @property
    def duration(self) -> float:
        return float(self.times[-1])


def columns(times: Array, poles: Poles) -> Array:
    """Return the cosine and the sine of each pole, and then a column of ones for the offset."""
    return np.column_stack([np.exp(np.outer(times, poles)).view(np.float64), np.ones(len(times))])


def solve(gram: Array, right: Array) -> Array:
    """Solve the normal equations, with a ridge that only columns too alike to tell apart will feel."""
    return np.linalg.solve(gram + np.diag(1e-13 * np.diag(gram) + 1e-300), right).astype(float, copy=False)


@dataclass(frozen=True, eq=False)
class ModalFit:
    stretch: DecaySamples
    poles: Poles
    noise: Array  # the variance that each channel is weighed by
    basis: Array  # `columns` of the poles, and then of the ringing
    weights: Array  # of those, for each channel
    residual: Array

    @classmethod
    def at(cls, stretch: DecaySamples, poles: Poles, noise: Array) -> "ModalFit":
        basis = columns(stretch.times, np.concatenate([poles, stretch.ringing]))
        weights = solve(basis.T @ basis, basis.T @ stretch.values)
        return cls(stretch, poles, noise, basis, weights, stretch.values - basis @ weights)

    @cached_property
    def cost(self) -> float:
        return self.cost_with(self.noise)

    def cost_with(self, noise: Array) -> float:
        return float(np.einsum("ij,ij->j", self.residual, self.residual) @ (1 / noise))

    @property
    def amplitudes(self) -> Poles:
        """a, for each pole and channel, in Re(a·exp(pole·t))."""
        count = 2 * len(self.poles)
        return self.weights[0:count:2] - 1j * self.weights[1:count:2]

    def motion(self, which: list[int]) -> Array:
        """Return what some of the poles add to each channel."""
        chosen = [2 * k + part for k in which for part in (0, 1)]
        return self.basis[:, chosen] @ self.weights[chosen]

    def normal_equations(self) -> tuple[Array, Array]:
        """Return the information and gradient of each pole's real and imaginary part, the weights projected out."""
        count = 2 * len(self.poles)
        timed = self.basis[:, :count] * self.stretch.times[:, None]
        shared = self.basis.T @ timed
        gram = timed.T @ timed - shared.T @ solve(self.basis.T @ self.basis, shared)
        mix = np.zeros((len(self.noise), count, count))
        cos = np.arange(0, count, 2)
        sin = np.arange(1, count, 2)
        mix[:, cos, cos], mix[:, sin, cos] = self.weights[cos].T, self.weights[sin].T
        mix[:, cos, sin], mix[:, sin, sin] = self.weights[sin].T, -self.weights[cos].T
        weighed = mix.transpose(0, 2, 1) / self.noise[:, None, None]
        return (weighed @ gram @ mix).sum(axis=0), np.einsum("cij,jc->i", weighed, timed.T @ self.residual)

    def covariance(self) -> Array:
        return solve(self.normal_equations()[0], np.eye(2 * len(self.poles)))

    @cached_property
    def _unfiltered(self) -> "ModalFit | None":
        """The same poles, fitted to the samples as they were before the band-pass."""
        if (values := self.stretch.unfiltered) is None:
            return None
        whole = DecaySamples(self.stretch.times, values, self.poles[:0], (0.0, np.inf), None)
        return ModalFit.at(whole, self.poles, self.noise)

    def _densities(self, omegas: Array, poles: Poles) -> Array:
        """Return the residual's periodogram while these poles ring, over its variance."""
        times = self.stretch.times
        window = np.exp(min(float(poles.real.max()), 0.0) * times / 2)
        phases = np.outer(omegas, times).astype(np.float32)  # single precision is ample, and far quicker
        windowed = self.residual * window[:, None]
        power = (np.cos(phases) @ windowed) ** 2 + (np.sin(phases) @ windowed) ** 2
        return power / (window @ window) / self.variance

    def colour(self, poles: Poles) -> Array:
        """Return each channel's residual density close to these poles, over its variance."""
        offsets = max(2 * np.pi / self.stretch.duration, -float(poles.real.max())) * np.arange(1.0, 9.0)
        omegas = np.r_[poles.imag.min() - offsets, poles.imag.max() + offsets]
        low, high = self.stretch.band
        inside = (omegas > low) & (omegas < min(high, np.pi / self.stretch.step))
        probes = omegas[inside] if inside.sum() > FEW_PROBES else omegas[[0, 1, 8, 9]]
        return self._densities(probes, poles).mean(axis=0)

    def leaves_only_noise(self, poles: Poles) -> bool:
        """Return whether the residual is steady, with no peak at these poles.

        The sensor may have low-passed its noise.
        """
        early, _, late = (np.mean(third**2, axis=0) for third in np.array_split(self.residual, 3))
        if np.any(early > parameters.FADING_RESIDUAL * late):
            return False
        if self._unfiltered:
            return self._unfiltered.leaves_only_noise(poles)
        colour = self.colour(poles)
        usual = 1.0
        nyquist = np.pi / self.stretch.step
        if np.any(colour > parameters.PEAKED):
            flank = np.minimum(np.linspace(2, 6, 24) * poles.imag.max(), nyquist)
            usual = np.maximum(np.median(self._densities(flank, poles), axis=0) / np.log(2), usual)
        return bool(np.all(colour <= parameters.PEAKED * usual))

    @cached_property
    def variance(self) -> Array:
        spare = max(len(self.residual) - self.basis.shape[1] - 2 * len(self.poles) / len(self.noise), 1)
        return np.maximum(np.einsum("ij,ij->j", self.residual, self.residual) / spare, 1e-10 * self.stretch.variances)

    def noise_near(self, poles: Poles) -> Array:
        """Return the variance of white noise that would disturb these poles as much as the residual does."""
        colour = self.colour(poles)
        if self._unfiltered is None:
            return self.variance * np.where(colour > parameters.COLOURED, colour, 1)
        # Within a narrow band the fit takes up much of the noise, so ask the unfiltered samples as well.
        level = self.variance * np.maximum(colour, 1)
        return np.clip(self._unfiltered.noise_near(poles), level, 4 * level)


def refine(stretch: DecaySamples, poles: Poles, noise: Array) -> ModalFit:
    """Refine the poles alone by Levenberg-Marquardt."""
    fastest, slowest = np.pi / stretch.step, 0.2 / stretch.duration
    fit = ModalFit.at(stretch, poles, noise)
    damping = 1e-4
    for _ in range(30):
        information, gradient = fit.normal_equations()
        while damping < STUCK:
            moved = fit.poles + solve(information + damping * np.diag(np.diag(information)), gradient).view(complex)
            moved = np.clip(moved.real, -fastest / 2, 3 / stretch.duration) + 1j * np.clip(moved.imag, slowest, fastest)
            trial = ModalFit.at(stretch, moved, noise)
            if trial.cost <= fit.cost:
                break
            damping *= 10
        else:
            break
        gain = fit.cost - trial.cost
        fit = trial
        damping = damping / 10
        if gain < (SETTLED_CHI2 if len(poles) <= 2 else ROUGHLY_SETTLED_CHI2) * fit.cost / fit.residual.size:
            break
    return replace(fit, noise=fit.variance)


def strongest(stretch: DecaySamples, values: Array, barred: list[float]) -> tuple[complex, float]:
    """Return the damped sine that explains most of `values`, not near a barred frequency, and how much it explains."""
    step = stretch.step
    slots = np.rint(stretch.times / step).astype(int)
    even = np.stack([np.bincount(slots, column) for column in values.T])
    size = next_fast_len(2 * even.shape[1], real=True) or 1
    fades = np.array([0.5, 3, 15, 80]) / stretch.duration
    windows = np.exp(-np.outer(fades, np.arange(even.shape[1]) * step))
    power = np.sum(np.abs(np.fft.rfft(even[:, None] * windows, size)) ** 2, axis=0)
    power *= 2 / np.sum(windows[:, slots] ** 2, axis=1, keepdims=True)
    omegas = 2 * np.pi * np.fft.rfftfreq(size, step)
    power[omegas < SLOWEST_TURN * fades[:, None]] = 0
    for omega in barred:
        power[:, (omegas > omega / parameters.CLOSE) & (omegas < omega * parameters.CLOSE)] = 0
    fade, line = np.unravel_index(np.argmax(power), power.shape)
    return complex(-fades[fade], omegas[line]), float(power[fade, line])


def neighbours(poles: Poles, of: int) -> list[int]:
    """Return the poles close to one, itself included."""
    return np.flatnonzero(np.abs(np.log(np.abs(poles) / abs(poles[of]))) < np.log(parameters.CLOSE)).tolist()


def _improves(fit: ModalFit, trial: ModalFit, significant: float) -> bool:
    if any(len(neighbours(trial.poles, k)) > 2 for k in range(len(trial.poles))):
        return False
    # While other modes are still in the residual they look like coloured noise, so a large step is judged as white.
    large = np.any(trial.variance < parameters.LARGE_STEP * fit.variance)
    noise = trial.variance if large else trial.noise_near(trial.poles[-1:])
    energy = len(fit.residual) * np.sum(fit.stretch.variances / noise)
    needed = max(significant + parameters.CHI2_PER_CHANNEL * len(noise), parameters.LEAST_SHARE * energy)
    return fit.cost_with(noise) - trial.cost_with(noise) > needed


def split(fit: ModalFit, which: int) -> ModalFit:
    """Return two poles in place of one, if that fits better: modes too close for the spectrum to show them apart."""
    pole = fit.poles[which]
    apart = 1j * min(max(1 / fit.stretch.duration, -pole.real), 0.2 * pole.imag)
    trial = refine(fit.stretch, np.r_[np.delete(fit.poles, which), pole - apart, pole + apart], fit.noise)
    return trial if _improves(fit, trial, parameters.SIGNIFICANT_SPLIT) else fit


def find_modes(stretch: DecaySamples) -> ModalFit | None:
    """Take out the strongest damped sine until only noise is left. None if there is only noise to begin with."""
    fit = ModalFit.at(stretch, np.empty(0, dtype=complex), stretch.variances)
    barred = []
    for _ in range(MOST_POLES + 2):
        full = [abs(pole) for k, pole in enumerate(fit.poles) if len(neighbours(fit.poles, k)) > 1]
        pole, explained = strongest(stretch, fit.residual / np.sqrt(fit.variance), barred + full)
        if explained < parameters.WORTH_FITTING or len(fit.poles) == MOST_POLES:
            break
        trial = refine(stretch, np.r_[fit.poles, pole], fit.variance)
        if _improves(fit, trial, parameters.SIGNIFICANT):
            fit = trial
        else:
            barred.append(pole.imag)
    return fit if len(fit.poles) else None

"""The response to a measured force: maximum likelihood on the spectra of one stretch.

Y = H·F + the transient of a stretch that neither starts nor ends at rest. Force and responses both carry noise.
Each resonance has a free pole, and a free complex residue at each sensor, so no cable physics enters here
(docs/method.md, equation 11).
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.ndimage import uniform_filter1d

from ....method import Array, Complex, Indices
from ... import parameters as tuned

DAMPING_RANGE = (2e-5, 0.25)
GUARDS = np.array([[1.05], [1.2]])  # fixed poles, over the top of the band
CREEP = np.array([[0.08], [0.3]])  # real poles, as a damper has

SETTLED_CHI2, SETTLED_SHARE = 0.5, 1e-4  # a fit ends when χ² falls by less than this much, plus this share of itself


@dataclass
class Spectra:
    rate: float
    omega: Array
    force: Complex
    responses: Complex  # [sensor, bin]
    derivatives: Array  # of displacement that each sensor reads: 0, 1 or 2

    @classmethod
    def of(cls, force: Array, responses: Array, rate: float, derivatives: Array) -> "Spectra":
        omega = np.arange(len(force) // 2 + 1.0) * (2 * np.pi * rate / len(force))
        return cls(rate, omega, np.asarray(rfft(force)), np.asarray(rfft(responses.T)), derivatives).within(0, rate)

    def within(self, low: float, high: float) -> "Spectra":
        keep = (self.omega > 2 * np.pi * low) & (self.omega <= 2 * np.pi * high)
        return Spectra(self.rate, self.omega[keep], self.force[keep], self.responses[:, keep], self.derivatives)


def _real_product(left: Complex, right: Complex) -> Array:
    """Re(left·rightᴴ), in real arithmetic."""
    return left.view(np.float64) @ right.view(np.float64).T


class ResponseModel:
    """Poles (ln ω, ln ζ), and for each sensor the coefficients of `terms`."""

    def __init__(self, spectra: Spectra, poles: Array, noise: Array, force_noise: float = 0.0) -> None:
        self.spectra, self.poles, self.noise, self.force_noise = spectra, poles, noise, force_noise
        s, top = 1j * spectra.omega, spectra.omega[-1]
        power = np.abs(spectra.force) ** 2
        spread = np.sqrt(np.cov(spectra.omega, aweights=power + 1e-300)) / np.average(
            spectra.omega, weights=power + 1e-300
        )
        # Modes outside the band are smooth in it. With one sine, an imaginary term could not be told from the mode.
        self.is_one_sine = bool(spread <= tuned.ONE_SINE)
        degrees = np.array([0] if self.is_one_sine else [-2, 0, 1, 2])
        self._smooth = (s / top) ** degrees[:, None] / top**2
        if not self.is_one_sine:  # but the next modes above it are too near for a polynomial
            guards = 1 / (s * s + 0.04 * GUARDS * top * s + (GUARDS * top) ** 2)
            self._smooth = np.vstack([self._smooth, guards, guards * s / top, 1 / (top * (s + CREEP * top))])
        self._smooth_transient = (s / top) ** np.arange(3)[:, None]
        self._kind = s ** spectra.derivatives[:, None]
        self._delay = np.exp(-s / spectra.rate)
        self.driven = 2 * len(poles) + len(self._smooth)
        self.coefficients = np.zeros((len(spectra.responses), self.driven + 2 * len(poles) + 3))
        self.normal = np.empty((0, 0))
        self._phase_stiffness = np.zeros(len(poles))
        self._update()

    def _update(self) -> None:
        """Work out the terms, the response function H, the residual and the cost."""
        s = 1j * self.spectra.omega
        omega, zeta = np.exp(self.poles.T)[:, :, None]
        self.roots = (omega * (-zeta + 1j * np.sqrt(1 - zeta**2)))[:, 0]
        self._inverse = 1 / (s * s + 2 * zeta * omega * s + omega**2)
        step = np.exp(self.roots / self.spectra.rate)[:, None]
        self._ring = 1 / (1 - 2 * step.real * self._delay + np.abs(step) ** 2 * self._delay**2)
        self._driven_terms = np.vstack([self._inverse, self._inverse * s / omega, self._smooth])
        self._free_terms = np.vstack([self._ring, self._ring * (self._delay - 1), self._smooth_transient])
        self.response = self.coefficients[:, : self.driven] @ self._driven_terms * self._kind
        self.transient = self.coefficients[:, self.driven :] @ self._free_terms
        self.residual = self.spectra.responses - self.response * self.spectra.force - self.transient
        # The covariance of a bin's residuals is diag(noise) + force_noise·HHᴴ; Woodbury's identity inverts it.
        self._coupling = self.response.conj() / self.noise
        self._shared = self.force_noise / (1 + self.force_noise * np.sum((self._coupling * self.response).real, axis=0))
        common = np.sum(self._coupling * self.residual, axis=0)
        self._force_error = self._shared * common
        self.cost = 2 * float(np.sum(np.abs(self.residual) ** 2 / self.noise) - self._shared @ np.abs(common) ** 2)
        self.cost += float(self._phase_stiffness @ np.sum(self.residues().imag ** 2, axis=1))

    def _pole_slopes(self, sensor: int, force: Complex) -> Complex:
        """∂(predicted response)/∂(ln ω, then ln ζ)."""
        count = len(self.poles)
        s = 1j * self.spectra.omega
        delay = self._delay
        omega, zeta = np.exp(self.poles.T)[:, :, None]
        a, b = self.coefficients[sensor, : 2 * count].reshape(2, count, 1)
        c, d = self.coefficients[sensor, self.driven : self.driven + 2 * count].reshape(2, count, 1)
        driven = -(a + b * s / omega) * self._inverse**2 * (force * self._kind[sensor])
        free = -(c + d * (delay - 1)) * self._ring**2
        root = self.roots[:, None] / self.spectra.rate
        slopes = []
        for by_pole, by_root in (
            (2 * omega * (omega + zeta * s), root),
            (2 * zeta * omega * s, root.real * (1 + 1j * zeta / np.sqrt(1 - zeta**2))),
        ):
            by_ring = 2 * delay * (np.exp(2 * root.real) * by_root.real * delay - (np.exp(root) * by_root).real)
            slopes.append(driven * by_pole + free * by_ring)
        return np.vstack(slopes)

    def _equations(self) -> Array:
        """Set the normal matrix of (poles, coefficients sensor by sensor), and return the gradient."""
        poles = 2 * len(self.poles)
        each = self.coefficients.shape[1]
        size = poles + self.coefficients.size
        normal, gradient = np.zeros((size, size)), np.zeros(size)
        common = np.zeros((size, len(self._delay)), complex)
        force = self.spectra.force + self._force_error
        for sensor, noise in enumerate(self.noise):
            slopes = np.vstack(
                [self._pole_slopes(sensor, force), self._driven_terms * (force * self._kind[sensor]), self._free_terms]
            )
            own = np.r_[:poles, poles + sensor * each : poles + (sensor + 1) * each]
            if self.force_noise:
                common[own] += slopes * (self._coupling[sensor] * np.sqrt(self._shared))
            slopes *= noise**-0.5
            normal[np.ix_(own, own)] += _real_product(slopes, slopes)
            left = (self.residual[sensor] - self.response[sensor] * self._force_error) / np.sqrt(noise)
            gradient[own] += _real_product(slopes, left[None])[:, 0]
        self.normal = 2 * (normal - _real_product(common, common) if self.force_noise else normal)
        self.normal[np.arange(poles), np.arange(poles)] += 1.0  # holds a pole that no sensor sees
        imaginary = self.residue_index() + len(self.poles)
        stiffness = self._phase_stiffness[:, None]
        self.normal[imaginary, imaginary] += stiffness
        gradient[imaginary] -= 0.5 * stiffness * self.residues().imag
        return 2 * gradient

    def _solve(self, right: Array, lm_damping: float) -> Array:
        size = np.sqrt(np.maximum(np.diag(self.normal), 1e-300))
        scaled = self.normal / size / size[:, None] + lm_damping * np.eye(len(size))
        return (cho_solve(cho_factor(scaled, check_finite=False), (right.T / size).T, check_finite=False).T / size).T

    def refine(self, iterations: int) -> None:
        """Levenberg–Marquardt. From zero coefficients the first step is the linear fit at the given poles."""
        lm_damping = 1e-8
        count = len(self.poles)
        top = self.spectra.omega[-1]
        highest = np.log(min(1.15 * top, 0.995 * np.pi * self.spectra.rate))
        for _ in range(iterations):
            gradient = self._equations()
            cost = self.cost
            poles = self.poles
            coefficients = self.coefficients
            for _ in range(7):
                try:
                    step = self._solve(gradient, lm_damping)
                except LinAlgError:
                    lm_damping *= 100
                    continue
                reach = np.column_stack(
                    [2 * np.exp(poles[:, 1]) + self.spectra.omega[0] / top / 50, np.full(count, 0.8)]
                )
                self.poles = poles + np.clip(step[: 2 * count].reshape(2, count).T, -reach, reach)
                self.poles[:, 0] = np.minimum(self.poles[:, 0], highest)
                self.poles[:, 1] = np.clip(self.poles[:, 1], *np.log(DAMPING_RANGE))
                self.coefficients = coefficients + step[2 * count :].reshape(coefficients.shape)
                self._update()
                if self.cost <= cost:
                    lm_damping = max(lm_damping / 30, 1e-10)
                    break
                lm_damping = max(lm_damping * 30, 1e-4)
            else:
                self.poles, self.coefficients = poles, coefficients
                self._update()
                return
            if cost - self.cost < SETTLED_CHI2 + SETTLED_SHARE * self.cost:
                return

    def learn_noise(self, with_force: bool) -> None:
        """Take the noise levels from the residual: smooth for each sensor, plus the force's noise through H."""
        bins = self.residual.shape[1]
        gain = np.abs(self.response) ** 2
        spare = max(1 - (self.coefficients.shape[1] + self.poles.size / len(gain)) / (2 * bins), 0.3)
        power = np.abs(self.residual) ** 2 / spare
        least = 1e-13 * np.mean(np.abs(self.spectra.responses) ** 2, axis=1, keepdims=True) + 1e-300
        width = max(bins // 8, 96)
        noise = np.maximum(uniform_filter1d(power, width, axis=1, mode="reflect"), least)
        force_noise = float(np.median(noise) / (gain.max() + 1e-300)) * 3 if with_force else 0.0
        for _ in range(12 if with_force else 0):
            total = noise + force_noise * gain
            force_noise *= float(np.sum(gain * power / total**2) / (np.sum(gain / total) + 1e-300))
            both = [
                uniform_filter1d(x, width, axis=1, mode="reflect") for x in (power * noise / total**2, noise / total)
            ]
            noise = np.maximum(uniform_filter1d(noise * both[0] / both[1], width // 2, axis=1, mode="reflect"), least)
        self.noise, self.force_noise = noise, force_noise
        if self.is_one_sine:  # it cannot tell a residue's phase from the other modes' share, so expect a real one
            self._phase_stiffness = (tuned.PHASE_SD * np.abs(self.residues().real).max(axis=1) + 1e-100) ** -2
        self._update()

    def cost_with(self, noise: Array, force_noise: float) -> float:
        """Take these noise levels, at which costs can be compared."""
        self.noise, self.force_noise = noise, force_noise
        self._update()
        return self.cost

    def covariance(self) -> Array:
        self._equations()
        return self._solve(np.eye(len(self.normal)), 1e-11)

    def residues(self) -> Complex:
        """[pole, sensor]: φ(sensor)·φ(force)/modal mass, which is real for a real mode."""
        count = len(self.poles)
        return (self.coefficients[:, :count] + 1j * self.coefficients[:, count : 2 * count]).T

    def residue_index(self) -> Indices:
        """Where the real part of each residue stands among the parameters; its imaginary part is a pole count on."""
        count = len(self.poles)
        each = self.coefficients.shape[1]
        return 2 * count + np.arange(count)[:, None] + each * np.arange(len(self.coefficients))

    def significance(self, covariance: Array, transient: bool = False) -> Array:
        """χ² against zero of each pole's residues, and of its free vibration too if `transient`."""
        values = np.concatenate([self.poles.ravel(), self.coefficients.ravel()])
        scores = []
        for real in self.residue_index():
            own = np.concatenate([real, real + len(self.poles)])
            own = np.concatenate([own, own + self.driven]) if transient else own
            size = np.sqrt(covariance[own, own])
            scaled = covariance[np.ix_(own, own)] / size / size[:, None] + 1e-10 * np.eye(len(own))
            scores.append(values[own] / size @ np.linalg.solve(scaled, values[own] / size))
        return np.array(scores)

"""Resonances from a measured force and its responses: maximum likelihood on the spectra of one stretch.

Y = H·F + the transient of a stretch that neither starts nor ends at rest. Force and responses both carry noise.
Each resonance has a free pole, and a free complex residue at each sensor, so no cable physics enters here.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import find_peaks

from ..method import Array
from .observed import Complex, Mask, Observed

SIGNIFICANT = 40.0  # the drop in χ² that earns a resonance its place
DAMPING_RANGE = (2e-5, 0.25)


@dataclass
class Spectra:
    rate: float
    omega: Array
    force: Complex
    responses: Complex  # [sensor, bin]
    derivatives: Array  # of displacement that each sensor reads: 0, 1 or 2

    @classmethod
    def of(cls, force: Array, responses: Array, rate: float, derivatives: Array) -> "Spectra":
        omega = 2 * np.pi * np.fft.rfftfreq(len(force), 1 / rate)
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
        degrees = np.array([-2, -1, 0, 1, 2, 3, 4] if spread > 0.2 else [0])
        self._smooth = (s / top) ** degrees[:, None] / top**2
        self._smooth_transient = (s / top) ** np.arange(3)[:, None]
        self._kind = s ** spectra.derivatives[:, None]
        self._delay = np.exp(-s / spectra.rate)
        self.driven = 2 * len(poles) + len(degrees)
        self.coefficients = np.zeros((len(spectra.responses), self.driven + 2 * len(poles) + 3))
        self.normal = np.empty((0, 0))
        self._update()

    def _update(self) -> None:
        """Work out the terms, the response function H, the residual and the cost."""
        s, (omega, zeta) = 1j * self.spectra.omega, np.exp(self.poles.T)[:, :, None]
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

    def _pole_slopes(self, sensor: int, force: Complex) -> Complex:
        """∂(predicted response)/∂(ln ω, then ln ζ)."""
        count, s, delay = len(self.poles), 1j * self.spectra.omega, self._delay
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
        poles, each = 2 * len(self.poles), self.coefficients.shape[1]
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
        return 2 * gradient

    def _solve(self, right: Array, brake: float) -> Array:
        size = np.sqrt(np.maximum(np.diag(self.normal), 1e-300))
        scaled = self.normal / size / size[:, None] + brake * np.eye(len(size))
        return (cho_solve(cho_factor(scaled, check_finite=False), (right.T / size).T, check_finite=False).T / size).T

    def refine(self, iterations: int) -> None:
        """Levenberg–Marquardt. From zero coefficients the first step is the linear fit at the given poles."""
        brake, count, top = 1e-8, len(self.poles), self.spectra.omega[-1]
        highest = np.log(min(1.15 * top, 0.995 * np.pi * self.spectra.rate))
        for _ in range(iterations):
            gradient, cost, poles, coefficients = self._equations(), self.cost, self.poles, self.coefficients
            for _ in range(7):
                try:
                    step = self._solve(gradient, brake)
                except LinAlgError:
                    brake *= 100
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
                    brake = max(brake / 30, 1e-10)
                    break
                brake = max(brake * 30, 1e-4)
            else:
                self.poles, self.coefficients = poles, coefficients
                self._update()
                return
            if cost - self.cost < 0.5 + 1e-4 * self.cost:
                return

    def learn_noise(self, with_force: bool) -> None:
        """Take the noise levels from the residual: smooth for each sensor, plus the force's noise through H."""
        bins, gain = self.residual.shape[1], np.abs(self.response) ** 2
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
        self._update()

    def covariance(self) -> Array:
        self._equations()
        return self._solve(np.eye(len(self.normal)), 1e-11)

    def residues(self) -> Complex:
        """[pole, sensor]: φ(sensor)·φ(force)/modal mass, which is real for a real mode."""
        count = len(self.poles)
        return (self.coefficients[:, :count] + 1j * self.coefficients[:, count : 2 * count]).T

    def residue_index(self) -> Array:
        """Where the real part of each residue stands among the parameters; its imaginary part is a pole count on."""
        count, each = len(self.poles), self.coefficients.shape[1]
        return 2 * count + np.arange(count)[:, None] + each * np.arange(len(self.coefficients))

    def significance(self, covariance: Array, transient: bool = False) -> Array:
        """χ² against zero of each pole's residues, and of its free vibration too if `transient`."""
        values, scores = np.concatenate([self.poles.ravel(), self.coefficients.ravel()]), []
        for real in self.residue_index():
            own = np.concatenate([real, real + len(self.poles)])
            own = np.concatenate([own, own + self.driven]) if transient else own
            size = np.sqrt(covariance[own, own])
            scaled = covariance[np.ix_(own, own)] / size / size[:, None] + 1e-10 * np.eye(len(own))
            scores.append(values[own] / size @ np.linalg.solve(scaled, values[own] / size))
        return np.array(scores)


def _local_evidence(force: Complex, residual: Complex, width: float) -> tuple[Array, Array, Array]:
    """How much better a resonance of this half width fits the bins around each centre than a straight line for H.

    Returns the centres, the gain in χ² with the noise taken from what is left over, and that noise.
    """
    half, step = int(4 * width) + 6, max(1, int(width / 1.5))
    centres, away = np.arange(0, len(force), step), np.arange(-half, half + 1)

    def around(values: Complex) -> Complex:
        padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(half, half)])
        return sliding_window_view(padded, 2 * half + 1, axis=-1)[..., ::step, :]

    near, inside, ring = around(force), around(np.ones(len(force), complex)), width / (width + 1j * away)
    terms = [near, near * away, inside, near * ring, inside * ring]
    left, units, energies = around(residual), [], []
    for term in terms:  # Gram–Schmidt, in every window at once
        size = np.linalg.norm(term, axis=1, keepdims=True)
        for unit in units:
            term = term - unit * np.einsum("cb,cb->c", unit.conj(), term)[:, None]
        units.append(term / (np.linalg.norm(term, axis=1, keepdims=True) + 1e-9 * size + 1e-300))
        energies.append(np.abs(np.einsum("cb,scb->sc", units[-1].conj(), left)) ** 2)
    total = np.einsum("scb,scb->sc", left.conj(), left).real
    noise = np.maximum(total - sum(energies), 1e-12 * total + 1e-300) / np.maximum(inside.real.sum(axis=1) - 5, 1)
    resonant = energies[3] + energies[4]
    # Where noise is low, the curve of a neighbour's skirt is also significant; but it is a small part of the change.
    return centres, 2 * np.sum(resonant / noise * (resonant > 0.2 * (total - energies[0])), axis=0), noise


def _candidates(spectra: Spectra, residual: Complex) -> tuple[Array, Array]:
    """Poles at which one more resonance is called for, the likeliest first; and a rough level of the noise."""
    step, bins = spectra.omega[1] - spectra.omega[0], np.arange(len(spectra.omega))
    found, noise = [], np.empty(0)
    for width in 0.5 * 3.0 ** np.arange(8):
        if width > max(0.06 * spectra.omega[-1] / step, 0.5):
            break
        centres, gain, left = _local_evidence(spectra.force, residual, width)
        gain *= (width * step < 0.06 * spectra.omega[centres]) | (width == 0.5)
        tops = find_peaks(np.append(gain, 0), height=SIGNIFICANT + 8 * len(residual))[0]
        found += [(gain[top], centres[top], width) for top in tops]
        noise = noise if noise.size else median_filter(left, (1, min(101, len(bins))), mode="mirror")
    kept: list[tuple[float, float]] = []
    for _, centre, width in sorted(found, reverse=True):
        if all(abs(centre - other) > 2.5 * max(width, wide) + 4 for other, wide in kept):
            kept.append((centre, width))
    centres, widths = np.array(kept).reshape(-1, 2).T
    omega = spectra.omega[centres.astype(int)]
    return np.log(np.column_stack([omega, np.minimum(widths * step / omega, 0.1)])), noise


def _excited(spectra: Spectra) -> Spectra:
    """The band in which the force stands above its own noise, with room for a resonance's skirts."""
    power = uniform_filter1d(np.abs(spectra.force) ** 2, 5)
    hertz = spectra.omega[power > 1e-3 * power.max()] / (2 * np.pi)
    room = 40 * (spectra.omega[1] - spectra.omega[0]) / (2 * np.pi)
    return spectra.within(min(0.5 * hertz[0], hertz[0] - room), max(1.3 * hertz[-1], hertz[-1] + room))


def _lowest(spectra: Spectra, poles: Array, noise: Array, most: int) -> ResponseModel | None:
    """A model of the lowest poles. Where there are more, the band ends just short of the last one kept."""
    poles = poles[np.argsort(poles[:, 0])]
    if len(poles) > most:
        poles = poles[:most]
        spectra = spectra.within(0, np.exp(poles[-2:, 0]).mean() / (2 * np.pi))
    if not len(poles) or len(spectra.omega) < 5 * len(poles):
        return None
    return ResponseModel(spectra, poles, noise[:, : len(spectra.omega)])


def find_resonances(spectra: Spectra, most: int) -> ResponseModel | None:
    """Add resonances where the residual asks for them, and drop those that turn out to carry nothing."""
    if len(spectra.omega) < 24 or len((spectra := _excited(spectra)).omega) < 24:
        return None
    poles, noise = _candidates(spectra, spectra.responses)
    model = _lowest(spectra, poles, noise + 1e-10 * np.mean(np.abs(spectra.responses) ** 2), most)
    for rounds_left in (3, 2, 1, 0):
        if model is None:
            return None
        model.refine(3)
        model.learn_noise(with_force=False)
        model.refine(4)
        model.learn_noise(with_force=True)
        if not rounds_left:
            break
        strength = model.significance(model.covariance(), transient=True)
        kept = model.poles[_distinct(model.poles, strength) & (strength > SIGNIFICANT / 2)]
        more = _candidates(model.spectra, model.residual)[0]
        apart = np.abs(more[:, None, 0] - kept[:, 0]) > 2 * np.exp(np.minimum(kept[:, 1], -4)) + np.exp(more[:, 1:])
        more = more[apart.all(axis=1)][:6]
        if len(kept) == len(model.poles) and not len(more):
            break
        model = _lowest(model.spectra, np.vstack([kept, more]), model.noise, most + 3)
    assert model is not None
    model.refine(5)
    model.learn_noise(with_force=True)
    model.refine(5)
    return model


def _distinct(poles: Array, strength: Array) -> Array:
    """False for the weaker of two poles that share one resonance."""
    close = np.abs(poles[:, None, 0] - poles[:, 0]) < 0.7 * np.exp(np.minimum(poles[:, None, 1], poles[:, 1]))
    return ~np.any(close & (strength[:, None] < strength), axis=1)


def _near_poles(model: ResponseModel) -> Mask:
    """[pole, bin]"""
    (omega, zeta), bins = np.exp(model.poles.T), model.spectra.omega
    return np.abs(bins - omega[:, None]) < (2 * zeta * omega)[:, None] + 6 * (bins[1] - bins[0])


def fits_throughout(model: ResponseModel, poles: Mask) -> bool:
    """Whether these poles held still. One that moves by a share of its width leaves its square in the residual."""
    near = _near_poles(model)[poles].any(axis=0)
    left, whole = (np.sum((np.abs(x) ** 2 / model.noise)[:, near]) for x in (model.residual, model.spectra.responses))
    return bool(left < 0.004 * whole + 1.3 * near.sum() * len(model.noise))


def observe_forced(model: ResponseModel, channels: list[int], width: int, in_plane: bool, samples: int) -> Observed:
    """The model's resonances, not yet numbered. `channels` says which of `width` channels its sensors are."""
    count, covariance, residues = len(model.poles), model.covariance(), model.residues()
    omega, zeta = np.exp(model.poles.T)
    change = np.zeros((count * (2 + width), len(covariance)))
    change[np.arange(2 * count), np.arange(2 * count)] = np.concatenate([np.ones(count), zeta])
    rows, size = 2 * count + np.arange(count)[:, None] * width + channels, np.abs(residues) ** 2 + 1e-300
    change[rows, model.residue_index()] = residues.real / size
    change[rows, model.residue_index() + count] = residues.imag / size
    # The inverse normal matrix is too hopeful: the noise levels were learnt from the same few bins, and at the top of
    # the band the next mode is only roughly allowed for. These factors make simulated errors match their deviations.
    edge = np.where(omega > 0.75 * model.spectra.omega[-1], 1.25, 1.0)
    change *= np.concatenate([edge, edge, np.repeat(edge, width)])[:, None]
    change *= np.sqrt(1.25 + 2 * len(covariance) / model.residual.size)
    amplitude, pickup = np.full((count, width), np.nan), np.zeros((count, width), complex)
    amplitude[:, channels] = np.abs(residues)
    roots, spectra = model.roots[:, None], model.spectra
    at_root = (residues.real + residues.imag * roots / omega[:, None]) / (1j * roots.imag)
    pickup[:, channels] = at_root * roots**spectra.derivatives / spectra.rate
    noise = np.full(width, np.nan)
    noise[channels] = np.median(model.noise, axis=1) / samples
    frequency_sd, damping_sd = np.sqrt(np.diag(covariance)[: 2 * count]).reshape(2, count)
    clear = (model.significance(covariance) > SIGNIFICANT) & (damping_sd < 0.4) & (frequency_sd < 0.01) & (zeta < 0.12)
    clear &= (omega > spectra.omega[0]) & (omega * (1 + zeta) < spectra.omega[-1])
    near = _near_poles(model)
    driven, left = (
        np.sum(np.abs(x) ** 2 / model.noise, axis=0) for x in (model.response * spectra.force, model.residual)
    )
    clear &= near @ driven > near @ left  # wind alone also leaves peaks, but they do not follow the force
    clear &= driven.sum() > 2 * left.sum()
    return Observed(
        np.zeros(count, np.int64), np.full(count, in_plane), clear, omega / (2 * np.pi), zeta, amplitude, True,
        change @ covariance @ change.T, pickup, np.full(count, model.force_noise / samples / 2), noise,
    )  # fmt: skip


def faintest_residue(model: ResponseModel, damping: float) -> Array:
    """On the model's bins, the residue at which a resonance of this damping would have been plain to see."""
    spectra = model.spectra
    force = np.maximum(uniform_filter1d(np.abs(spectra.force) ** 2, 15) - 3 * model.force_noise, 1e-300)
    force *= force > 1e-3 * force.max()
    gain = np.sum(spectra.omega ** (2 * spectra.derivatives[:, None]) / model.noise, axis=0) * force + 1e-100
    step = spectra.omega[1] - spectra.omega[0]
    return np.sqrt(10 * SIGNIFICANT * 2 * damping * spectra.omega**3 * step / (np.pi * gain))

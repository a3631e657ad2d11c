"""Resonances from a measured force: which poles the response needs, and how well each is measured."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter, uniform_filter1d

from ....method import Array, Complex, Indices, Mask
from ... import parameters as tuned
from ..spectra.maxima import local_maxima
from .observed import Observed
from .response import ResponseModel, Spectra

FEWEST_BINS, BINS_PER_POLE = 24, 5  # that a fit needs
LOG_WIDEST_SHADOW = -4  # ln of the most damping with which a pole keeps new ones away


def _local_evidence(force: Complex, residual: Complex, width: float) -> tuple[Indices, Array, Array]:
    """How much better a resonance of this half width fits the bins around each centre than a straight line for H.

    Returns the centres, the gain in χ² with the noise taken from what is left over, and that noise.
    """
    half = int(4 * width) + 6
    step = max(1, int(width / 1.5))
    centres = np.arange(0, len(force), step)
    away = np.arange(-half, half + 1)

    def around(values: Complex) -> Complex:
        padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(half, half)])
        return sliding_window_view(padded, 2 * half + 1, axis=-1)[..., ::step, :]

    near = around(force)
    inside = around(np.ones(len(force), complex))
    ring = width / (width + 1j * away)
    terms = [near, near * away, inside, near * ring, inside * ring]
    left = around(residual)
    units = []
    energies = []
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
    return (
        centres,
        2 * np.sum(resonant / noise * (resonant > tuned.RESONANT_SHARE * (total - energies[0])), axis=0),
        noise,
    )


def _candidates(spectra: Spectra, residual: Complex) -> tuple[Array, Array]:
    """Poles at which one more resonance is called for, the likeliest first; and a rough level of the noise."""
    step = spectra.omega[1] - spectra.omega[0]
    bins = np.arange(len(spectra.omega))
    found = []
    noise = np.empty(0)
    for width in 0.5 * 3.0 ** np.arange(8):
        if width > max(tuned.WIDEST_CANDIDATE * spectra.omega[-1] / step, 0.5):
            break
        centres, gain, left = _local_evidence(spectra.force, residual, width)
        gain *= (width * step < tuned.WIDEST_CANDIDATE * spectra.omega[centres]) | (width == 0.5)
        tops = local_maxima(np.append(gain, 0), tuned.EARNS_A_RESONANCE + 8 * len(residual))
        found += [(gain[top], centres[top], width) for top in tops]
        noise = noise if noise.size else median_filter(left, (1, min(101, len(bins))), mode="mirror")
    kept: list[tuple[float, float]] = []
    for _, centre, width in sorted(found, reverse=True):
        if all(abs(centre - other) > tuned.APART_WIDTHS * max(width, wide) + tuned.APART_BINS for other, wide in kept):
            kept.append((centre, width))
    centres, widths = np.array(kept).reshape(-1, 2).T
    omega = spectra.omega[centres.astype(int)]
    return np.log(np.column_stack([omega, np.minimum(widths * step / omega, 0.1)])), noise


def _excited(spectra: Spectra) -> Spectra:
    """The band in which the force stands above its own noise, with room for a resonance's skirts."""
    power = uniform_filter1d(np.abs(spectra.force) ** 2, 5)
    hertz = spectra.omega[power > tuned.EXCITED * power.max()] / (2 * np.pi)
    room = 40 * (spectra.omega[1] - spectra.omega[0]) / (2 * np.pi)
    return spectra.within(min(0.5 * hertz[0], hertz[0] - room), max(1.3 * hertz[-1], hertz[-1] + room))


def _lowest(spectra: Spectra, poles: Array, noise: Array, most: int) -> ResponseModel | None:
    """A model of the lowest poles. Where there are more, the band ends just short of the last one kept."""
    poles = poles[np.argsort(poles[:, 0])]
    if len(poles) > most:
        poles = poles[:most]
        spectra = spectra.within(0, np.exp(poles[-2:, 0]).mean() / (2 * np.pi))
    if not len(poles) or len(spectra.omega) < BINS_PER_POLE * len(poles):
        return None
    return ResponseModel(spectra, poles, noise[:, : len(spectra.omega)])


def find_resonances(spectra: Spectra, most: int) -> ResponseModel | None:
    """Add resonances where the residual asks for them, and drop those that turn out to carry nothing."""
    if len(spectra.omega) < FEWEST_BINS or len((spectra := _excited(spectra)).omega) < FEWEST_BINS:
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
        kept = model.poles[_distinct(model.poles, strength) & (strength > tuned.EARNS_A_RESONANCE / 2)]
        more = _candidates(model.spectra, model.residual)[0]
        shadow = 2 * np.exp(np.minimum(kept[:, 1], LOG_WIDEST_SHADOW))
        apart = np.abs(more[:, None, 0] - kept[:, 0]) > shadow + np.exp(more[:, 1:])
        more = more[apart.all(axis=1)][:6]
        if len(kept) == len(model.poles) and not len(more):
            break
        model = _lowest(model.spectra, np.vstack([kept, more]), model.noise, most + 3)
    assert model is not None
    model.refine(5)
    model.learn_noise(with_force=True)
    model.refine(5)
    for _ in range(3):
        model, before = _without_a_needless_pole(model), model
        if model is before:
            break
    return model


def _without_a_needless_pole(model: ResponseModel) -> ResponseModel:
    """Two overlapping poles can settle into sharing one resonance, and a faint one blurs its neighbours."""
    log_omega = model.poles[:, 0]
    zeta = np.exp(model.poles[:, 1])
    covariance = model.covariance()
    overlaps = np.sum(np.abs(log_omega[:, None] - log_omega) < 2 * (zeta[:, None] + zeta), axis=1) > 1
    suspects = np.flatnonzero(overlaps | (model.significance(covariance, transient=True) < tuned.EARNS_A_RESONANCE))
    if not len(suspects) or len(zeta) == 1:
        return model
    weakest = suspects[np.argmin(model.significance(covariance)[suspects])]
    simpler = ResponseModel(model.spectra, np.delete(model.poles, weakest, axis=0), model.noise)
    simpler.refine(4)
    simpler.learn_noise(with_force=True)
    simpler.refine(5)
    if simpler.cost_with(model.noise, model.force_noise) > model.cost + tuned.EARNS_A_RESONANCE:
        return model
    simpler.learn_noise(with_force=True)
    simpler.refine(5)
    return simpler


def _distinct(poles: Array, strength: Array) -> Mask:
    """False for the weaker of two poles that share one resonance."""
    close = np.abs(poles[:, None, 0] - poles[:, 0]) < tuned.SAME_POLE * np.exp(
        np.minimum(poles[:, None, 1], poles[:, 1])
    )
    return ~np.any(close & (strength[:, None] < strength), axis=1)


def _near_poles(model: ResponseModel, margin: int = 6) -> Mask:
    """[pole, bin]"""
    omega, zeta = np.exp(model.poles.T)
    bins = model.spectra.omega
    return np.abs(bins - omega[:, None]) < (2 * zeta * omega)[:, None] + margin * (bins[1] - bins[0])


def _evenness(model: ResponseModel) -> Array:
    """The force's power on the weaker side of each pole over the other's. It is low while a sweep is on its way."""
    near = _near_poles(model, 16)
    above = model.spectra.omega > np.exp(model.poles[:, :1])
    power = np.abs(model.spectra.force) ** 2
    lower, upper = ((near & side) @ power / np.maximum(np.sum(near & side, axis=1), 1) for side in (~above, above))
    return np.maximum(np.minimum(lower, upper) / (np.maximum(lower, upper) + 1e-300), float(model.is_one_sine))


def fits_throughout(model: ResponseModel, poles: Mask) -> bool:
    """Whether these poles held still. One that moves by a share of its width leaves its square in the residual."""
    near = _near_poles(model)[poles].any(axis=0)
    left, whole = (np.sum((np.abs(x) ** 2 / model.noise)[:, near]) for x in (model.residual, model.spectra.responses))
    return bool(left < tuned.MOVED_SHARE * whole + tuned.INEFFICIENCY * near.sum() * len(model.noise))


def observe_forced(model: ResponseModel, channels: list[int], width: int, in_plane: bool, samples: int) -> Observed:
    """The model's resonances, not yet numbered. `channels` says which of `width` channels its sensors are."""
    count = len(model.poles)
    covariance = model.covariance()
    residues = model.residues()
    omega, zeta = np.exp(model.poles.T)
    change = np.zeros((count * (2 + width), len(covariance)))
    change[np.arange(2 * count), np.arange(2 * count)] = np.concatenate([np.ones(count), zeta])
    rows = 2 * count + np.arange(count)[:, None] * width + channels
    size = np.abs(residues) ** 2 + 1e-300
    change[rows, model.residue_index()] = residues.real / size
    change[rows, model.residue_index() + count] = residues.imag / size
    # The inverse normal matrix is too hopeful: the noise levels were learnt from the same few bins, and at the top of
    # the band the next mode is only roughly allowed for. These factors make simulated errors match their deviations.
    evenness = _evenness(model)
    edge = np.where(omega > tuned.NEAR_THE_TOP * model.spectra.omega[-1], 1.15, 1.0) * np.where(
        evenness < tuned.UNEVEN, 4.0, 1.0
    )
    change *= np.concatenate([edge, edge, np.repeat(edge, width)])[:, None]
    change *= np.sqrt(1.1 + 2 * len(covariance) / model.residual.size)
    amplitude, output_matrix = np.full((count, width), np.nan), np.zeros((count, width), complex)
    amplitude[:, channels] = np.abs(residues)
    roots = model.roots[:, None]
    spectra = model.spectra
    at_root = (residues.real + residues.imag * roots / omega[:, None]) / (1j * roots.imag)
    output_matrix[:, channels] = at_root * roots**spectra.derivatives / spectra.rate
    noise = np.full(width, np.nan)
    noise[channels] = np.median(model.noise, axis=1) / samples
    frequency_sd, damping_sd = np.sqrt(np.diag(covariance)[: 2 * count]).reshape(2, count)
    clear = (model.significance(covariance) > tuned.EARNS_A_RESONANCE) & (zeta < 2 * tuned.WIDEST_CANDIDATE)
    clear &= (damping_sd < tuned.WIDEST_DAMPING_SD) & (frequency_sd < tuned.WIDEST_FREQUENCY_SD)
    clear &= (omega > spectra.omega[0]) & (omega * (1 + zeta) < spectra.omega[-1]) & (evenness > tuned.ONE_SIDED)
    near = _near_poles(model)
    driven, left = (
        np.sum(np.abs(x) ** 2 / model.noise, axis=0) for x in (model.response * spectra.force, model.residual)
    )
    clear &= near @ driven > near @ left  # wind alone also leaves peaks, but they do not follow the force
    clear &= driven.sum() > 2 * left.sum()
    return Observed(
        np.zeros(count, np.int64), np.full(count, in_plane), clear, omega / (2 * np.pi), zeta, amplitude, True,
        change @ covariance @ change.T, output_matrix, np.full(count, model.force_noise / samples / 2), noise,
    )  # fmt: skip


def faintest_residue(model: ResponseModel, damping: float) -> Array:
    """On the model's bins, the residue at which a resonance of this damping would have been plain to see."""
    spectra = model.spectra
    force = np.maximum(uniform_filter1d(np.abs(spectra.force) ** 2, 15) - 3 * model.force_noise, 1e-300)
    force *= force > tuned.EXCITED * force.max()
    gain = np.sum(spectra.omega ** (2 * spectra.derivatives[:, None]) / model.noise, axis=0) * force + 1e-100
    step = spectra.omega[1] - spectra.omega[0]
    return np.sqrt(10 * tuned.EARNS_A_RESONANCE * 2 * damping * spectra.omega**3 * step / (np.pi * gain))

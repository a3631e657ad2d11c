"""The band-pass and the Kalman filter, set up from an identification."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import rfft

from ....config.schema.acquisition.daq import PASSBAND
from ...bandpass import BandPass
from ...method import Array, Complex, Mask
from .. import parameters as tuned
from ..identify.driven import best_stretch
from ..identify.outcome import Identification
from ..identify.posterior.fit import frequencies_at
from ..identify.rig import Rig
from .kalman.regimes import IDENTIFIED, REGIMES, STEADY, UNMOVED, Regimes
from .kalman.state import Motion, Oscillators, Tuning
from .pipeline import FORCE_ADVANCE, NO_FORCE, Pipeline, run_pipeline

LOW_PASS_ORDER = 8
STOPPED, PASSED = 0.01, 0.9  # judgements: the band-pass's gain at which nothing is left, and at which a mode is whole


def _band(rig: Rig, found: Identification, frequency: Array) -> tuple[float, float]:
    """Just wider than the modes, or cutting into the top ones where more follow that the filter does not carry."""
    own = frequency[found.seen.orders > 0]
    high = 0.92 * own.max() if found.crowded else 1.35 * frequency.max()
    return rig.band or (0.3 * float(own.min()), float(min(high, PASSBAND * rig.rate)))


def _one_axis_each(rig: Rig, found: Identification) -> list[int]:
    """Return the channels to follow. A cable whirls, so several axes of one sensor do not show one oscillator."""
    seen = found.seen
    mounts = np.array(rig.sensors.mounts)
    channels = np.flatnonzero(np.isfinite(seen.noise))
    if found.load == "force":
        return channels.tolist()
    own = seen.clear & (seen.orders > 0)
    contrast = np.log1p(found.energy[own, None] * np.abs(seen.output_matrix[own]) ** 2 / (seen.noise + 1e-300)).sum(
        axis=0
    )
    return sorted(int(max(channels[mounts[channels] == mount], key=contrast.item)) for mount in set(mounts[channels]))


def _feed_through(stretch: Array, steps: Complex, output_matrix: Complex, passband: BandPass, rate: float) -> Array:
    """Taps on the force for what the oscillators leave out: it is smooth in frequency, so a few are enough."""
    hertz = np.fft.rfftfreq(len(stretch), 1 / rate).astype(np.float64)
    gain = passband.gain(hertz / rate)
    keep = gain > STOPPED
    spectra = np.asarray(rfft(stretch.T))[:, keep] * gain[keep]
    delay = np.exp(-2j * np.pi * hertz[keep] / rate)
    forward, backward = 1 / (1 - steps[:, None] * delay), 1 / (1 - steps[:, None].conj() * delay)
    left = spectra[1:] - 0.5 * (output_matrix.T @ forward + output_matrix.T.conj() @ backward) * spectra[0]
    taps = delay ** np.arange(FORCE_ADVANCE, -FORCE_ADVANCE - 1, -1)[:, None] * spectra[0]
    terms = np.vstack([taps, (forward + backward) * gain[keep], 1j * (forward - backward) * gain[keep]])
    terms = np.ascontiguousarray(terms).view(np.float64)
    normal = terms @ terms.T
    normal += 1e-6 * np.diag(np.diag(normal))
    return np.linalg.solve(normal, terms @ np.ascontiguousarray(left).view(np.float64).T)[
        : 2 * FORCE_ADVANCE + 1
    ].astype(np.float64)


@dataclass
class Tracker:
    model: Oscillators
    tuning: Tuning
    motion: Motion
    regimes: Regimes
    passband: BandPass
    channels: list[int]  # the responses in use
    force: int | None
    taps: Array  # [lag, response]
    held: Array  # the last band-passed rows, which wait for the force that follows them
    warming: int  # samples until the band-pass has forgotten its start
    response_energy: float = 0.0  # with a force, of the samples that were fed last

    @classmethod
    def of(cls, rig: Rig, found: Identification, samples: Array) -> "Tracker":
        """`samples` are those that were identified."""
        seen, fit, rate = found.seen, found.fit, rig.rate
        cable = rig.cable.variants[fit.variant]
        own = seen.orders > 0
        orders = np.maximum(seen.orders, 1)
        hertz, by_tension, by_ei = frequencies_at(cable, fit.point, orders, seen.in_plane)
        by_tension, by_ei = own * by_tension, own * by_ei
        # With a force the residues were fitted with the measured poles, and must stay with them.
        modelled = own & (seen.orders <= cable.highest_order) & (not seen.absolute)
        frequency = np.where(modelled, hertz * np.exp(fit.offset), seen.frequency)
        passband = BandPass.of(_band(rig, found, frequency), rate, samples.shape[1], LOW_PASS_ORDER)
        gain = passband.gain(frequency / rate)
        informs = own & (gain >= min(PASSED, gain[own].max()))
        omega = 2 * np.pi * frequency / rate
        channels = _one_axis_each(rig, found)
        decay = np.minimum(omega * seen.damping, 0.3)
        output_matrix = seen.output_matrix[:, channels]
        force = None
        taps = np.zeros((0, 0))
        unknown_force = 0.0
        if seen.absolute and (force := rig.sensors.force) is not None:
            omega = omega * np.sqrt(1 - seen.damping**2)
            stretch = best_stretch(samples[-tuned.MOST_FORCED_SAMPLES :, [force, *channels]])
            taps = _feed_through(stretch, np.exp(1j * omega - decay), output_matrix, passband, rate)
            unknown_force = float(np.var(stretch[:, 0]))
            process_noise = seen.process_noise + 1e-7 * unknown_force
            start = 100 * unknown_force / decay
        else:
            decay = np.maximum(decay, 5e-4 * omega)
            process_noise = seen.process_noise * gain**2 + 1e-300
            start = 4 * process_noise / decay
            process_noise = process_noise * (tuned.FREE_DRIVE if found.load == "blows" else 1.0)
        period = rate / float(np.min(hertz[own] / orders[own]))
        share = informs * (by_tension / seen.log_frequency_sd) ** 2
        tuning = Tuning(
            1 / rate,
            max(period, 16.0),
            True,
            0.95 / seen.dispersion,
            unknown_force,
            least_drive=tuned.LEAST_DRIVE * (found.load == "wind"),
        )
        if force is not None:  # its phase is fixed by the identification, which makes new samples look twice as telling
            tuning = tuning._replace(adapts=False, trust=0.5, least_memory=tuned.RESONANT)
        return cls(
            Oscillators(
                omega, by_tension, by_ei, informs.astype(float), decay, process_noise,
                np.vstack([output_matrix.real, -output_matrix.imag]).T.copy(), seen.noise[channels],
                share / share.sum(),
            ),
            tuning,
            Motion.at_rest(start),
            Regimes.around(IDENTIFIED, np.zeros((4, 4)), np.eye(REGIMES)[UNMOVED]),
            passband, channels, force, taps, np.full((2 * FORCE_ADVANCE, samples.shape[1]), np.nan),
            int(min(3 * period, len(samples) / 4)),
        )  # fmt: skip

    def pipeline(self, muted: Mask | None = None) -> Pipeline:
        """Return its arrays for the kernels, which change them in place. `believe` makes this one stale."""
        passband, tuning = self.passband, self.tuning
        return Pipeline(
            self.model,
            Tuning(*(value if isinstance(value, bool) else float(value) for value in tuning)),  # pyright: ignore
            self.motion, self.regimes, passband.sections, passband.memory, passband.last,
            np.array(self.channels, np.int64), np.zeros(len(self.channels), bool) if muted is None else muted,
            NO_FORCE if self.force is None else self.force, np.ascontiguousarray(self.taps), self.held,
        )  # fmt: skip

    def feed(self, samples: Array, tension_process_noise: float | None) -> None:
        """Band-pass and filter; with no `tension_process_noise`, θ is held."""
        pipeline = self._own_pipeline
        pipeline = pipeline if pipeline.regimes is self.regimes else pipeline._replace(regimes=self.regimes)
        samples = np.ascontiguousarray(samples, np.float64)
        self.response_energy = run_pipeline(pipeline, samples, tension_process_noise or math.nan, self.warming)
        self.warming = max(self.warming - len(samples), 0)

    @cached_property
    def _own_pipeline(self) -> Pipeline:
        return self.pipeline()

    def __getstate__(self) -> dict[str, object]:
        """A copy makes its pipeline afresh, of its own arrays."""
        return {name: value for name, value in self.__dict__.items() if name != "_own_pipeline"}

    def refresh(self) -> None:
        """Bring the summary up to date after the belief was changed from outside."""
        energy = self.response_energy
        self.feed(np.empty((0, len(self.passband.last))), None)
        self.response_energy = energy

    def stretch(self, tension: Array | float, ei: float) -> Array:
        """Each frequency over its identified value."""
        return np.sqrt(np.maximum(1 + self.model.by_tension * (tension - 1) + self.model.by_ei * (ei - 1), 0.05))

    @cached_property
    def ei_slope(self) -> float:
        """The change of T that makes up for a change of EI in the frequencies."""
        model = self.model
        return -float(model.share @ model.by_ei / (model.share @ model.by_tension))

    def believe(self, tension: float, variance: float, chance: Array) -> None:
        self.regimes = Regimes.around(np.array([tension, 0.0, 1.0, 0.0]), np.diag([variance, 0.0, 0.0, 0.0]), chance)

    def free_ei(self, variance: float) -> None:
        """Let the filter go on learning EI, from this variance."""
        along = np.array([self.ei_slope, 0.0, 1.0, 0.0])
        self.regimes.covariance[:] += variance * np.outer(along, along)

    def allow_drift(self, variance: float) -> None:
        """The tension may have moved unseen."""
        chance = self.regimes.chance
        moved = -math.expm1(-variance / 1e-6) * self.regimes.chance[UNMOVED]
        self.regimes.covariance[STEADY:, 0, 0] += variance
        chance[UNMOVED], chance[STEADY] = chance[UNMOVED] - moved, chance[STEADY] + moved

    def level_process_noise(self) -> None:
        """After a calm: a mode that is still thought silent would pull its neighbours, and T, towards itself."""
        scale = self.motion.process_noise_scale
        np.maximum(scale, np.quantile(scale, 0.75), out=scale)

    def settle(self) -> None:
        """Start UNMOVED afresh from STEADY."""
        chance, mean, covariance = self.regimes
        chance[UNMOVED] = chance[STEADY] = (chance[UNMOVED] + chance[STEADY]) / 2
        mean[UNMOVED], covariance[UNMOVED] = mean[STEADY], covariance[STEADY]

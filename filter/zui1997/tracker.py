"""The band-pass and the filter, locked on one mode."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfreqz

from ..bandpass import BandPass, design
from ..method import Array, State
from ..ud import absorb_measurement, covariance, factorise
from .cable import OneModeCable
from .formulas import BEAM_ROOTS, XI, formula_for, mode_shape
from .kernel import DAMPING, PROBE_CYCLES, RATIO, ROOT, STATES, KalmanState, OneModeModel, look_up_shape, run_filter
from .search import Resonance, direct_share_sd

BAND_WIDTH = 1.3  # either side of the mode
SETTLING_CYCLES = 10.0  # that the band-pass rings for, at the start and after a gap
LOST_CYCLES = 4.0  # of surprising innovations; a judgement
AS_GOOD = 0.25  # judged: values of ξ within this χ² fit equally well
MANY_ROWS = 40  # where so many do, the start is the one nearest to 10
MOVING_SDS = 4.5  # beyond chance, for a first sample over the noise
AGREEING_CHI2 = 25.0  # and for the filter's distance from the fit
FAINT = 16.0  # times the fit's covariance
# What the modes left out were seen to do in simulation. Under a sine they hardly touch the gains.
DAMPING_FLOOR = 0.002
BROADBAND_DAMPING_FLOOR = 0.015
BROADBAND_GAIN_FLOOR = 0.005


@dataclass(frozen=True)
class ModeLock:
    """What stays fixed while one filter runs."""

    mode: int
    form: str
    row: int  # of `XI`, where it started
    omega: float
    band: tuple[float, float]
    steep: bool  # the band was chosen here, and has to keep out the next modes
    force_noise: float
    force_power: float
    breadth: float  # the share of the force's power that is not in one tone


@dataclass(frozen=True)
class Measurement:
    """All that one mode can show."""

    mode: int
    omega: float
    omega_sd: float  # relative
    zeta: float
    zeta_sd: float
    gains: Array
    covariance: Array  # of the gains


def _force_noise(force: Array) -> float:
    """Return the variance of the force's noise: its floor in time (a hammer) or in frequency (a sine), up to 3%."""
    in_time = np.median(np.diff(force) ** 2) / 0.91
    in_frequency = np.median(np.abs(np.fft.rfft(force * np.hanning(len(force)))) ** 2) / (0.26 * len(force))
    return float(np.clip(min(in_time, in_frequency), 1e-3**2 * force.var(), 0.03**2 * force.var()))


def _breadth(force: Array) -> float:
    power = np.abs(np.fft.rfft((force - force.mean()) * np.hanning(len(force)))) ** 2
    top = int(np.argmax(power))
    return float(1 - power[max(top - 3, 0) : top + 4].sum() / power.sum())


def choose_lock(
    found: Resonance, force: Array, specimen: OneModeCable, rate: float, form: str, band: tuple[float, float] | None
) -> ModeLock:
    misfit = found.misfit(specimen, found.mode)
    plausible = np.flatnonzero(misfit < misfit.min() + AS_GOOD)
    usual = plausible[np.argmin(np.abs(np.log(XI[plausible] / 10)))]
    row = int(usual if len(plausible) > MANY_ROWS else np.argmin(misfit))
    frequency = found.omega / (2 * np.pi)
    edges = band or (frequency / BAND_WIDTH, min(frequency * BAND_WIDTH, (frequency + rate / 2) / 2))
    of_force = _force_noise(force), float(force.var()), _breadth(force)
    return ModeLock(found.mode, form, row, found.omega, edges, band is None, *of_force)


class OneModeTracker:
    def __init__(self, lock: ModeLock, specimen: OneModeCable, rate: float) -> None:
        self.lock, self._specimen = lock, specimen
        sensors = len(specimen.derivatives)
        sections = design(lock.band, rate)
        if lock.steep:
            sections = np.vstack([sections, np.asarray(butter(2, lock.band, "bandpass", fs=rate, output="sos"))])
        at_rest = np.zeros((1 + sensors, len(sections), 2))
        self._band_pass = BandPass(lock.band, sections, at_rest, np.full(1 + sensors, np.nan))
        self._settling = round(SETTLING_CYCLES * 2 * np.pi * rate / lock.omega)
        self._wait = np.full(1 + sensors, self._settling)
        self._passed, probe_scale = self._band_gains(rate)
        formula = formula_for(lock.mode, lock.form, XI[lock.row])
        rising = np.argsort(formula.ratio(XI))
        shapes = np.column_stack([mode_shape(lock.mode, specimen.places), np.log(XI)])[rising]
        shapes[:, 0] /= specimen.modal_mass
        length = specimen.cable.length
        root_mass = np.sqrt(specimen.cable.mass_per_length)
        beam = formula.form == "beam"
        unit_omega = ((BEAM_ROOTS[lock.mode] / length) ** 2 if beam else lock.mode * np.pi / length) / root_mass
        self.model = OneModeModel(
            step=1 / rate,
            unit_omega=float(unit_omega),  # the beam form takes EI₀ = 1 N·m²
            ratios=np.log(formula.ratio(XI[rising])),
            shapes=shapes,
            derivatives=specimen.derivatives,
            direct=1 / specimen.modal_mass,
            force_noise=lock.force_noise * self._passed,
            probe_scale=probe_scale,
            beam=beam,
        )
        size = STATES + 2 * sensors
        self.memory = KalmanState(
            state=np.zeros(size),
            upper=np.eye(size),
            diagonal=np.zeros(size),
            last_force=np.zeros(1),
            noise=np.ones(sensors),
            probe=np.zeros(sensors, dtype=np.complex128),
            power=np.zeros(sensors),
            surprised=np.zeros(sensors),
        )

    def _band_gains(self, rate: float) -> tuple[float, float]:
        """Return the band-pass's power gain at the mode, and that over its mean gain as the noise probe hears it."""
        turn = self.lock.omega / rate
        angles = np.linspace(-np.pi, np.pi, 2001)
        keep = np.exp(-turn / (2 * np.pi * PROBE_CYCLES))
        # These angles are spread as the probe's own response is, so a plain mean weighs them rightly.
        heard = turn + 2 * np.arctan((1 - keep) / (1 + keep) * np.tan(angles[1:-1] / 2))
        power = np.abs(np.asarray(sosfreqz(self._band_pass.sections, np.r_[turn, heard])[1])) ** 2
        return float(power[0]), float(power[0] / power[1:].mean())

    def start(self, found: Resonance, samples: Array) -> bool:
        """Run over the samples that `found` was fitted to. True if the filter ends in agreement with that fit."""
        known = np.isfinite(samples)
        mean = np.where(known, samples, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        sizes = np.where(known, np.abs(samples - mean), 0)
        noise = np.maximum(found.noise, (1e-4 * sizes[:, 1:].max(axis=0)) ** 2)
        self.memory.noise[:] = noise * self._passed
        # Motion that is under way at the first sample makes the band-pass ring; motion from rest does not.
        at_first = sizes[: round(self._settling / SETTLING_CYCLES / 4) + 2, 1:].max(axis=0)
        self._wait[:] = self._settling if np.any(at_first > MOVING_SDS * np.sqrt(noise)) else 0
        reach = (sizes[:, 1:].max(axis=0) if self._wait.any() else at_first) / found.omega**self.model.derivatives
        self._set_prior(found, 5 * reach.max())
        self._band_pass(np.where(known.any(axis=0), mean, np.nan)[None])
        self.advance(samples)
        if self.lost:
            return False
        errors = self._observables()[0] - found.observables
        allowed = found.fit_covariance + np.diag(np.r_[found.zeta / 4, 0.05, np.full(len(noise), 0.005)] ** 2)
        return bool(errors @ np.linalg.solve(allowed, errors) < AGREEING_CHI2)

    def _set_prior(self, found: Resonance, reach: float) -> None:
        """Set equation 35: the tolerances, and a faint copy of the fit, which keeps the first steps nearly linear."""
        lock = self.lock
        model = self.model
        sensors = len(found.gains)
        state, upper, diagonal = self.memory.state, self.memory.upper, self.memory.diagonal
        order = np.argsort(model.shapes[:, -1])
        state[RATIO] = np.interp(np.log(XI[lock.row]), model.shapes[order, -1], model.ratios[order])
        state[DAMPING], state[ROOT] = np.log(found.zeta), np.log(found.omega / model.unit_omega) - state[RATIO]
        # Each column is an independent cause of error, and holds what one deviation of it does to the state.
        directs = np.full(sensors, direct_share_sd(lock.mode, found.omega, model.step))
        causes = np.diag(np.r_[reach, reach * found.omega, 0.5, 0.3, 2 * found.zeta, np.zeros(sensors), directs])
        causes[ROOT, RATIO] = -causes[RATIO, RATIO]
        shifts = np.zeros((len(state), 3 + sensors))
        at_force = mode_shape(lock.mode, self._specimen.places[:1])[lock.row, 0]
        shifts[STATES : STATES + sensors] = self._specimen.shifts(lock.mode, lock.row) / at_force
        upper[:], diagonal[:] = factorise(causes @ causes.T + shifts @ shifts.T)
        values, slopes = self._observables()
        first = state.copy()
        whiten = np.linalg.inv(np.linalg.cholesky(found.fit_covariance + 1e-14 * np.eye(2 + sensors)))
        for slope, error in zip(whiten @ slopes, whiten @ (found.observables - values), strict=True):
            innovation = error - slope @ (state - first)
            absorb_measurement(state, upper, diagonal, slope, innovation, FAINT, np.empty(len(state)))

    def advance(self, samples: Array) -> None:
        passed = self._band_pass(samples)
        if self._wait.any() or np.isnan(passed).any():
            rows = np.arange(len(samples))[:, None]
            good_from = np.maximum.accumulate(np.where(np.isnan(passed), rows + 1 + self._settling, self._wait))
            passed[rows < good_from] = np.nan
            self._wait[:] = np.maximum(good_from[-1] - len(samples), 0)
        # A sine at resonance does far more than white noise of the same power.
        run_filter(self.model, self.memory, passed, self.lock.force_power * self._settling * 10.0)

    @property
    def lost(self) -> bool:
        return bool(self.memory.surprised.max() > LOST_CYCLES or not np.isfinite(self.memory.state).all())

    def _observables(self) -> tuple[Array, Array]:
        """Return ln ω, ln ζ and the gains, and their slopes against the state."""
        state = self.memory.state
        sensors = len(self.model.derivatives)
        mass = self._specimen.modal_mass
        shape, slope = np.empty((2, sensors + 2))
        look_up_shape(self.model, state[RATIO], shape, slope)
        at_sensors = shape[1:-1] + state[STATES : STATES + sensors]
        rows = np.zeros((2 + sensors, len(state)))
        rows[0, RATIO] = rows[0, ROOT] = rows[1, DAMPING] = 1
        rows[2:, RATIO] = mass * (slope[0] * at_sensors + shape[0] * slope[1:-1])
        rows[2:, STATES : STATES + sensors] = mass * shape[0] * np.eye(sensors)
        logs = [np.log(self.model.unit_omega) + state[RATIO] + state[ROOT], state[DAMPING]]
        return np.concatenate([logs, mass * shape[0] * at_sensors]), rows

    def measurement(self) -> Measurement:
        values, rows = self._observables()
        state_covariance = covariance(rows @ self.memory.upper, self.memory.diagonal)
        state_covariance *= 1 + 3 / FAINT  # the copy counted twice
        omega, zeta = np.exp(values[:2]).tolist()
        broad = self.lock.breadth**2 * self.lock.mode
        zeta_sd = zeta * math.sqrt(state_covariance[1, 1] + DAMPING_FLOOR**2 + (broad * BROADBAND_DAMPING_FLOOR) ** 2)
        state_covariance[2:, 2:] += (broad * BROADBAND_GAIN_FLOOR) ** 2 * np.eye(len(values) - 2)
        omega_sd = math.sqrt(state_covariance[0, 0])
        return Measurement(self.lock.mode, omega, omega_sd, zeta, zeta_sd, values[2:], state_covariance[2:, 2:])

    def _arrays(self) -> dict[str, Array]:
        band_pass = {"band_memory": self._band_pass.memory, "band_last": self._band_pass.last}
        return {**self.memory._asdict(), **band_pass, "probe": self.memory.probe.view(np.float64)}

    def save(self) -> State:
        arrays = {name: array.copy() for name, array in self._arrays().items()}
        return {"lock": {**vars(self.lock), "band": list(self.lock.band)}, "wait": self._wait.tolist(), **arrays}

    @classmethod
    def restored(cls, state: State, specimen: OneModeCable, rate: float) -> "OneModeTracker":
        tracker = cls(ModeLock(**{**state["lock"], "band": tuple(state["lock"]["band"])}), specimen, rate)
        tracker._wait = np.array(state["wait"])
        for name, array in tracker._arrays().items():
            array[:] = state[name]
        return tracker

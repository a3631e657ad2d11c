"""The true cable, with everything that the setup leaves unsaid filled in."""

import math
import zlib
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...config import Setup
from ...config.schema.acquisition.simulator import Load
from ...config.units import GRAVITY
from ..source import Array
from .beam import Beam, BeamModel
from .fittings import true_fittings

Site = tuple[str, float]  # plane and position

_STEEL_DENSITY = 7850.0
_STEEL_MODULUS = 2e11
_WAVE_SPEED = 250.0
_UNEVEN_PARTS = 10
_AXES = {"in": (1.0, 0.0, 0.0), "out": (0.0, 1.0, 0.0)}


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """Return a random stream for one use, so that adding a use leaves the others as they were."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


class Swing:
    """A smooth random function of time with an RMS of 1, and periods within a factor of 3 of `period`."""

    LIMIT = 3.5

    def __init__(self, period: float, random: np.random.Generator, waves: int = 12) -> None:
        self._omega = 2 * np.pi / period * 3 ** (2 * (np.arange(waves) + random.random(waves)) / waves - 1)
        self._phase = random.uniform(0, 2 * np.pi, waves)

    def __call__(self, t: Array) -> Array:
        total = np.sin(t[..., None] * self._omega + self._phase).sum(axis=-1)
        return np.clip(total * math.sqrt(2 / len(self._omega)), -self.LIMIT, self.LIMIT)

    def integral(self, t: Array) -> Array:
        """Return the integral over time, as if the swing had no limit."""
        waves = -np.cos(t[..., None] * self._omega + self._phase) / self._omega
        return waves.sum(axis=-1) * math.sqrt(2 / len(self._omega))


class Specimen:
    """The truth of a simulated cable. Cheap to make: no model is solved until modes are asked for."""

    def __init__(self, setup: Setup) -> None:
        cable, truth = setup.cable, setup.simulator
        assert cable is not None
        self.rate = setup.daq.live_rate
        self.length = truth.length or cable.length
        self.mass = truth.mass_per_length or cable.mass_per_length
        # Unless told, a steel cable at working stress, slackened if need be to put several modes in the band.
        typical = self.mass * min(_WAVE_SPEED, self.length * self.rate / 10) ** 2
        self.start_tension = truth.tension or cable.target_tension or cable.tension_guess or typical
        stranded = _STEEL_MODULUS * (self.mass / _STEEL_DENSITY) ** 2 / (8 * math.pi)
        self.ei = truth.ei or cable.ei or cable.ei_guess or min(stranded, self.start_tension * (self.length / 15) ** 2)
        self.gravity = GRAVITY * math.cos(math.radians(cable.incline_deg))
        self.sites = self._sites(setup)
        self.beams = self._beams(setup)
        self._aim_sensors(setup)
        forces = [site for site, channel in zip(self.sites, setup.channels, strict=True) if channel.kind == "force"]
        self.shaker_site: Site = forces[0] if forces else (setup.channels[0].plane, 0.15 * self.length)
        default = () if setup.drive else (Load(kind="random" if forces else "wind"),)
        self.loads = default if truth.loads is None else truth.loads

        self._ramps, level = [], self.start_tension
        levels = [level]
        for change in truth.changes:
            levels.append(change.to or level * (1 + (change.by or 0)))
            self._ramps.append((change.at, change.over, levels[-1] - level))
            level = levels[-1]
        self._traffic = truth.traffic
        self._swing = Swing(truth.traffic_period, random_stream(truth.seed, "traffic"))
        reach = Swing.LIMIT * truth.traffic
        self.tension_range = (min(levels) * (1 - reach), max(levels) * (1 + reach))

    def tension(self, t: ArrayLike) -> Array:
        """Return the true tension, `t` seconds after the first sample."""
        times = np.asarray(t, dtype=float)
        tension = np.full(times.shape, self.start_tension)
        for at, over, step in self._ramps:
            tension = tension + step * (np.clip((times - at) / over, 0, 1) if over else times >= at)
        return tension * (1 + self._traffic * self._swing(times)) if self._traffic else tension

    def modes(self, count: int, plane: str = "in", tension: float | None = None) -> tuple[Array, Array]:
        """Return the true undamped frequencies (Hz) and damping ratios of the first modes; by default, at the start."""
        tension = tension or self.start_tension
        model = BeamModel(self.beams[plane], (), self.beams[plane].wavenumber_above(count), tension)
        poles = model.modes(tension).poles
        poles = poles[poles.imag > -poles.real][:count]
        return np.abs(poles) / (2 * np.pi), -poles.real / np.abs(poles)

    def site_of(self, load: Load) -> Site:
        return load.plane or self.shaker_site[0], load.position or self.shaker_site[1]

    def parts_of(self, load: Load) -> list[tuple[Site, float]]:
        """Return where a point force acts, and its share there. A skew one acts in both planes."""
        plane, position = self.site_of(load)
        skew = math.radians(load.skew_deg)
        other = [(("out" if plane == "in" else "in", position), math.sin(skew))] if skew else []
        return [((plane, position), math.cos(skew)), *other]

    def _aim_sensors(self, setup: Setup) -> None:
        """Set the share that each channel reads of each plane and of the bridge's motion, and of gravity."""
        assert setup.cable is not None
        given = setup.simulator.directions
        axes = np.array([given.get(channel.name, _AXES[channel.plane]) for channel in setup.channels])
        axes /= np.array([math.hypot(*axis) for axis in axes])[:, None]
        moves = np.array([channel.kind != "force" for channel in setup.channels])
        upward = axes[:, 0] * self.gravity + axes[:, 2] * GRAVITY * math.sin(math.radians(setup.cable.incline_deg))
        self.sensing: dict[str, Array] = {"in": axes[:, 0] * moves, "out": axes[:, 1] * moves}
        self.sensing["bridge"] = np.where([c.name in given for c in setup.channels], upward / GRAVITY, 1.0) * moves
        self.sensed_gravity: Array = upward

    def _beams(self, setup: Setup) -> dict[str, Beam]:
        cable, truth = setup.cable, setup.simulator
        assert cable is not None
        # A spring of √(T·EI) is half way between a pin and a clamp.
        springs = {"clamped": math.inf, "pinned": 0.0, "elastic": math.sqrt(self.start_tension * self.ei)}
        springs["unknown"] = springs["clamped"]
        ends = truth.ends or cable.ends
        near, far = (springs[end] for end in ((ends, ends) if isinstance(ends, str) else ends))
        damping = truth.damping if isinstance(truth.damping, tuple) else (truth.damping,)
        bare = Beam(self.length, self.mass, self.ei, truth.springs or (near, far), damping)
        sensor_positions = [position for _, position in self.sites]
        bare = replace(bare, fittings=true_fittings(setup, self.start_tension, self.length, sensor_positions))
        if truth.uneven_mass:
            draws = random_stream(truth.seed, "uneven mass").standard_normal((2, _UNEVEN_PARTS))
            parts = np.exp(truth.uneven_mass * draws)
            bare = replace(bare, unevenness=tuple(tuple(row / row.mean()) for row in parts))
        damped = bare
        if position := truth.damper_position or cable.damper_position:
            best = math.sqrt(self.start_tension * self.mass) * self.length / (math.pi * position)
            viscosity = best / 2 if truth.damper_viscosity is None else truth.damper_viscosity
            damped = replace(bare, damper_position=position, damper_viscosity=viscosity)
        axial = cable.axial_stiffness if truth.axial_stiffness is None else truth.axial_stiffness
        return {
            "in": replace(damped, weight=self.mass * self.gravity, axial_stiffness=axial or 0.0),
            "out": replace(
                damped if truth.damper_planes == "both" else bare, springs=truth.out_springs or bare.springs
            ),
        }

    def _sites(self, setup: Setup) -> list[Site]:
        """Return where each channel is.

        One with no position is put at a share of the length that few modes are still at.
        """
        sites = []
        for number, channel in enumerate(setup.channels):
            share = 0.15 if channel.kind == "force" else 0.04 + 0.37 * (0.618 * number % 1)
            position = share * self.length if channel.position is None else min(channel.position, self.length)
            sites.append((channel.plane, position))
        return sites

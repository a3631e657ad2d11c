"""The cable of a setup as a chain of spans, and what is believed of its T and EI before any data."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...config import Setup
from ...config.schema.calibration import Calibration
from ...config.units import GRAVITY
from ..method import Array
from . import unknowns
from .chain import DASHPOT, LINK, MASS, RIGID, SPRING, TURNING, Chains, chain_modes
from .unknowns import Unknown

HIGHEST_ORDER = 64
SAGGING_MODES = 16  # sag's pull on a mode falls with the fourth power of its order
SHORTEST_SPAN = 2e-4  # of the length; fittings that are closer share a node
NEAR_AN_END = 0.1  # of the length; a support further in is a cross-tie, and the modes of both its spans are followed
FARTHEST_RING = 6.0  # m from an end; on a long tendon, a support further in is a deviator
BELOW_DAMPER_SPAN, BELOW_RING_SPAN = (
    0.42,
    0.7,
)  # half waves in the short span, safely short of a quarter and a half wave
STEEL_EA_PER_MASS = 195e9 / 7850
TYPICAL_EI_PER_MASS_SQUARED = 130.0  # half of a solid steel bar's
STIFF_SECTION = 6.0  # times that: solid aluminium. Only tubes and fibre composites are stiffer for their mass.
TYPICAL_WAVE_SPEED = 200.0
WORKING_WAVE_SPEED = 420.0  # strand at three quarters of its breaking stress
SHORT_SPAN = 5.0  # m; shorter ones may as well be belts and strips, which are slacker
DEEPEST_SAG = 0.04  # of the length, that a working cable has
SLIP = 0.0015  # the odds of a length, mass or rate so wrong that no steel could bear the tension
SLIP_RANGE = 7.0  # over which ln T and ln EI are then spread
DEVIATOR_STIFFNESS = 30.0  # over the cable's own stiffness there, from which a support may be a deviator
USUAL_SENSOR_MASS = 0.005  # kg, of a small accelerometer with its wax and its share of the lead
HEAVIEST_USUAL_SENSOR = 0.04  # of the specimen's mass: on a lighter one, a person takes a lighter sensor
NEGLIGIBLE_SENSORS = 0.002  # of the specimen's mass, that usual sensors may have together and be left out
SADDLE_SD = 0.1  # m, between a deviator's stated position and where the tendon leaves it
_FIXITY = {"clamped": 1.0, "pinned": 0.0, "calibrated": 0.5}  # of the ends whose stiffness is no unknown


class Modes(NamedTuple):
    """[case, order − 1]"""

    omega: Array  # undamped, rad/s
    damping: Array  # that a damper adds
    area: Array  # ∫φ over the length
    shapes: Array  # φ at each channel, of unit mean square; NaN where it has no position


def _heavy_tailed(value: Array, centre: float, width: float, freedom: int = 4) -> Array:
    """Log density of ln(value): Student's t, so that a poor guess yields to the data."""
    return -(freedom + 1) / 2 * np.log1p((np.log(value / centre) / width) ** 2 / freedom) - math.log(2.67 * width)


def _unweighed(setup: Setup) -> list[tuple[float, float]]:
    """Return the place and the usual mass of each accelerometer whose mass is not given, if they could matter."""
    assert setup.cable is not None
    whole = setup.cable.mass_per_length * setup.cable.length
    accelerometers = [channel for channel in setup.channels if channel.kind == "acceleration"]
    weighed = {channel.position for channel in accelerometers if channel.mass is not None}  # axes share a place
    places = sorted({one.position for one in accelerometers if one.position and one.position not in weighed})
    mass = min(USUAL_SENSOR_MASS, HEAVIEST_USUAL_SENSOR * whole)
    return [(place, mass) for place in places] if len(places) * mass > NEGLIGIBLE_SENSORS * whole else []


@dataclass(frozen=True)
class CableModel:
    length: float
    mass: float
    ends: tuple[str, str]  # as in the setup, or "calibrated": not known, but taken up by the effective length
    calibrated: bool
    damper_position: float | None
    supports: tuple[tuple[float, float | None], ...]  # position and stiffness; `loosened` makes a known one 0
    weights: tuple[tuple[float, float], ...]  # position and mass
    spacers: tuple[float, ...]
    axial_stiffness: float | None
    incline: float
    known_ei: float | None
    ei_guess: float | None
    tension_guess: float | None
    positions: tuple[float | None, ...]  # of every channel
    on_bench: bool = False  # under a measured force, where the specimen may as well be a tube as a cable
    fineness: int = unknowns.NUMBERING
    other_cable: tuple[float, ...] = ()  # of an unlike one: the place of each spacer on it, and its length
    is_netted: bool = False  # by spacers to several cables, which have neighbours of their own that nobody has stated
    deviators: int = 0  # how many of its ends are deviators, where this is one span of a tendon
    unweighed: tuple[tuple[float, float], ...] = ()  # position and usual mass of each sensor whose mass is not given
    length_sd: float = 0.0  # relative, as is the next
    mass_sd: float = 0.0
    calibrations: tuple[Calibration, ...] = ()

    @classmethod
    def of(cls, setup: Setup) -> "CableModel":
        cable = setup.cable
        assert cable is not None
        length = cable.effective_length or cable.length
        scale = length / cable.length  # a calibration must leave each fitting as near to its end as it was
        near, far = (end if end in _FIXITY or not cable.effective_length else "calibrated" for end in cable.end_pair)
        weights = *cable.weight, *setup.channels  # a sensor rides on the cable too
        spacers = sorted(cable.spacer, key=lambda spacer: spacer.position)
        other = [spacer.other_position for spacer in spacers] + [spacer.other_length for spacer in spacers[:1]]
        other_cable = tuple(scale * x for x in other if x)
        return cls(
            length,
            cable.mass_per_length,
            (near, far),
            cable.effective_length is not None,
            cable.damper_position,
            tuple((scale * support.position, support.stiffness) for support in cable.support),
            tuple((scale * one.position, one.mass) for one in weights if one.position and one.mass),
            tuple(scale * spacer.position for spacer in spacers),
            cable.axial_stiffness,
            math.radians(cable.incline_deg),
            cable.ei,
            cable.ei_guess,
            cable.tension_guess,
            tuple(channel.position for channel in setup.channels),
            any(channel.kind == "force" for channel in setup.channels),
            other_cable=other_cable,
            unweighed=tuple((scale * x, mass) for x, mass in _unweighed(setup)),
            length_sd=cable.effective_length_tolerance if cable.effective_length else cable.length_sd,
            mass_sd=0.0 if cable.effective_length else cable.mass_sd,
            calibrations=cable.calibrations,
            is_netted=len({spacer.other_length for spacer in spacers}) > 1 or sorted(other_cable) != list(other_cable),
        )

    @cached_property
    def variants(self) -> tuple["CableModel", ...]:
        """What may be vibrating: the whole, or else, if its inner supports are deviators, a span with a sensor."""
        cuts = sorted(x for x, stiffness in self.supports if self._may_be_deviator(x, stiffness))
        if not cuts or self.spacers:
            return (self,)
        spans = itertools.pairwise([0.0, *cuts, self.length])
        sensed = [(a, b) for a, b in spans if any(x is None or a < x < b for x in self.positions)]
        return (self, *(self._span(a, b) for a, b in sensed))

    def _may_be_deviator(self, position: float, stiffness: float | None) -> bool:
        inset = min(position, self.length - position)
        least = DEVIATOR_STIFFNESS * self.mass * TYPICAL_WAVE_SPEED**2 / inset
        return inset > min(NEAR_AN_END * self.length, FARTHEST_RING) and (stiffness is None or stiffness > least)

    def _span(self, start: float, stop: float) -> "CableModel":
        """Return the part between two places. Beyond a deviator, the tendon only resists its turning."""
        near = "elastic" if start > 0 else self.ends[0]
        far = "elastic" if stop < self.length else self.ends[1]
        return replace(
            self,
            length=stop - start,
            ends=(near, far),
            damper_position=None if start else self.damper_position,
            supports=tuple((x - start, stiffness) for x, stiffness in self.supports if start < x < stop),
            weights=tuple((x - start, mass) for x, mass in self.weights if start < x < stop),
            unweighed=tuple((x - start, mass) for x, mass in self.unweighed if start < x < stop),
            positions=tuple(x - start if x is not None and start < x < stop else None for x in self.positions),
            deviators=(start > 0) + (stop < self.length),
        )

    def scaled(self, factor: float) -> "CableModel":
        """Return the cable with its length, and the place of each fitting and sensor, multiplied by a factor."""
        return replace(
            self,
            length=self.length * factor,
            damper_position=self.damper_position and self.damper_position * factor,
            supports=tuple((x * factor, stiffness) for x, stiffness in self.supports),
            weights=tuple((x * factor, mass) for x, mass in self.weights),
            unweighed=tuple((x * factor, mass) for x, mass in self.unweighed),
            positions=tuple(x and x * factor for x in self.positions),
            spacers=tuple(x * factor for x in self.spacers),
            other_cable=tuple(x * factor for x in self.other_cable),
        )

    @cached_property
    def unknowns(self) -> tuple[Unknown, ...]:
        """In the order in which `modes` takes them."""
        imbalance = unknowns.SIGNED_IMBALANCE if len(set(self.positions) - {None}) > 1 else unknowns.IMBALANCE
        return (
            *(unknowns.FIXITY, imbalance)[: sum(end not in _FIXITY for end in self.ends)],
            *(unknowns.VISCOSITY, unknowns.DAMPER_SPRING) * bool(self.damper_position),
            *(unknowns.RINGS, unknowns.RING_IMBALANCE) * bool(self.rings),
            *(unknowns.STIFFNESS for _, stiffness in self.single_supports if not stiffness),
            *(unknowns.TWIN_TENSION, unknowns.LINK_STIFFNESS) * self.has_twin,
            *(unknowns.OTHER_TENSION, unknowns.CLAMP_STIFFNESS) * bool(self.other_cable),
            *(unknowns.SENSOR_MASS,) * bool(self.unweighed),
        )

    @property
    def lost_length_sd(self) -> float:
        """In metres: by how much a span between deviators may be shorter than is stated."""
        return SADDLE_SD * math.sqrt(self.deviators)

    @property
    def has_twin(self) -> bool:
        return bool(self.spacers) and not self.other_cable

    @property
    def undescribed_ends(self) -> int:
        """At how many ends there may be a fitting: those that are unknown, and have none stated near them."""
        places = [x / self.length for x, _ in self.supports]
        near = bool(self.damper_position) or min(places, default=1.0) < NEAR_AN_END
        far = max(places, default=0.0) > 1 - NEAR_AN_END
        return sum(end == "unknown" and not is_stated for end, is_stated in zip(self.ends, (near, far), strict=True))

    @cached_property
    def rings(self) -> tuple[float, ...]:
        """The positions of a pair of supports of unknown stiffness, one near each end, if there is one."""
        places = sorted(x for x, stiffness in self.supports if stiffness is None)
        is_pair = len(places) > 1 and max(places[0], self.length - places[-1]) < NEAR_AN_END * self.length
        return (places[0], places[-1]) if is_pair else ()

    @property
    def single_supports(self) -> list[tuple[float, float | None]]:
        return [(x, stiffness) for x, stiffness in self.supports if stiffness is not None or x not in self.rings]

    @property
    def cables(self) -> int:
        """Two joined cables have one series of modes between them, twice as dense as a single cable's."""
        return 2 if self.spacers else 1

    @property
    def highest_order(self) -> int:
        """The short span behind a damper or a guide ring has modes of its own, which enter the series above this."""
        insets = [min(x, self.length - x) / self.length for x, _ in self.supports]
        limits = [BELOW_RING_SPAN / inset for inset in insets if 0 < inset < NEAR_AN_END]
        if self.damper_position:
            limits.append(BELOW_DAMPER_SPAN * self.length / self.damper_position)
        return min([HIGHEST_ORDER, *(self.cables * max(3, int(limit)) for limit in limits)])

    @cached_property
    def _places(self) -> Array:
        fittings = [x for x, _ in (*self.supports, *self.weights, *self.unweighed)] + [
            *self.spacers,
            self.damper_position,
        ]
        # A clamped span's modes show only at a node that is free to move, so there is always one.
        inner = np.sort([x / self.length for x in fittings if x] or [(3 - math.sqrt(5)) / 2])
        inner = np.clip(inner, SHORTEST_SPAN, 1 - SHORTEST_SPAN)
        return np.concatenate([[0.0], inner[np.diff(inner, prepend=-1) > SHORTEST_SPAN], [1.0]])

    @cached_property
    def _places_on_both(self) -> Array:
        """[cable, node]. Between the spacers and the ends, the other cable's nodes lie in proportion to these."""
        if not self.other_cable:
            return np.tile(self._places, (self.cables, 1))
        own, other = np.array([[0.0, *self.spacers, self.length], [0.0, *self.other_cable]]) / self.length
        return np.array([self._places, np.interp(self._places, own, other)])

    def _node(self, position: float) -> int:
        return 1 + int(np.argmin(np.abs(self._places[1:-1] - position / self.length)))

    def own_stiffness(self, position: float, xi: Array) -> Array:
        """About the force that moves the bare cable by a unit there, in units of EI/L³."""
        place = self._places[self._node(position)]
        lever = place * (1 - place)
        return xi**2 / lever + 3 / lever ** (2 if self.ends[int(place > 0.5)] == "pinned" else 3)

    def _fixities(self, values: Iterator[Array]) -> Sequence[Array | float]:
        """Return the fixity of each end, taking the unknowns that it needs from `values`."""
        if not any(end in _FIXITY for end in self.ends):
            return unknowns.fixities(next(values), next(values), unknowns.SIGNED_IMBALANCE in self.unknowns)
        return [
            _FIXITY[end] if end in _FIXITY else unknowns.fixities(next(values), np.zeros(1))[0] for end in self.ends
        ]

    def _tension_ratios(self, z: Array) -> Array:
        """Return the tensions of two joined cables over that of ξ: the mean of twins, or else that of the first."""
        if self.other_cable:
            return np.column_stack([np.ones(len(z)), np.exp(unknowns.other_tension(z))])
        apart = np.tanh(unknowns.twin_tension(z) / 2)
        return np.column_stack([1 + apart, 1 - apart])

    def _chains(self, xi: Array, ei: Array, z: Array, in_plane: bool) -> Chains:
        nodes = np.zeros((len(xi), len(self._places), 5))
        values = iter(z.T)
        xis = xi[:, None]
        for node, fixity in zip((0, -1), self._fixities(values), strict=True):
            nodes[:, node, SPRING] = RIGID * 1e3 * (xi**2 + 1e3)
            # docs/method.md, equation 2: from pinned to clamped as the fixity goes from 0 to 1.
            nodes[:, node, TURNING] = np.hypot(xi, 2 * math.pi) * fixity / (1 - fixity + 1 / RIGID)
        if position := self.damper_position:
            viscosity = unknowns.viscosity(next(values), position / self.length)
            nodes[:, self._node(position), DASHPOT] = in_plane * viscosity * xi
            spring = unknowns.damper_spring(next(values)) * self.own_stiffness(position, xi)
            nodes[:, self._node(position), SPRING] += in_plane * spring
        shares = unknowns.ring_stiffnesses(next(values), next(values)) if self.rings else ()
        for position, share in zip(self.rings, shares, strict=True):
            nodes[:, self._node(position), SPRING] += share * self.own_stiffness(position, xi)
        for position, known in self.single_supports:
            own = self.own_stiffness(position, xi)
            spring = known * self.length**3 / ei if known else unknowns.stiffness(next(values)) * own
            nodes[:, self._node(position), SPRING] += spring
        for position, mass in self.weights:
            nodes[:, self._node(position), MASS] += mass / (self.mass * self.length)
        if self.spacers:
            xis = xis * np.sqrt(self._tension_ratios(next(values)))
            link = unknowns.link_stiffness(next(values))
            for position in self.spacers:
                nodes[:, self._node(position), LINK] += link * self.own_stiffness(position, xi)
        heaviness = unknowns.sensor_mass(next(values)) if self.unweighed else 0.0
        for position, usual in self.unweighed:
            nodes[:, self._node(position), MASS] += heaviness * usual / (self.mass * self.length)
        return Chains(self._places_on_both, np.ascontiguousarray(xis), nodes)

    def held_by(self, xi: Array, ei: Array, z: Array) -> tuple[Array, Array]:
        """Return the mean fixity of the ends, and the metres by which stated springs near them shorten the cable.

        This fixity is taken at a typical tension, so that one spring gives the same on any length and at any load.
        """
        nodes = self._chains(xi, ei, z, True).fittings
        turning = nodes[:, [0, -1], TURNING]
        lost = np.zeros(len(xi))
        for node, place in enumerate(self._places[1:-1], 1):
            if (inset := min(place, 1 - place)) < NEAR_AN_END:
                spring = nodes[:, node, SPRING]
                lost += inset * self.length * spring / (spring + self.own_stiffness(place * self.length, xi))
        usual_xi = self.length * TYPICAL_WAVE_SPEED * np.sqrt(self.mass / ei)
        return np.mean(turning / (turning + usual_xi[:, None]), axis=1), lost

    def modes(self, xi: Array, ei: Array, z: Array, count: int, in_plane: bool = True, alike: int = 1) -> Modes:
        """The first `count` modes for each ξ, EI and row of unknowns. Of twins, ξ is that of the mean tension.

        Sag and the damper act only `in_plane`. For `alike`, see `chain_modes`.
        """
        sags = in_plane and bool(self.axial_stiffness)
        sensors = np.array([math.nan if x is None else min(x / self.length, 1.0) for x in self.positions])
        chains = self._chains(xi, ei, z, in_plane)
        omega, damping, area, shapes = chain_modes(chains, max(count, sags * SAGGING_MODES), sensors, alike)
        modes = Modes(omega * (np.sqrt(ei / self.mass) / self.length**2)[:, None], damping, area, shapes)
        if sags:
            modes.omega[:] *= self.sag_factor(modes, xi, ei)
        return Modes(*(part[:, :count] for part in modes))

    def sag_factor(self, straight: Modes, xi: Array, ei: Array) -> Array:
        """Return the factor by which sag raises each frequency of the straight cable (docs/method.md, equation 3).

        With no axial stiffness given, steel's is taken: callers then use the result only as a bound.
        """
        omega, area = straight.omega[:, :SAGGING_MODES], straight.area[:, :SAGGING_MODES]
        tension = ei * (xi / self.length) ** 2
        bending = 1 + 2 ** self.ends.count("clamped") * np.pi**2 / xi**2
        curvature = self.mass * GRAVITY * math.cos(self.incline) / (tension * bending)
        stiffness = self.axial_stiffness or STEEL_EA_PER_MASS * self.mass
        stretch = stiffness * curvature**2 / (self.mass * (1 + (curvature * self.length) ** 2 / 8))
        matrix = stretch[:, None, None] * area[:, :, None] * area[:, None, :]
        matrix += omega[:, :, None] ** 2 * np.eye(omega.shape[1])
        factor = np.ones_like(straight.omega)
        factor[:, :SAGGING_MODES] = np.sqrt(np.maximum(np.linalg.eigvalsh(matrix), omega**2)) / omega
        return factor

    def log_prior_of_tension(self, tension: Array) -> Array:
        """Return the log density over ln T."""
        if self.tension_guess:
            belief = _heavy_tailed(tension, self.tension_guess, 0.4, 10)
        else:
            speed = TYPICAL_WAVE_SPEED * min(self.length / SHORT_SPAN, 1.0) ** (1 / 3)
            belief = _heavy_tailed(tension, self.mass * speed**2, 2.0)
            sag = self.mass * GRAVITY * self.length / (8 * tension)  # of a level span, over its length
            belief -= np.clip(2 * np.log(sag / DEEPEST_SAG), 0, 3)
        beyond = 40 * np.maximum(np.log(tension / self._bearable), 0)
        return np.maximum(belief - beyond, np.where(beyond > 0, math.log(SLIP / SLIP_RANGE), -np.inf))

    @property
    def _bearable(self) -> float:
        return max(self.mass * WORKING_WAVE_SPEED**2, 2 * (self.tension_guess or 0.0))

    def log_prior(self, tension: Array, ei: Array) -> Array:
        """Return the log density over ln T, and over ln EI unless that is known (docs/method.md, equation 5)."""
        belief = self.log_prior_of_tension(tension)
        if self.known_ei:
            return belief
        typical = TYPICAL_EI_PER_MASS_SQUARED * self.mass**2
        if self.ei_guess:
            of_ei = _heavy_tailed(ei, self.ei_guess, 0.7)
        else:
            of_ei = _heavy_tailed(ei, typical, 3.0 if self.length < SHORT_SPAN or self.on_bench else 1.8)
            of_ei -= np.clip(1.5 * np.log(ei / (STIFF_SECTION * typical)), 0, 0 if self.on_bench else 7)
        # A slip in the length or the rate puts EI as far out as T.
        return belief + np.where(tension > 1.5 * self._bearable, np.maximum(of_ei, -math.log(SLIP_RANGE)), of_ei)

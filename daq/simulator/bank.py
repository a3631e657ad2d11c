"""The modes of a specimen as its channels see them, tabulated over the tensions that it will have."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from ...config import Setup, UserError
from ..source import Array
from .beam import BeamModel, Complex, ComplexModes
from .kernels import STENCIL, STEPS, TAPS
from .specimen import Site, Specimen

PASS_BAND = 0.45  # of the sample rate
STOP_BAND = 0.55  # of the sample rate
_STEPPED_BAND = 0.7  # modes above this cannot ring through the anti-alias filter
_MOST_MODES = 700
_TENSION_STEP = 0.002
_SPECTRUM = 2048
_DERIVATIVE = {"displacement": 0, "velocity": 1, "acceleration": 2, "force": 0}


@cache
def anti_alias() -> Array:
    """Return a Kaiser low-pass at the step rate: flat to 0.45 of the sample rate, and 110 dB down from 0.55."""
    taps = np.sinc((np.arange(TAPS) - TAPS // 2) / STEPS) * np.kaiser(TAPS, 11.2)
    return taps / taps.sum()


@dataclass(frozen=True)
class Bank:
    """The first axis of each array but `labels` runs over tension."""

    labels: list[tuple[str, int]]  # plane and order; order 0 is a root that creeps rather than swings
    poles: Complex  # mode
    shapes: Complex  # mode, channel
    inputs: Complex  # mode, site
    direct: Array  # channel, site, tap: the filter from a force to a channel that bypasses the stepped modes


class TensionGrid:
    """Rows evenly spaced in ln T, filled in from a few solutions at Chebyshev points."""

    def __init__(self, low: float, high: float) -> None:
        self._low = low
        self._span = math.log(high / low)
        self.rows = 2 + int(self._span / _TENSION_STEP)
        points = chebyshev.chebpts2(3 + math.ceil(4 * self._span)) if self._span else np.zeros(1)
        self.solved_at = low * np.exp(self._span * (points + 1) / 2)
        wanted = chebyshev.chebvander(np.linspace(-1, 1, self.rows), len(points) - 1)
        self._weights = wanted @ np.linalg.inv(chebyshev.chebvander(points, len(points) - 1))

    def fill(self, solutions: list[NDArray]) -> NDArray:
        return np.tensordot(self._weights, np.array(solutions), axes=1)

    def place(self, tension: Array) -> Array:
        """Return the fractional row of each tension."""
        return np.clip(np.log(tension / self._low) / (self._span or 1), 0, 1) * (self.rows - 1)


def derivatives(setup: Setup) -> NDArray[np.int_]:
    """Return how many times each channel differentiates the displacement."""
    return np.array([_DERIVATIVE[channel.kind] for channel in setup.channels])


def plane_bank(setup: Setup, specimen: Specimen, grid: TensionGrid, plane: str, sites: list[Site]) -> Bank:
    """Return the modes of one plane that its loads can move."""
    beam, (low, high) = specimen.beams[plane], specimen.tension_range
    forced = [number for number, site in enumerate(sites) if site[0] == plane]
    top = 2 * math.pi * specimen.rate
    wavenumber = beam.wavenumber(STOP_BAND * top, low) + math.pi / beam.length
    moved = max([0] + [load.modes if load.kind == "wind" else load.mode or 1 for load in specimen.loads])
    if not forced:
        wavenumber = min(wavenumber, beam.wavenumber_above(moved))
    if len(beam.fittings.tensions) * wavenumber * beam.length / math.pi > _MOST_MODES:
        raise UserError(
            f"simulator: a point force would move more than {_MOST_MODES} modes of this cable at "
            f"{specimen.rate:g} Hz; lower rate in [daq], or use a wind load"
        )
    model = BeamModel(beam, [sites[number][1] for number in forced], wavenumber, high)
    sensors = model.at([site[1] for site in specimen.sites]) * specimen.sensing[plane][:, None]

    modes = model.modes(grid.solved_at[0])
    swings = modes.poles.imag > -modes.poles.real
    orders = np.cumsum(swings) * swings
    stepped = np.flatnonzero(
        (np.abs(modes.poles) < _STEPPED_BAND * top) & (bool(forced) | (swings & (orders <= moved)))
    )
    labels = [(plane, int(order)) for order in orders[stepped]]
    solutions = []
    for number, tension in enumerate(grid.solved_at):
        if number:
            modes, stepped = _follow(model, modes.shapes[:, stepped], model.modes(tension))
        shapes = (sensors @ modes.shapes).T
        inputs = np.zeros((len(modes.poles), len(sites)), dtype=complex)
        inputs[:, forced] = modes.inputs
        direct = _direct_filters(modes.poles, shapes, inputs, stepped, derivatives(setup), specimen.rate)
        solutions.append((modes.poles[stepped], shapes[stepped], inputs[stepped], direct))
    return Bank(labels, *(grid.fill(list(column)) for column in zip(*solutions, strict=True)))


def _follow(model: BeamModel, before: Complex, modes: ComplexModes) -> tuple[ComplexModes, NDArray[np.intp]]:
    """Find the shapes `before` among `modes`, whose order sag can change, and give them the same sign."""
    overlap = model.overlap(before, modes.shapes)
    rows, found = linear_sum_assignment(-np.abs(overlap))
    turn = np.ones(len(modes.poles), dtype=complex)
    turn[found] = np.exp(1j * np.angle(overlap[rows, found]))
    return ComplexModes(modes.poles, modes.shapes / turn, modes.inputs * turn[:, None]), found


def _direct_filters(
    poles: Complex, shapes: Complex, inputs: Complex, stepped: NDArray[np.intp], orders: NDArray[np.int_], rate: float
) -> Array:
    """Return the anti-alias filter times the part of the frequency response that the stepped modes do not give.

    That part is smooth: the stiff modes, and the force's own share of each stepped mode's velocity and acceleration.
    """
    if not inputs.size:
        return np.zeros((len(orders), 0, TAPS))
    s = 2j * np.pi * np.fft.rfftfreq(_SPECTRUM, 1 / (STEPS * rate))
    s = s[s.imag < 2 * np.pi * 0.6 * rate][:, None]
    ringing = np.isin(np.arange(len(poles)), stepped)
    response = np.zeros((len(orders), inputs.shape[1], len(s)), dtype=complex)
    for channel, order in enumerate(orders):
        residues = shapes[:, channel, None] * inputs / 2
        for pole, residue in ((poles, residues), (poles.conj(), residues.conj())):
            response[channel] += ((s**order - ringing * pole**order) / (s - pole) @ residue).T
    spectrum = np.fft.rfft(anti_alias(), _SPECTRUM)[: len(s)]
    return np.fft.irfft(response * spectrum, _SPECTRUM)[..., TAPS - 1 :: -1]


def step_weights(poles: Complex, step: float) -> Complex:
    """Return ∫exp(s·τ)·f(t−τ)dτ over one step, as weights on the values of f around it, along a new last axis."""
    points, weights = legendre.leggauss(10)
    back = (points + 1) / 2
    stencil = np.arange(STENCIL) - STENCIL // 2
    lagrange = np.vander(-back, STENCIL) @ np.linalg.inv(np.vander(stencil.astype(float), STENCIL))
    return np.asarray(np.exp(poles[..., None] * step * back) * (step * weights / 2) @ lagrange, dtype=np.complex128)

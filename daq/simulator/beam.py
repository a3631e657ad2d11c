"""A tensioned beam with sag, end springs, a damper and fittings, reduced to its complex modes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ..source import Array
from .elements import Mesh, graded_nodes
from .fittings import Fittings

Complex = NDArray[np.complex128]

_MOST_DAMPING = 0.999  # a mode must still swing
_RITZ_VECTORS = 5  # for each point force, to stand for all the modes that are left out
_RIGID = 1e8  # a spacer this many times stiffer than the span is rigid to the accuracy of the elements


@dataclass(frozen=True)
class Beam:
    """A cable as it moves in one plane, in SI units."""

    length: float
    mass: float
    ei: float
    springs: tuple[float, float] = (math.inf, math.inf)
    damping: tuple[float, ...] = (0.0,)
    weight: float = 0.0  # across the chord, a metre
    axial_stiffness: float = 0.0
    damper_position: float = 0.0
    damper_viscosity: float = 0.0
    fittings: Fittings = field(default_factory=Fittings)
    unevenness: tuple[tuple[float, ...], ...] = ()  # for each cable, the mass of equal parts as shares of the mean

    def wavenumber(self, omega: float, tension: float) -> float:
        """Return that of a travelling wave: m·ω² = T·k² + EI·k⁴."""
        inertia = self.mass * omega**2
        tension = tension * min(self.fittings.tensions)
        return math.sqrt(2 * inertia / (tension + math.sqrt(tension**2 + 4 * self.ei * inertia)))

    def wavenumber_above(self, order: int) -> float:
        """Return a wavenumber above those of the first `order` modes. Each support or spacer can add one place."""
        fittings = self.fittings
        series = sum(math.sqrt(min(fittings.tensions) / share) for share in fittings.tensions)
        return (order / series + 2 + len(fittings.supports) + len(fittings.spacers)) * math.pi / self.length


@dataclass(frozen=True)
class ComplexModes:
    """Displacement is the real part of shapes·z, where dz/dt = poles·z + inputs·force. Slowest first."""

    poles: Complex
    shapes: Complex  # a column of the model's unknowns for each mode, with a mean square of 1
    inputs: Complex  # a column for each point force


class BeamModel:
    """One mesh that serves up to `wavenumber`, at any tension up to `tension`, for forces at `sites`.

    The unknowns are those of the mesh, and then the same again for a neighbour that spacers join.
    """

    def __init__(self, beam: Beam, sites: Sequence[float], wavenumber: float, tension: float) -> None:
        self._beam, self._wavenumber = beam, wavenumber
        kinks = [*sites, beam.damper_position] if beam.damper_viscosity else list(sites)
        decay_length = 1 / math.sqrt(tension * max(beam.fittings.tensions) / beam.ei + wavenumber**2)
        self._mesh = Mesh(graded_nodes(beam.length, [*kinks, *beam.fittings.positions], wavenumber, decay_length))
        self._cables = range(len(beam.fittings.tensions))
        self._sites, self._kinks = len(sites), self.at(kinks)
        self._free = np.ones(self._mesh.size, dtype=bool)
        self._free[[0, -2]] = False
        self._free[[1, -1]] = np.isfinite(beam.springs)

    def at(self, positions: Sequence[float], cable: int = 0) -> Array:
        """Return one row for each position, which turns the unknowns into that cable's displacement there."""
        rows = self._mesh.at(positions)
        return np.hstack([rows if other == cable else np.zeros_like(rows) for other in self._cables])

    def overlap(self, first: Complex, second: Complex) -> Complex:
        """Return the mean of conj(first)·second along the beam, for each pair of shapes."""
        weighted = np.vstack([self._mesh.mass @ part for part in np.split(second, len(self._cables))])
        return first.conj().T @ weighted / self._beam.length

    def modes(self, tension: float) -> ComplexModes:
        """Return every pole of the reduced model; of a conjugate pair, the upper one stands for both."""
        omega, shapes = self._undamped(tension)
        ratios = np.array(self._beam.damping)[np.minimum(np.arange(len(omega)), len(self._beam.damping) - 1)]
        for support in self._beam.fittings.supports:
            # A lossy spring damps a mode by half its loss factor times its share of the strain energy.
            squeeze = sum((self.at([support.position], cable)[0] @ shapes) ** 2 for cable in self._cables)
            ratios = np.minimum(
                ratios + support.loss_factor * support.stiffness * squeeze / (2 * omega**2), _MOST_DAMPING
            )
        at_kinks = self._kinks @ shapes
        forces = at_kinks[: self._sites].T
        if self._beam.damper_viscosity:
            viscosity = np.diag(2 * ratios * omega) + self._beam.damper_viscosity * np.outer(at_kinks[-1], at_kinks[-1])
            poles, mixes, inputs = _complex_modes(omega, viscosity, forces)
            shapes = shapes @ mixes
            size = np.linalg.norm(mixes, axis=0)
        else:
            poles = omega * (-ratios + 1j * np.sqrt(1 - ratios**2))
            inputs = forces / (1j * poles.imag[:, None])
            size = np.ones(len(poles))
        size = size / math.sqrt(self._beam.mass * self._beam.length)
        order = np.argsort(np.abs(poles))
        return ComplexModes(poles[order], (shapes / size).astype(complex)[:, order], (inputs * size[:, None])[order])

    def _span_stiffness(self, tension: float, cable: int) -> Array:
        """Return the stiffness matrix of one cable's free unknowns. Fittings come once it hangs, so carry no weight."""
        beam, mesh, free = self._beam, self._mesh, self._free
        stiffness = tension * mesh.tension + beam.ei * mesh.bending
        for slope, spring in zip((1, -1), beam.springs, strict=True):
            if math.isfinite(spring):
                stiffness[slope, slope] += spring
        kept = np.ix_(free, free)
        stiffness = stiffness[kept]
        if beam.weight and beam.axial_stiffness:
            load = beam.weight * mesh.uniform_load
            for position, mass in beam.fittings.masses(cable):
                load += beam.weight * mass / beam.mass * mesh.at(position)[0]
            # Motion v stretches a cable that hangs as y by ∫y'·v', and the added tension pulls it back.
            sag = linalg.cho_solve(linalg.cho_factor(stiffness), load[free])
            stretch = mesh.tension[kept] @ sag
            stiffness += beam.axial_stiffness / (beam.length + 1.5 * sag @ stretch) * np.outer(stretch, stretch)
        for support in beam.fittings.supports:
            row = mesh.at(support.position)[0, free]
            stiffness += support.stiffness * np.outer(row, row)
        return stiffness

    def _span_mass(self, cable: int) -> Array:
        """Return the mass matrix of one cable's free unknowns."""
        beam, mesh = self._beam, self._mesh
        matrix = beam.mass * (mesh.uneven_mass(beam.unevenness[cable]) if beam.unevenness else mesh.mass)
        for position, mass in beam.fittings.masses(cable):
            row = mesh.at(position)[0]
            matrix += mass * np.outer(row, row)
        return matrix[np.ix_(self._free, self._free)]

    def _undamped(self, tension: float) -> tuple[Array, Array]:
        """Return the circular frequencies and mass-normalised shapes."""
        beam = self._beam
        free = np.tile(self._free, len(self._cables))
        spans = [self._span_stiffness(share * tension, cable) for cable, share in enumerate(beam.fittings.tensions)]
        stiffness = np.asarray(linalg.block_diag(*spans))
        mass = np.asarray(linalg.block_diag(*map(self._span_mass, self._cables)))
        rigid = _RIGID * (tension + beam.ei * (2 * math.pi / beam.length) ** 2) / beam.length
        for spacer in beam.fittings.spacers:
            gap = (self.at([spacer.position]) - self.at([spacer.position], cable=1))[0, free]
            stiffness += min(spacer.stiffness or rigid, rigid) * np.outer(gap, gap)
        # Solved for 1/ω², so that rounding spoils the highest modes and not the lowest.
        softness, vectors = linalg.eigh(mass, stiffness, check_finite=False)
        softness = softness[::-1]
        vectors = vectors[:, ::-1]
        each = int(1.3 * self._wavenumber * beam.length / math.pi) + 3 + len(beam.fittings.masses(0))
        count = min(each * len(self._cables), len(softness))
        if len(self._kinks) and count < len(softness):
            rest, mixes = _condense(softness[count:], (self._kinks[:, free] @ vectors[:, count:]).T)
            softness = np.concatenate([softness[:count], rest])
            vectors = np.hstack([vectors[:, :count], vectors[:, count:] @ mixes])
            count = len(softness)
        omega = softness[:count] ** -0.5
        shapes = np.zeros((len(free), count))
        shapes[free] = vectors[:, :count] * omega
        return omega, shapes


def _condense(softness: Array, loads: Array) -> tuple[Array, Array]:
    """Return a few Ritz vectors that answer slow point forces as all these stiff modes together do."""
    powers = np.hstack([loads * (softness[:, None] / softness[0]) ** n for n in range(_RITZ_VECTORS)])
    basis = linalg.orth(powers / np.maximum(np.linalg.norm(powers, axis=0), 1e-300), rcond=1e-10)
    values, vectors = linalg.eigh(basis.T @ (softness[:, None] * basis))
    return np.maximum(values[::-1], 1e-12 * softness[0]), basis @ vectors[:, ::-1]


def _complex_modes(omega: Array, viscosity: Array, forces: Array) -> tuple[Complex, Complex, Complex]:
    """Return the poles, their shapes in the undamped modes, and their inputs, from the state (Ω·q, dq/dt)."""
    size = len(omega)
    poles, vectors = np.linalg.eig(np.block([[np.zeros((size, size)), np.diag(omega)], [-np.diag(omega), -viscosity]]))
    poles = np.asarray(poles, dtype=np.complex128)
    inputs = np.linalg.solve(vectors, np.vstack([np.zeros_like(forces), forces]))
    inputs = inputs * np.where(poles.imag > 0, 2, 1)[:, None]
    upper = poles.imag >= 0
    mixes = vectors[:size, upper] / omega[:, None]
    # Turn each shape to be as nearly real as it can be.
    turn = np.exp(0.5j * np.angle(np.sum(mixes**2, axis=0)))
    # Rounding decides the sign that LAPACK gives, and wind drives each mode by its sign. Take that of its main part.
    turn *= np.sign((mixes / turn)[np.argmax(np.abs(mixes), axis=0), np.arange(len(turn))].real)
    return poles[upper], mixes / turn, inputs[upper] * turn[:, None]

"""A tensioned beam with sag, end springs and a damper, reduced to its complex modes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .elements import Array, Mesh, graded_nodes

Complex = NDArray[np.complex128]

_RITZ_VECTORS = 5  # for each point force, to stand for all the modes that are left out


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

    def wavenumber(self, omega: float, tension: float) -> float:
        """Of a travelling wave: m·ω² = T·k² + EI·k⁴."""
        inertia = self.mass * omega**2
        return math.sqrt(2 * inertia / (tension + math.sqrt(tension**2 + 4 * self.ei * inertia)))


@dataclass(frozen=True)
class Modes:
    """Displacement is the real part of shapes·z, where dz/dt = poles·z + inputs·force. Slowest first."""

    poles: Complex
    shapes: Complex  # a column of the mesh's unknowns for each mode, with a mean square of 1
    inputs: Complex  # a column for each point force


class BeamModel:
    """One mesh that serves up to `wavenumber`, at any tension up to `tension`, for forces at `sites`."""

    def __init__(self, beam: Beam, sites: Sequence[float], wavenumber: float, tension: float) -> None:
        self._beam, self._wavenumber = beam, wavenumber
        kinks = [*sites, beam.damper_position] if beam.damper_viscosity else list(sites)
        decay_length = 1 / math.sqrt(tension / beam.ei + wavenumber**2)
        self.mesh = Mesh(graded_nodes(beam.length, kinks, wavenumber, decay_length))
        self._sites, self._kinks = len(sites), self.mesh.at(kinks)

    def overlap(self, first: Complex, second: Complex) -> Complex:
        """The mean of conj(first)·second along the beam, for each pair of shapes."""
        return first.conj().T @ (self.mesh.mass @ second) / self._beam.length

    def modes(self, tension: float) -> Modes:
        """Every pole of the reduced model; of a conjugate pair, the upper one stands for both."""
        omega, shapes = self._undamped(tension)
        ratios = np.array(self._beam.damping)[np.minimum(np.arange(len(omega)), len(self._beam.damping) - 1)]
        at_kinks = self._kinks @ shapes
        forces = at_kinks[: self._sites].T
        if self._beam.damper_viscosity:
            viscosity = np.diag(2 * ratios * omega) + self._beam.damper_viscosity * np.outer(at_kinks[-1], at_kinks[-1])
            poles, mixes, inputs = _complex_modes(omega, viscosity, forces)
            shapes, size = shapes @ mixes, np.linalg.norm(mixes, axis=0)
        else:
            poles = omega * (-ratios + 1j * np.sqrt(1 - ratios**2))
            inputs, size = forces / (1j * poles.imag[:, None]), np.ones(len(poles))
        size = size / math.sqrt(self._beam.mass * self._beam.length)
        order = np.argsort(np.abs(poles))
        return Modes(poles[order], (shapes / size).astype(complex)[:, order], (inputs * size[:, None])[order])

    def _undamped(self, tension: float) -> tuple[Array, Array]:
        """Circular frequencies and mass-normalised shapes."""
        beam, mesh = self._beam, self.mesh
        stiffness = tension * mesh.tension + beam.ei * mesh.bending
        free = np.ones(mesh.size, dtype=bool)
        free[[0, -2]] = False
        for slope, spring in zip((1, -1), beam.springs, strict=True):
            if math.isinf(spring):
                free[slope] = False
            else:
                stiffness[slope, slope] += spring
        kept = np.ix_(free, free)
        stiffness = stiffness[kept]
        if beam.weight and beam.axial_stiffness:
            # Motion v stretches a cable that hangs as y by ∫y'·v', and the added tension pulls it back.
            sag = linalg.cho_solve(linalg.cho_factor(stiffness), beam.weight * mesh.uniform_load[free])
            stretch = mesh.tension[kept] @ sag
            stiffness += beam.axial_stiffness / (beam.length + 1.5 * sag @ stretch) * np.outer(stretch, stretch)
        # Solved for 1/ω², so that rounding spoils the highest modes and not the lowest.
        softness, vectors = linalg.eigh(beam.mass * mesh.mass[kept], stiffness, check_finite=False)
        softness, vectors = softness[::-1], vectors[:, ::-1]
        count = min(int(1.3 * self._wavenumber * beam.length / math.pi) + 3, len(softness))
        if len(self._kinks) and count < len(softness):
            rest, mixes = _condense(softness[count:], (self._kinks[:, free] @ vectors[:, count:]).T)
            softness = np.concatenate([softness[:count], rest])
            vectors = np.hstack([vectors[:, :count], vectors[:, count:] @ mixes])
            count = len(softness)
        omega = softness[:count] ** -0.5
        shapes = np.zeros((mesh.size, count))
        shapes[free] = vectors[:, :count] * omega
        return omega, shapes


def _condense(softness: Array, loads: Array) -> tuple[Array, Array]:
    """A few Ritz vectors that answer slow point forces as all these stiff modes together do."""
    powers = np.hstack([loads * (softness[:, None] / softness[0]) ** n for n in range(_RITZ_VECTORS)])
    basis = linalg.orth(powers / np.maximum(np.linalg.norm(powers, axis=0), 1e-300), rcond=1e-10)
    values, vectors = linalg.eigh(basis.T @ (softness[:, None] * basis))
    return np.maximum(values[::-1], 1e-12 * softness[0]), basis @ vectors[:, ::-1]


def _complex_modes(omega: Array, viscosity: Array, forces: Array) -> tuple[Complex, Complex, Complex]:
    """Poles, their shapes in the undamped modes, and their inputs, from the state (Ω·q, dq/dt)."""
    size = len(omega)
    poles, vectors = np.linalg.eig(np.block([[np.zeros((size, size)), np.diag(omega)], [-np.diag(omega), -viscosity]]))
    poles = np.asarray(poles, dtype=np.complex128)
    inputs = np.linalg.solve(vectors, np.vstack([np.zeros_like(forces), forces]))
    inputs = inputs * np.where(poles.imag > 0, 2, 1)[:, None]
    upper = poles.imag >= 0
    mixes = vectors[:size, upper] / omega[:, None]
    # Turn each shape to be as nearly real as it can be.
    turn = np.exp(0.5j * np.angle(np.sum(mixes**2, axis=0)))
    return poles[upper], mixes / turn, inputs[upper] * turn[:, None]

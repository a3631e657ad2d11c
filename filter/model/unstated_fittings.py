"""What may be near an end that the setup does not describe, and what it would do to the modes.

A spring of stiffness κ·T/a at a distance a from the end of a string makes it act shorter by δ, where
cot k(a − δ) = cot ka + κ/ka and k is the wavenumber (docs/method.md, equation 4). A loss or a dashpot makes κ complex,
and a mass lowers it. A mode's frequency rises by Re δ/L, and its damping ratio by Im δ/L.
"""

from typing import NamedTuple

import numpy as np

from ..method import Array

# The sizes and shares are judgements of what is built, and none comes from a count of bridges.
USUAL_INSET, LARGEST_INSET = 2.4, 0.12  # of a guide ring: in metres on a long stay, and as a share of a short cable
SLACK, SMOOTHNESS = 0.15, 1.0  # the error of the string's formula, over δ; and the step in ka over which it changes
NOTHING = 0.35  # the share of such ends that have none of the fittings below
Range = tuple[float, float]
NONE: Range = (1e-6, 1e-6)


class Fitting(NamedTuple):
    """One kind of fitting. Each of its sizes is log-uniform within a range."""

    share: float
    inset: Range  # over that of a usual guide ring
    stiffness: Range  # κ; below −1, the spring lies beyond the end
    loss_factor: float = 0.0
    viscosity: Range = NONE  # c/√(Tm)
    mass: Range = NONE  # over that of the cable between it and the end
    at_both_ends: bool = True


FITTINGS = {
    "socket, or steel ring": Fitting(0.12, (0.15, 1.3), (300.0, 3000.0)),
    "stiff rubber ring": Fitting(0.09, (0.5, 1.6), (2.0, 15.0), 0.2),
    "soft rubber ring": Fitting(0.09, (0.5, 1.6), (0.3, 2.0), 0.2),
    "rubber damper": Fitting(0.05, (1.0, 3.5), (0.4, 3.0), 0.4, mass=(0.1, 0.5), at_both_ends=False),
    "oil damper": Fitting(0.05, (1.0, 3.0), (0.05, 0.5), viscosity=(1.0, 12.0), at_both_ends=False),
    "fork": Fitting(0.08, (0.3, 0.8), (0.02, 1.5), mass=(0.3, 3.0)),
    "turnbuckle": Fitting(0.06, (1.0, 3.0), NONE, mass=(0.15, 0.7), at_both_ends=False),
    "soft anchor": Fitting(0.07, (0.03, 0.3), (-2.0, -1.3)),
}
# Points that fill the unit cube evenly: the multiples of four irrational numbers.
_DRAWS = (np.arange(0.5, 64)[:, None] * np.sqrt([2.0, 3.0, 5.0, 7.0])) % 1


class Effect(NamedTuple):
    """A normal distribution of the shift of each mode's ln frequency."""

    share: float
    mean: Array
    covariance: Array
    damping: float  # that it adds to a middling mode


def _effect(fitting: Fitting, usual_inset: float, wavenumbers: Array, ends: int) -> Effect:
    """Lengths are shares of the cable's."""
    low, high = np.array([fitting.inset, fitting.stiffness, fitting.viscosity, fitting.mass]).T
    inset, stiffness, viscosity, mass = (low * (high / low) ** _DRAWS).T[:, :, None]
    inset = inset * usual_inset
    angle = wavenumbers * inset
    kappa = stiffness * (1 + 1j * fitting.loss_factor) + 1j * viscosity * angle - mass * angle**2
    phase = angle - np.arctan(1 / (1 / np.tan(angle) + kappa / angle))
    # The phase is known only to within π. A stiff fitting acts as an end, and a soft one as if it were not there.
    held = angle * np.abs(kappa) ** 2 / (1 + angle**2 + np.abs(kappa) ** 2)
    if fitting.stiffness == NONE:  # a mass only ever lowers a mode
        held = np.full(held.shape, -0.45 * np.pi)
    phase -= np.pi * np.round((phase.real - held) / np.pi)
    loss = phase / wavenumbers * (ends if fitting.at_both_ends else 1)
    mean = loss.real.mean(axis=0)
    centred = loss.real - mean
    apart = (wavenumbers[:, None] - wavenumbers) * inset.mean() / SMOOTHNESS
    slack = SLACK * np.sqrt(np.mean(np.abs(loss - loss[:, :1]) ** 2))
    covariance = centred.T @ centred / len(centred) + slack**2 * np.exp(-0.5 * apart**2)
    return Effect(fitting.share, mean, covariance, float(np.median(np.abs(loss.imag))))


def effects_of_fittings(length: float, orders: Array, ends: int) -> list[Effect]:
    """Return what each kind of fitting would do to these modes, if so many ends may have one. The first is none."""
    count = len(orders)
    usual_inset = 1 / (length / USUAL_INSET + 1 / LARGEST_INSET)
    bare = Effect(NOTHING if ends else 1.0, np.zeros(count), np.zeros((count, count)), 0.0)
    return [bare, *(_effect(fitting, usual_inset, np.pi * orders, ends) for fitting in FITTINGS.values() if ends)]

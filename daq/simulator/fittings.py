"""What is truly fixed to the simulated cable, with what the setup leaves unsaid filled in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...config import Setup, UserError
from ...config.schema.acquisition.simulator import TrueSpacer, TrueSupport
from ...config.schema.fittings import Weight


class Spring(NamedTuple):
    """From the cable to the ground."""

    position: float
    stiffness: float
    loss_factor: float


@dataclass(frozen=True)
class Fittings:
    """Spacers bring a second cable. It has the same supports, and none of the weights."""

    supports: tuple[Spring, ...] = ()
    weights: tuple[Weight, ...] = ()
    spacers: tuple[TrueSpacer, ...] = ()
    neighbour_tension: float = 1.0

    @property
    def tensions(self) -> tuple[float, ...]:
        """Of each cable, as a multiple of the first one's."""
        return (1.0, self.neighbour_tension) if self.spacers else (1.0,)

    @property
    def positions(self) -> list[float]:
        return [fitting.position for fitting in (*self.supports, *self.weights, *self.spacers)]

    def masses(self, cable: int) -> list[tuple[float, float]]:
        """Return the position and size of each point mass that a cable carries."""
        halves = [(spacer.position, spacer.mass / 2) for spacer in self.spacers if spacer.mass]
        return halves if cable else [(weight.position, weight.mass) for weight in self.weights] + halves


def true_fittings(setup: Setup, tension: float, length: float, sensor_positions: Sequence[float]) -> Fittings:
    """Return each list of [simulator], or else that of [cable]. Each sensor that has a mass is one more weight."""
    cable, truth = setup.cable, setup.simulator
    assert cable is not None
    supports, spacers = truth.support, truth.spacer
    if supports is None:
        supports = [TrueSupport(position=told.position, stiffness=told.stiffness) for told in cable.support]
    if spacers is None:
        if any(told.other_length for told in cable.spacer):
            raise UserError("the simulator plays a spacer only to a twin; leave out other_length and other_position")
        spacers = [TrueSpacer(position=told.position) for told in cable.spacer]
    weights = cable.weight if truth.weight is None else truth.weight
    sensors = [
        Weight(position=position, mass=channel.mass)
        for channel, position in zip(setup.channels, sensor_positions, strict=True)
        if channel.mass and 0 < position < length
    ]

    def half_rigid(position: float) -> float:
        """Return a stiffness like the taut string's own there, so that the support takes half of a static load."""
        return tension * length / (position * (length - position))

    springs = tuple(Spring(s.position, s.stiffness or half_rigid(s.position), s.loss_factor) for s in supports)
    return Fittings(springs, (*weights, *sensors), tuple(spacers), truth.neighbour_tension)

"""From the samples of a damping test to its free decays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....config import Setup
from ....config.schema.cable import Cable
from ....filter import Estimator
from ....filter.decay.cable.curve import Circumstances, FreeDecay, free_decay
from ....filter.decay.cable.damper_node import Undamped
from ....filter.decay.cable.numbering import fundamental_of, order_of
from ....filter.decay.cable.parameters import SAME_MODE
from ....filter.decay.cable.ringdowns import Ringdown, find_ringdowns
from ....filter.health import SampleScreen
from ....filter.method import Array
from ....stream.messages.estimate import Estimate, Notice


def without_damper(setup: Setup) -> Setup:
    assert setup.cable is not None
    return setup.model_copy(update={"cable": setup.cable.model_copy(update={"damper_position": None})})


def for_numbering(setup: Setup) -> Setup:
    """Return a setup that serves to number the modes. A damper need not be linear, so it counts as an unknown end."""
    cable = setup.cable
    assert cable is not None
    keys = {"damper_position": None, "ends": "unknown"} if cable.damper_position else {}
    keys["tension_guess"] = cable.tension_guess or cable.target_tension
    method = setup.filter.model_copy(update={"method": "modal"})
    return setup.model_copy(update={"cable": cable.model_copy(update=keys), "filter": method})


@dataclass(frozen=True, eq=False)
class DampingRecord:
    """A record, its modes and its decays as the sensors saw them."""

    setup: Setup
    samples: Array  # NaN where they are missing or bad
    rate: float
    estimate: Estimate
    ringdowns: list[Ringdown]
    warnings: tuple[Notice, ...]  # of the samples
    has_scale: bool = True  # the samples are in SI units, and not in volts or counts

    @classmethod
    def of(
        cls, setup: Setup, samples: NDArray, rate: float, start: float = 0.0, estimate: Estimate | None = None
    ) -> "DampingRecord":
        """Look for decays from `start` seconds on. All the samples serve to number the modes, if no estimate does."""
        if estimate is None:
            estimator = Estimator(for_numbering(setup), rate)
            estimator.feed_quietly(samples)
            estimate = estimator.finish()
        screen = SampleScreen(setup, rate)
        sound = screen(samples.astype(float), last=True)
        first = round(start * rate)
        fundamental = fundamental_of(for_numbering(setup), estimate.modes)
        found = find_ringdowns(setup, sound[first:], rate, fundamental, first / rate)
        return cls(setup, sound, rate, estimate, found, screen.warnings(whole_record=True))

    @property
    def cable(self) -> Cable:
        assert self.setup.cable is not None
        return self.setup.cable

    def decays(self, fundamental: float | None = None, other: "DampingRecord | None" = None) -> list[FreeDecay]:
        """Return the decays at the antinode, numbered as multiples of `fundamental` if that is given.

        `other` is a record of the same cable, which lends what this one does not show.
        """
        setup = for_numbering(self.setup)
        numbered = self.estimate if self.estimate.modes or other is None else other.estimate
        bare = other.ringdowns if other and not other.cable.damper_position else []
        decays = []
        for ringdown in self.ringdowns:
            hertz = ringdown.frequency
            known = Circumstances(
                max(round(hertz / fundamental), 1) if fundamental else order_of(setup, hertz, numbered),
                numbered.ei,
                self.estimate.peaks,
                _undamped(ringdown, bare),
                self.has_scale,
            )
            decays.append(free_decay(self.setup, ringdown, known))
        return decays


def _undamped(ringdown: Ringdown, bare: Sequence[Ringdown]) -> Undamped | None:
    same = [each for each in bare if abs(each.frequency / ringdown.frequency - 1) < SAME_MODE]
    if not same:
        return None
    return Undamped(*np.mean([(each.frequency, each.rate / each.frequency) for each in same], axis=0))

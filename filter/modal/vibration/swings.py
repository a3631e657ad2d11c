"""The large swings in the latest samples: each a true line of its own, and not a part or a harmonic of another."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....stream.messages.estimate import NoAmplitude
from ...method import Array, Mask
from ...model.model import CableModel
from . import parameters as tuned
from .gauge import Gauge, Mounts, blind_factors
from .lines import Recent, Ring


@dataclass
class Conversion:
    """From a displacement at a sensor to that at the antinode, as `Gauge` has it."""

    likely: float
    least: float
    sd: float
    reason: NoAmplitude | None

    @classmethod
    def of(cls, gauge: Gauge, mount: int, line: int) -> "Conversion":
        likely, least, sd = (part.item(mount, line) for part in (gauge.likely, gauge.least, gauge.sd))
        return cls(likely, least, sd, gauge.reasons[mount][line])


@dataclass
class LargeSwing:
    mount: int
    frequency: float
    order: int | None
    move: float  # m at the sensor
    conversion: Conversion
    is_steady: bool

    @property
    def size(self) -> float:
        """The likely amplitude at the antinode."""
        return self.move * self.conversion.likely


class Scene(NamedTuple):
    """All that a closer look needs."""

    model: CableModel
    mounts: Mounts
    gauge: Gauge
    hertz: Array  # of the lines, at the present tension
    rate: float
    is_tracking: bool


def _swing(scene: Scene, recent: Recent, mount: int, line: int) -> LargeSwing:
    gauge = scene.gauge
    per_hertz = 2 * math.pi / scene.rate
    tone = recent.tone_near(scene.hertz[line] * per_hertz)
    frequency = float(tone.omega / per_hertz if tone.is_steady else scene.hertz[line])
    line = int(np.argmin(np.abs(scene.hertz - frequency)))
    move = tone.size / (2 * math.pi * frequency) ** scene.mounts.derivatives().item(mount)
    conversion = Conversion.of(gauge, mount, line)
    if gauge.orders[line] and abs(frequency - scene.hertz[line]) < tuned.SAME_MODE * gauge.spacing:
        return LargeSwing(mount, frequency, gauge.orders.item(line), move, conversion, tone.is_steady)
    likely = least = 1.0  # beside the modes of a cable that is followed, it is the deck that moves
    if not scene.is_tracking:
        likely, least = (part.item(mount) for part in blind_factors(scene.model, scene.mounts, np.array([frequency])))
    reason = "no-position" if conversion.reason == "no-position" else "no-mode"
    return LargeSwing(mount, frequency, None, move, Conversion(likely, least, 0.0, reason), tone.is_steady)


def could_come_of(
    swing: LargeSwing, hertz: Array | float, moves: Array | float, sizes: Array | float, f1: float
) -> Mask:
    """Return whether lines of these amplitudes, at the sensor and the antinode, may be leakage or harmonics."""
    multiple = np.round(hertz / swing.frequency)
    is_harmonic = (multiple > 1) & (np.abs(hertz - multiple * swing.frequency) < tuned.SAME_MODE * f1 * multiple)
    share = np.minimum(sizes / swing.size, moves / swing.move)
    return share < np.where(is_harmonic, tuned.HARMONIC, tuned.LEAKAGE)


def large_swings(scene: Scene, ring: Ring, end: int, looks: list[tuple[int, int]]) -> tuple[list[LargeSwing], bool]:
    """Return the swings near these mounts and lines, the largest first, and whether the samples have holes.

    The look with the strongest reading comes first, as it alone can be trusted where there are holes.
    """
    spacing = scene.gauge.spacing
    recents = {mount: Recent(ring, end, scene.gauge.window, scene.mounts.channels(mount)) for mount, _ in looks}
    has_holes = any(recent.has_holes for recent in recents.values())
    found = [_swing(scene, recents[mount], mount, line) for mount, line in (looks[:1] if has_holes else looks)]
    found = [swing for swing in found if swing.move > 0]
    kept: list[LargeSwing] = []
    for swing in sorted(found, key=lambda swing: (not swing.is_steady, -swing.size)):
        line = swing.frequency, swing.move, swing.size
        is_repeat = any(abs(swing.frequency - other.frequency) < spacing / 2 for other in kept)
        if not is_repeat and not any(could_come_of(other, *line, spacing) for other in kept):
            kept.append(swing)
    return kept, has_holes

"""One look at a stretch of data: find the resonances, number them and fit the cable."""

import numpy as np

from ...method import Array
from .driven import identify_driven
from .outcome import Identification, Inconclusive
from .rig import Rig
from .unforced import identify_unforced

NEARLY_AS_MUCH = 0.8  # a judgement


def _working(samples: Array, channels: list[int]) -> list[int]:
    """The channels that have nearly as much data as the best one."""
    good = np.isfinite(samples[:, channels]).sum(axis=0)
    return [channel for channel, count in zip(channels, good, strict=True) if count > NEARLY_AS_MUCH * good.max()]


def identify(rig: Rig, samples: Array, expected: float | None = None) -> Identification | Inconclusive:
    """Use the force where the responses follow it, and the responses alone otherwise.

    If a tension is `expected`, the responses alone give another one only on overwhelming evidence.
    """
    force, found = rig.sensors.force, Inconclusive("no-modes")
    responses = [channel for channel in range(samples.shape[1]) if channel != force]
    if force is not None:
        driven = _working(samples, [channel for channel in responses if rig.in_plane[channel] == rig.in_plane[force]])
        found = identify_driven(rig, samples, force, driven) if driven else found
    if isinstance(found, Inconclusive) and found.code != "early" and (working := _working(samples, responses)):
        unforced = identify_unforced(rig, samples, working, expected)
        found = unforced if isinstance(unforced, Identification) or found.code == "no-modes" else found
    return found

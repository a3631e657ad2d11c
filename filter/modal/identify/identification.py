"""One identification of a run of samples: find the resonances, number them and fit the cable."""

import numpy as np

from ...method import Array
from .. import parameters as tuned
from .driven import identify_driven
from .outcome import Identification, Inconclusive
from .rig import Rig
from .spectra.peaks import structure_of
from .unforced import identify_unforced


def working_channels(samples: Array, channels: list[int]) -> list[int]:
    """Return the channels that have nearly as much data as the best one, and are not silent beside it."""
    present = np.isfinite(samples[:, channels]).sum(axis=0)
    enough = tuned.PRESENT * present.max(initial=0)
    channels = [channel for channel, count in zip(channels, present, strict=True) if count > enough]
    if len(channels) < 2:
        return channels
    structure = [structure_of(samples[:, channel]) for channel in channels]
    least = tuned.SILENT_CHANNEL * max(structure)
    return [channel for channel, own in zip(channels, structure, strict=True) if own > least]


def identify(rig: Rig, samples: Array) -> Identification | Inconclusive:
    """Use the force where the responses follow it, and the responses alone otherwise."""
    if rig.cable.is_netted:
        return Inconclusive("coupled")
    force = rig.sensors.force
    found = Inconclusive("no-modes")
    responses = [channel for channel in range(samples.shape[1]) if channel != force]
    if force is not None:
        in_its_plane = [channel for channel in responses if rig.in_plane[channel] == rig.in_plane[force]]
        if driven := working_channels(samples, in_its_plane):
            found = identify_driven(rig, samples, force, driven)
    if isinstance(found, Inconclusive) and found.code != "early" and (working := working_channels(samples, responses)):
        unforced = identify_unforced(rig, samples, working)
        found = unforced if isinstance(unforced, Identification) or found.code == "no-modes" else found
    return found

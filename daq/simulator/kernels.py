"""The simulator's inner loops. A step is a quarter of a sample."""

import numpy as np
from numpy.typing import NDArray

from ...config.kernel_cache import compiled
from ..source import Array
from .beam import Complex

STEPS = 4  # to a sample
STENCIL = 8  # force values that a step interpolates between
REACH = 36  # samples that the anti-alias filter looks ahead and back
TAPS = 2 * REACH * STEPS + 1


@compiled()
def advance_modes(
    state: Complex,
    gust: Array,
    place: Array,
    turn: Complex,
    inputs: Complex,
    outputs: Complex,
    forces: Array,
    kicks: NDArray[np.float32],
    wind: Array,
    push: Array,
    memory: Array,
    gust_input: Complex,
    gust_output: Array,
) -> Array:
    """Step z ← exp(s·h)·z + ∫exp(s·τ)·b·f(t−τ)dτ for every mode, and return what each channel sees at each step.

    `place` is each sample's position in the tables over tension. Wind is a first-order random force on each mode;
    `push` feeds a mode in step with its own motion, as vortices do.
    """
    modes, channels = outputs.shape[1:]
    seen = np.zeros((channels, len(place) * STEPS))
    for sample in range(len(place)):
        below = min(int(place[sample]), len(turn) - 2)
        share = place[sample] - below
        row = below + (share > 0.5)
        for mode in range(modes):
            rotation = turn[below, mode] + share * (turn[below + 1, mode] - turn[below, mode])
            z, force = state[mode], gust[mode]
            for step in range(sample * STEPS, (sample + 1) * STEPS):
                z *= rotation
                for site in range(len(forces)):
                    for tap in range(STENCIL):
                        z += inputs[row, mode, site, tap] * forces[site, step + tap]
                if mode < kicks.shape[1]:
                    force = memory[mode] * force + wind[sample, mode] * (kicks[step, mode] - 0.5)
                    z += gust_input[mode] * force
                    if push[sample, mode] > 0:
                        z += push[sample, mode] * (z / abs(z) if z != 0 else 1 + 0j)
                for channel in range(channels):
                    weight = outputs[row, mode, channel]
                    seen[channel, step] += (
                        weight.real * z.real - weight.imag * z.imag + gust_output[mode, channel] * force
                    )
            # Flush what has died away: denormal numbers are slow.
            state[mode] = z if abs(z.real) + abs(z.imag) > 1e-100 else 0
            gust[mode] = force if abs(force) > 1e-100 else 0
    return seen


@compiled()
def decimate(seen: Array, forces: Array, place: Array, anti_alias: Array, direct: Array) -> Array:
    """Low-pass the modes' sum, add what each force gives a channel directly, and keep one step in four."""
    samples = np.zeros((len(place), len(seen)))
    for sample in range(len(place)):
        first = sample * STEPS
        row = int(place[sample] + 0.5)
        for channel in range(len(seen)):
            total = np.dot(anti_alias, seen[channel, first : first + TAPS])
            for site in range(len(forces)):
                total += np.dot(direct[row, channel, site], forces[site, first : first + TAPS])
            samples[sample, channel] = total
    return samples

"""Point forces: sine, sweep, random and hammer."""

import math
from collections.abc import Callable

import numpy as np

from ....config import UserError
from ....config.schema.acquisition.simulator import Load
from ...source import Array
from ..bank import PASS_BAND
from ..kernels import STEPS
from ..specimen import Specimen, random_stream

Force = Callable[[Array], Array]  # of time; called on consecutive steps

_BOUNCE_DELAY = 0.08
_BOUNCE_SHARE = 0.5


def is_on(load: Load, t: Array) -> Array:
    """Return 1 between the load's start and stop, and 0 outside. With no start, it has always been there."""
    return ((t >= (load.start or -math.inf)) & (t < (load.stop or math.inf))).astype(float)


def point_force(load: Load, specimen: Specimen, seed: int, name: str) -> Force:
    """Return the force of one load. Left unsaid, its amplitude moves the cable by some tenths of g."""
    weight = specimen.mass * specimen.length
    typical = weight * {"sine": 0.02, "sweep": 0.1, "random": 0.05, "hammer": 3.0}[load.kind]
    amplitude = typical if load.amplitude is None else load.amplitude
    if load.kind == "hammer":
        wave = _hammer(load, specimen.rate, seed, name)
    elif load.kind == "sine":
        wave = _sine(load, specimen)
    else:
        low, high = load.band or (specimen.rate / 1000, PASS_BAND * specimen.rate)
        _check_frequency(load, high, specimen.rate)
        if load.kind == "sweep":
            wave = _sweep(low, high, load.every or 10.0)
        else:
            wave = _random(low, high, STEPS * specimen.rate, random_stream(seed, name))
    start = load.start or 0.0
    return lambda t: amplitude * wave(t - start) * is_on(load, t) * (t >= 0)


def _check_frequency(load: Load, frequency: float, rate: float) -> None:
    if frequency > rate:
        raise UserError(
            f"simulator: a {load.kind} load at {frequency:g} Hz is far above what {rate:g} samples a second show; "
            "lower it, or raise rate in [daq]"
        )


def _sine(load: Load, specimen: Specimen) -> Force:
    frequency = load.frequency or specimen.modes(load.mode or 1, specimen.site_of(load)[0])[0][-1]
    _check_frequency(load, frequency, specimen.rate)
    return lambda t: np.sin(2 * np.pi * frequency * t)


def _sweep(low: float, high: float, period: float) -> Force:
    """Return a force that is linear in frequency, again and again, with no jump in phase."""

    def wave(t: Array) -> Array:
        done, into = np.divmod(t, period)
        return np.sin(2 * np.pi * (done * period * (low + high) / 2 + into * (low + (high - low) * into / period / 2)))

    return wave


def _random(low: float, high: float, rate: float, random: np.random.Generator) -> Force:
    from scipy import signal  # slow to import, and only this load needs it

    sections = signal.butter(4, [low, high], "bandpass", fs=rate, output="sos")
    # A Butterworth filter of order 4 passes as much noise as an ideal one 2.6% wider.
    scale = math.sqrt(rate / 2 / (1.026 * (high - low)))
    state = np.zeros((4, 2))

    def wave(t: Array) -> Array:
        filtered, state[:] = signal.sosfilt(sections, random.standard_normal(len(t)), zi=state)
        return scale * filtered

    return wave


def _hammer(load: Load, rate: float, seed: int, name: str) -> Force:
    """Return smooth pulses that vary in strength and timing as a person's do."""
    every = load.every or 5.0
    width = max(load.width or 2 / rate, 1 / rate)
    first = 0.5 if load.start is None else 0.0

    def wave(t: Array) -> Array:
        force = np.zeros(len(t))
        earliest = (t[0] - first - 2 * width - _BOUNCE_DELAY) / every
        for hit in range(max(math.floor(earliest) - 1, 0), math.floor((t[-1] - first) / every) + 1):
            late, strength, bounce = random_stream(seed, f"{name} hit {hit}").random(3)
            begin = first + every * (hit + (0.1 * late if hit else 0))
            pulses = [(0.0, 1.0)] + [(width + _BOUNCE_DELAY, _BOUNCE_SHARE)] * int(bounce < load.double_hits)
            for delay, share in pulses:
                into = (t - begin - delay) / width
                during = (into > 0) & (into < 1)
                force[during] += share * (1 - 0.3 * strength) * np.sin(np.pi * into[during]) ** 2
        return force

    return wave

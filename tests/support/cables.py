"""Simulated cables for the tests of the modal method."""

import numpy as np
from taut.config import parse_setup
from taut.daq.simulator import simulate
from taut.filter import Estimator

STAY = {"length": 60.0, "mass_per_length": 60.0}, {"tension": 3e6, "ei": 3e5, "damping": 0.003, "noise": 0.05}
HANGER = {"length": 8.0, "mass_per_length": 14.5, "incline_deg": 90}, {"tension": 5e5, "ei": 2.4e4, "noise": 0.03}
STRIP = {"length": 0.8, "mass_per_length": 0.17, "incline_deg": 90}, {"tension": 260, "ei": 1.3, "damping": 0.01}
EXACT = {"length_tolerance": 0, "mass_tolerance": 0}
UNITS = {"acceleration": "m/s^2", "velocity": "m/s", "displacement": "m", "force": "N"}


def sensor(name, position, kind="acceleration", **keys):
    return {"name": name, "kind": kind, "unit": UNITS[kind], "position": position, **keys}


def setup_of(specimen, channels, cable=None, **truth):
    known, true = specimen
    return parse_setup(
        {
            "cable": {"name": "c", "ends": "clamped", **EXACT, **known, **(cable or {})},
            "channel": channels,
            "simulator": true | truth,
        }
    )


def stay(cable=None, channels=None, **truth):
    return setup_of(STAY, channels or [sensor("a1", 2.5)], cable, **truth)


def hanger(cable=None, kind="acceleration", **truth):
    channels = [sensor("force", 1.1, "force"), sensor("a1", 0.8, kind), sensor("a2", 1.7, kind)]
    return setup_of(HANGER, channels, cable, **({"gain_error": 0.02} | truth))


def run(setup, samples, rate=256):
    """Every estimate. `samples` may be the seconds to simulate."""
    estimator = Estimator(setup, rate)
    data = simulate(setup, samples).data if np.isscalar(samples) else samples
    return [*estimator.feed(data), estimator.finish()]


def at(estimates, t):
    return next(estimate for estimate in estimates if estimate.t >= t)


def codes(estimate):
    return {warning.code for warning in estimate.warnings}


def assert_honest(estimate, tension, within):
    """Right to `within`, inside its own interval, and with an interval that is of use."""
    assert estimate.status == "tracking"
    error, sd = estimate.tension / tension - 1, estimate.tension_sd / tension
    assert abs(error) < within and abs(error) < 4 * sd and sd < within, (error, sd)

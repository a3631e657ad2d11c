"""A tower with a damper: setups, and records integrated apart from the product and its simulator."""

import numpy as np
from scipy.integrate import solve_ivp
from taut.config import parse_setup
from taut.filter import Estimator

TRUTH = {"main_frequency": 1.0, "main_damping": 0.005, "sub_frequency": 1.03, "sub_damping": 0.06, "mass_ratio": 0.02}
UNITS = {"displacement": "m", "velocity": "m/s", "acceleration": "m/s^2"}
RATE = 32.0


def tower(sensors=("main", "sub"), kind="displacement", band=None, play=(), noise=0.03, seed=0, **structure):
    kinds = [kind] * len(sensors) if isinstance(kind, str) else kind
    return parse_setup(
        {
            "structure": {"name": "tower", "model": "2dof", **structure},
            "channel": [
                {"name": f"s{i}", "kind": k, "unit": UNITS[k], "on": on}
                for i, (k, on) in enumerate(zip(kinds, sensors, strict=True))
            ],
            "daq": {"rate": RATE},
            "filter": {"band": band},
            "simulator": {"noise": noise, "seed": seed, "structure": {**TRUTH, **dict(play)}},
        }
    )


def integrate(setup, times, start=(0.01, 0.01, 0, 0), force=lambda t: 0.0):
    """The paper's equation 3, with a force on the main structure, and then the setup's noise."""
    truth = setup.simulator.structure
    a, b, mu = 2 * np.pi * truth.main_frequency, 2 * np.pi * truth.sub_frequency, truth.mass_ratio

    def rates(t, x):
        link = 2 * truth.sub_damping * b * (x[3] - x[2]) + b**2 * (x[1] - x[0])
        return np.array([x[2], x[3], force(t) - 2 * truth.main_damping * a * x[2] - a**2 * x[0] + mu * link, -link])

    states = solve_ivp(rates, (0, times[-1]), start, "DOP853", times, rtol=1e-8, atol=1e-12).y
    motion = np.vstack([states, rates(times, states)[2:]])
    clean = motion[[2 * list(UNITS).index(c.kind) + (c.on == "sub") for c in setup.channels]].T
    noise = np.random.default_rng(setup.simulator.seed).standard_normal(clean.shape)
    return clean + setup.simulator.noise * clean.std(axis=0) * noise


def seconds(count):
    return np.arange(round(count * RATE)) / RATE


def stream(setup, samples):
    estimator = Estimator(setup, RATE)
    return [*estimator.feed(samples), estimator.finish()]


def codes(estimate):
    return {notice.code for notice in estimate.warnings}


def scores(estimate, **changes):
    """Each error over its deviation, for the values that were estimated."""
    truth, main, sub = {**TRUTH, **changes}, estimate.main, estimate.sub
    assert main and sub, estimate.warnings
    values = [main.frequency, main.damping, sub.frequency, sub.damping, estimate.mass_ratio]
    sds = [main.frequency_sd, main.damping_sd, sub.frequency_sd, sub.damping_sd, estimate.mass_ratio_sd]
    return np.array([(value - truth[key]) / sd for key, value, sd in zip(TRUTH, values, sds, strict=True) if sd])


def assert_right(estimate, **changes):
    assert np.abs(scores(estimate, **changes)).max() < 4
    assert estimate.sub.frequency_sd < 0.01 and estimate.sub.damping_sd < 0.01

"""A plucked wire among things that ring or hum. The records are sums of sines, and the truth is the string formula."""

import numpy as np
import pytest
from support.cables import EXACT, assert_honest, run, sensor
from taut.config import parse_setup

RATE, LENGTH, MASS, PITCH = 8192, 1.0, 2e-4, 71.0
TENSION = 4 * MASS * (LENGTH * PITCH) ** 2
WIRE = parse_setup(
    {
        "cable": {"name": "w", "length": LENGTH, "mass_per_length": MASS, "ends": "pinned", **EXACT},
        "channel": [{key: value for key, value in sensor("v", 0, "velocity").items() if key != "position"}],
    }
)


def ringing(t, hertz, size, fading, random):
    """From t = 0 on; `fading` is the time constant."""
    phases = random.uniform(0, 2 * np.pi, len(hertz))
    waves = size * np.sin(2 * np.pi * np.outer(t, hertz) + phases)
    return (t > 0) * np.exp(-np.maximum(t, 0) / fading) * waves.sum(axis=1)


def estimates(signal, random, noise=0.01):
    return run(WIRE, (signal + random.normal(0, noise, len(signal)))[:, None], RATE)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("calm", [0.0, 0.1])
def test_the_high_modes_of_something_else_are_not_taken_for_the_wire(calm, seed):
    random, t = np.random.default_rng(seed), np.arange(0, 1, 1 / RATE) - calm
    frame = ringing(t, random.uniform(90, 600, 8), 2.0, 0.2, random)
    other = ringing(t, 163.0 * np.arange(5, 22), 0.15, 0.5, random)
    wire = ringing(t, PITCH * np.arange(1, 4), 1.0, 0.5, random)
    for estimate in estimates(frame + other + wire, random):
        assert estimate.tension is None or estimate.tension == pytest.approx(TENSION, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_series_is_given_up_when_the_modes_between_its_own_come_out_of_the_noise(seed):
    random, t = np.random.default_rng(seed), np.arange(0, 6, 1 / RATE) - 0.2
    orders = np.arange(1, 17)
    hertz = PITCH * orders * np.sqrt(1 + 1e-4 * orders**2)
    even, odd = ringing(t, hertz[1::2], 1.0, 1.5, random), ringing(t, hertz[:6:2], 0.01, 20.0, random)
    assert_honest(estimates(even + odd, random, noise=0.05)[-1], TENSION, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_hard_pluck_that_dies_away_under_hum_leaves_the_tension_at_rest(seed):
    random, t = np.random.default_rng(seed), np.arange(0, 12, 1 / RATE)
    glide = t + 0.05 * 0.5 * (1 - np.exp(-t / 0.5))  # the pitch starts 5% high
    wire = ringing(glide, PITCH * np.arange(1, 13), 1 / np.arange(1, 13), 1.5, random)
    hum = ringing(t, 60.0 * np.arange(1, 20), 0.004, np.inf, random)
    assert_honest(estimates(wire + hum, random)[-1], TENSION, 0.01)


@pytest.mark.slow
def test_the_interval_holds_what_a_pluck_still_adds_when_the_record_ends():
    random, t = np.random.default_rng(0), np.arange(0, 2, 1 / RATE) - 0.05
    glide = t + 0.004 * 2 * (1 - np.exp(-np.maximum(t, 0) / 2))  # T starts 0.8% high, and is still 0.3% so at the end
    wires = (ringing(glide, PITCH * np.arange(1, 9), 1 / np.arange(1, 9), 4.0, random) for _ in range(4))
    answered = [result for wire in wires if (result := estimates(wire, random)[-1]).tension]
    assert len(answered) >= 2  # so slow a decay can also pass for a machine
    assert all(0.002 < result.tension / TENSION - 1 < 2 * result.tension_sd / TENSION < 0.04 for result in answered)

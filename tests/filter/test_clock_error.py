"""The clock's entry in the budget is what an error of the rate really does to the tension."""

import math

import pytest
from taut.config import parse_setup
from taut.daq.simulator import simulate
from taut.filter import Estimator

WIND = {"tension": 600e3, "damping": 0.003, "load": [{"kind": "wind"}], "seed": 2}
CABLE = {"name": "H1", "mass_per_length": 14.5, "ends": "pinned"}
SENSOR = {"name": "a1", "kind": "acceleration", "unit": "m/s^2", "position": 0.9}


def result(setup, samples, rate, rate_sd=0.0):
    estimator = Estimator(setup, rate, rate_sd)
    estimator.feed_quietly(samples)
    return estimator.finish()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cable", "ei"), [({"length": 12}, 2e4), ({"length": 6, "ei": 2e5}, 2e5)], ids=["EI fitted", "stiff, EI stated"]
)
def test_the_entry_is_the_change_that_another_rate_makes(cable, ei):
    setup = parse_setup({"cable": CABLE | cable, "channel": [SENSOR], "simulator": WIND | {"ei": ei}})
    samples = simulate(setup, 30).data
    exact, doubted, faster = (result(setup, samples, *rate) for rate in ((256,), (256, 0.01), (256 * 1.01,)))
    assert "clock" not in exact.budget and doubted.tension == exact.tension
    assert doubted.budget["clock"] == pytest.approx(faster.tension - exact.tension, rel=0.25)
    assert doubted.tension_sd == pytest.approx(math.hypot(*doubted.budget.values()))
    assert all(mode.frequency_sd >= 0.01 * mode.frequency for mode in doubted.modes)

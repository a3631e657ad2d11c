"""Cables that vibrate with others: hangers that cross, tendons over deviators, and strips under their sensors."""

import numpy as np
import pytest
from benchmarks.rough.bridges import analysed, record_of
from support.cables import EXACT, STRIP, assert_honest, codes, run, sensor, setup_of
from support.elements import ElementModes, Part, Rod
from taut.daq.simulator import simulate

pytestmark = pytest.mark.slow


def struck(cable, modes, position, struck_at):
    samples = record_of(np.random.default_rng(3), modes, position, 256, 12, struck_at)
    return analysed({"name": "c", **EXACT, **cable}, position, samples, 256)[1]


def test_hangers_that_cross_give_both_tensions():
    random = np.random.default_rng(1)
    own, other = Rod(22.0, 14.0, 4e5, 1.5e4).uneven(random), Rod(17.0, 14.0, 2.9e5, 1.5e4).uneven(random)
    spacer = {"position": 9.0, "other_length": 17.0, "other_position": 10.2}
    cable = {"length": 22.0, "mass_per_length": 14.0, "ends": "clamped", "spacer": [spacer]}
    result = struck(cable, ElementModes(own, 60, other, (9.0, 10.2)), 1.5, 1.1)
    assert_honest(result, 4e5, 0.03)
    assert abs(result.details["other_tension"] - 2.9e5) < 2 * result.details["other_tension_sd"] < 0.08 * 2.9e5


@pytest.mark.parametrize(("start", "factor"), [(0.0, 1.12), (9.0, 1.0), (22.0, 0.88)])
def test_a_tendon_gives_the_tension_of_the_span_with_the_sensor(start, factor):
    spans = [Part(0, 9, tension=1.12), Part(22, 33, tension=0.88)]
    tendon = Rod(33.0, 20.0, 2e6, 6e4, parts=spans, springs=[(x, 1e10, 0.0) for x in (9.0, 22.0)])
    cable = {"length": 33.0, "mass_per_length": 20.0, "ends": "clamped", "support": [{"position": x} for x in (9, 22)]}
    result = struck(cable, ElementModes(tendon), start + 1.4, start + 1.7)
    assert_honest(result, 2e6 * factor, 0.05)
    assert "one-span" in codes(result) and result.modes[0].order == 1


def test_a_tendon_s_sensor_with_no_position_is_asked_for():
    tendon = Rod(32.0, 20.0, 2e6, 6e4, springs=[(x, 1e10, 0.0) for x in (8.0, 22.0)])
    cable = {"name": "c", "length": 32.0, "mass_per_length": 20.0, "support": [{"position": x} for x in (8, 22)]}
    samples = record_of(np.random.default_rng(3), ElementModes(tendon), 9.9, 256, 12, 10.2)
    result = analysed(cable, None, samples, 256)[1]
    assert result.tension is None and "sensor's `position`" in result.warnings[0].message


def strip(mass):
    channels = [sensor("force", 0.12, "force"), *(sensor(f"a{n}", 0.8 * n / 6, **mass) for n in (1, 3, 4))]
    return setup_of(STRIP, channels, load=[{"kind": "random", "position": 0.12}])


@pytest.mark.parametrize(("stated", "within"), [({"mass": 0.005}, 0.005), ({}, 0.05)])
def test_the_sensors_on_a_light_strip_count_whether_or_not_their_mass_is_given(stated, within):
    result = run(strip(stated), simulate(strip({"mass": 0.005}), 10).data)[-1]
    assert_honest(result, 260, within)
    assert result.details.get("sensor_mass") == (None if stated else pytest.approx(0.005, 0.3))

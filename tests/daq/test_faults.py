"""Faults that the setup file injects."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.rigs import hanger, listen, phasor
from taut.config import UserError
from taut.daq.factory import open_source, with_faults
from taut.daq.simulator import SimulatorSource, simulate

pytestmark = pytest.mark.slow

TRUTH = {"duration": 20, "noise": 0, "load": [{"kind": "sine", "frequency": 20, "amplitude": 10}]}
CLEAN = simulate(hanger(simulator=TRUTH), 20).data


def spoilt(*inject, **faults):
    return listen(open_source(hanger(simulator=TRUTH, faults={"inject": inject, **faults})), 100)


def test_a_dropout_is_a_gap_and_shifts_nothing():
    heard = spoilt({"kind": "dropout", "start": 2, "every": 3, "duration": "250 ms"})
    kept = np.isfinite(heard.data[:, 0])
    assert sum(heard.gaps) == 6 * 64 == (~kept).sum() and kept[:512].all() and "faults-injected" in heard.codes
    assert np.array_equal(heard.data[kept], CLEAN[kept])


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"kind": "dead"}, np.zeros_like),
        ({"kind": "nan"}, lambda x: x * np.nan),
        ({"kind": "clipping", "level": "4 N"}, lambda x: np.clip(x, -4, 4)),
    ],
)
def test_a_fault_touches_only_its_channel_and_its_time(fault, expected):
    wanted = CLEAN.copy()
    wanted[1280:1792, 0] = expected(wanted[1280:1792, 0])
    assert np.array_equal(spoilt(fault | {"channel": "f", "start": 5, "duration": 2}).data, wanted, equal_nan=True)


def test_noise_and_spikes_have_their_level_in_the_channels_unit():
    noise, spikes = (
        {"kind": "noise", "channel": "a1", "level": "0.1 g"},
        {"kind": "spikes", "channel": "f", "level": "1 kN", "every": 2},
    )
    added = spoilt(noise, spikes).data - CLEAN
    assert added[:, 1].std() == pytest.approx(0.980665, rel=0.03)
    assert np.abs(added[added[:, 0] != 0, 0]) == pytest.approx([1000] * 10)


def test_a_fast_clock_lowers_every_frequency():
    data = spoilt(clock_error_ppm=5000).data
    assert len(data) == pytest.approx(1.005 * len(CLEAN), abs=1)
    assert abs(phasor(data[100:-100, 0], 20 / 1.005)) == pytest.approx(10, rel=1e-4)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(3, 700), st.integers(0, 99))
def test_faults_depend_on_the_seed_and_not_on_the_size_of_a_read(block, seed):
    inject = [
        {"kind": "dropout", "every": 1, "duration": 0.1},
        {"kind": "noise", "level": 1.0, "every": 2, "duration": 1},
    ]

    def run(block, seed):
        setup = hanger(
            simulator=TRUTH | {"duration": 4}, faults={"inject": inject, "seed": seed, "clock_error_ppm": -300}
        )
        return listen(with_faults(SimulatorSource(setup, block), setup), 100).data

    assert np.allclose(run(block, seed), run(1024, seed), atol=1e-5, equal_nan=True)
    assert not np.array_equal(np.isnan(run(1024, seed)), np.isnan(run(1024, seed + 1)))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "noise"}, "needs a level"),
        ({"kind": "noise", "level": "1 g"}, 'channel "f".*not a unit of force'),
        ({"kind": "dead", "channel": "a7"}, 'no channel "a7"'),
        ({"kind": "dropout", "channel": "f"}, "loses every channel"),
        ({"kind": "nan", "every": 1, "duration": 2}, "shorter than"),
    ],
)
def test_a_mistake_is_named(fault, words):
    with pytest.raises(UserError, match=words):
        hanger(faults={"inject": [fault]})

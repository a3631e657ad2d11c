"""Judging hammer hits, and judging sensors."""

import numpy as np
import pytest
from scipy import signal
from support.rigs import A1, FORCE, hanger, tone
from taut.daq.bench.hammer import HitGate
from taut.daq.bench.levels import measure_levels
from taut.daq.resample import Resampler
from taut.daq.simulator import simulate

T = np.arange(1280) / 256


def gated(data, setup, block=64):
    gate = HitGate(setup, 256.0, data[:768])
    passed = [gate(data[start : start + block]) for start in range(0, len(data), block)]
    return np.concatenate([*passed, gate.flush()]), gate.hits


def hits(*pulses, seed=0):
    """Pulses (time, peak, width) at 25.6 kHz, through AC coupling and the low-pass that a device's samples get."""
    t, random = np.arange(12 * 25600) / 25600, np.random.default_rng(seed)
    late = random.uniform(0, 1 / 256)
    force = sum(peak * np.sin(np.pi * np.clip((t - at - late) / width, 0, 1)) for at, peak, width in pulses)
    force = signal.lfilter(*signal.butter(1, 0.5, "highpass", fs=25600), force)
    samples = Resampler(25600, 256, 1)(force)
    return (np.hstack([samples, 0 * samples]) + 0.02 * random.standard_normal((len(samples), 2))).astype(np.float32)


@pytest.mark.parametrize("width", [0.0005, 0.003, 0.012, 0.04])
@pytest.mark.parametrize("seed", range(3))
def test_a_bounce_is_rejected_until_the_next_good_hit(width, seed):
    sign = (-1) ** seed * 1000
    data = hits((3.5, sign, width), (6, sign, width), (6.07, 0.3 * sign, width), (9, 0.7 * sign, width), seed=seed)
    passed, found = gated(data, hanger(), block=[7, 64, 5000][seed])
    assert [bool(hit.rejected) for hit in found] == [False, True, False] and "double" in found[1].rejected
    assert [hit.t for hit in found] == pytest.approx([3.5, 6, 9], abs=0.03)
    blank = np.flatnonzero(np.isnan(passed[:, 1])) / 256
    assert len(passed) == len(data) and 5.6 < blank[0] < 5.9 and 8.6 < blank[-1] < 8.9


@pytest.mark.parametrize(("column", "value"), [(0, np.nan), (0, 2000), (1, np.nan), (1, -50)])
def test_a_clipped_hit_is_rejected(column, value):
    data = hits((4, 1000, 0.01), (8, 1000, 0.01))
    data[4 * 256 : 4 * 256 + 5, column] = value
    _, found = gated(data, hanger([FORCE | {"range": 2000}, A1 | {"range": 50}]))
    assert f'"{["f", "a1"][column]}" clipped' in found[0].rejected and [hit.rejected for hit in found[1:]] == [None]


@pytest.mark.parametrize("kind", ["sine", "random", "sweep"])
@pytest.mark.parametrize("start", [0, 4.3])
def test_a_shakers_force_is_no_hit(kind, start):
    setup = hanger(simulator={"load": [{"kind": kind, "start": start}], "noise": 0.002})
    data = simulate(setup, 10).data
    passed, found = gated(data, setup)
    assert not found and np.array_equal(passed, data)


def level(samples, **keys):
    return measure_levels(hanger([A1 | keys]), samples[:, None], 256.0)[0]


@pytest.mark.parametrize("mains", [49.9, 60.1])
def test_level_offset_and_hum_are_measured(mains):
    noise = 0.1 * np.random.default_rng(1).standard_normal(len(T))
    found = level(8.4 + noise + tone(mains, 0.3)(T) + tone(2 * mains, 0.1)(T))
    assert (found.offset, found.rms, found.hum) == pytest.approx((8.4, 0.06**0.5, 0.05**0.5), rel=0.05)
    assert found.mains == round(mains) and not found.faults and "hum" in found.cautions[0]


def test_sound_sensors_raise_no_alarm():
    random = np.random.default_rng(2)
    signals = [random.standard_normal(len(T)) for _ in range(100)] + [tone(f, 1)(T) for f in (3.3, 8, 17, 32)]
    signals += [np.round(steps * samples) / steps for steps in (2, 30) for samples in signals[:20]]
    assert not any((found := level(samples)).faults or found.cautions for samples in signals)


@pytest.mark.parametrize(
    ("samples", "keys", "words"),
    [
        (0 * T + 3, {}, "flat"),
        (T * np.nan, {}, "no samples"),
        (np.where(T < 1, np.nan, np.sin(40 * T)), {}, "256 samples are missing"),
        (np.clip(np.sin(40 * T), -0.8, 0.8), {}, "overloaded"),
        (np.sin(40 * T), {"range": 0.999}, "overloaded"),
    ],
)
def test_a_faulty_sensor_is_named(samples, keys, words):
    assert words in level(samples, **keys).faults[0]


@pytest.mark.parametrize("ringing", [tone(50.4, 1)(T), tone(50, 1)(T) * np.exp(-T)])
def test_a_mode_near_the_mains_is_not_hum(ringing):
    assert level(ringing + 0.01 * np.random.default_rng(3).standard_normal(len(T))).mains is None

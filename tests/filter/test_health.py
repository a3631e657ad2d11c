"""A sensor warning appears when the sensor has that fault, and only then."""

import numpy as np
import pytest
from scipy.signal import lfilter, resample_poly
from support.cables import sensor, stay
from taut.filter.health import FaultLog, SampleScreen
from taut.filter.plain import from_plain, to_plain

RATE = 256
SEEDS = range(100)


def screened(samples, rate=RATE, **keys):
    """The codes that appear at any time, and how many samples are left out."""
    health, codes, lost = SampleScreen(stay(channels=[sensor("a1", 2.5, **keys)]), rate), set(), 0
    for start in range(0, len(samples), rate // 4):
        block = samples[start : start + rate // 4, None].astype(np.float32).astype(float)
        lost += np.isnan(health(block, last=start + rate // 4 >= len(samples))).sum()
        codes |= {warning.code for warning in health.warnings()}
    return codes | {warning.code for warning in health.warnings(whole_record=True)}, lost


def wind(random, seconds=30):
    """Five modes and some noise, with an RMS of 1."""
    motion = np.zeros(seconds * RATE)
    for turn in 2 * np.pi * random.uniform(0.5, 12) * np.arange(1, 6) / RATE:
        radius = np.exp(-0.005 * turn)
        mode = lfilter([1], [1, -2 * radius * np.cos(turn), radius**2], random.normal(size=len(motion)))
        motion += mode / mode.std() * random.uniform(0.1, 1)
    return motion / motion.std() + 10 ** random.uniform(-3, -1) * random.normal(size=len(motion))


def struck(random, blows=1, pluck=False):
    """The acceleration of a stiff string, behind an anti-alias filter, with a peak of 1."""
    fine, first, stiffness = 4 * RATE, random.uniform(1, 12), 10 ** random.uniform(-4.5, -2)
    force, width = np.zeros(12 * fine), 2 if pluck else random.integers(3, 30)
    for start in (random.uniform(1, 4) + random.uniform(1, 2.5) * np.arange(blows)) * fine:
        force[int(start) : int(start) + width] = random.uniform(0.4, 1) * np.hanning(width + 2)[1:-1]
    places, damping, motion = random.uniform(0.03, 0.3, 2), random.uniform(0.003, 0.03), np.zeros(len(force))
    for order in range(1, 60):
        if (turn := 2 * np.pi * first * order * np.sqrt(1 + stiffness * order**2) / fine) < 1.5:
            radius, shape = np.exp(-damping * turn), np.sin(np.pi * order * places).prod()
            motion += shape * lfilter(
                [1, -1] if pluck else [1, -2, 1], [1, -2 * radius * np.cos(turn), radius**2], force
            )
    motion = resample_poly(motion, 1, 4)
    return motion / np.abs(motion).max()


def noisy(random, motion):
    return motion + 10 ** random.uniform(-4, -1.7) * random.normal(size=len(motion))


def stepped(motion, step):
    return np.round(motion / step) * step


def sine(random):
    return np.sin(random.uniform(0.005, 1) * np.arange(20 * RATE) + random.uniform(0, 6))


SOUND = {
    "a blow": lambda random: noisy(random, struck(random)),
    "repeated blows": lambda random: noisy(random, struck(random, blows=4)),
    "a pluck": lambda random: noisy(random, struck(random, pluck=True)),
    "blows out of digital silence": lambda random: stepped(struck(random, blows=2), 10 ** random.uniform(-4, -1.3)),
    "coarse blows": lambda random: stepped(noisy(random, struck(random, blows=3)), 10 ** random.uniform(-3, -1.3)),
    "coarse wind": lambda random: stepped(wind(random) + 9.81, 10 ** random.uniform(-2.5, 0.3)),
    "a coarse sine": lambda random: stepped(noisy(random, sine(random)), 10 ** random.uniform(-3.5, -0.5)),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SOUND)
def test_a_sound_sensor_gets_no_warning_and_keeps_its_samples(kind):
    codes, lost = zip(*(screened(SOUND[kind](np.random.default_rng(seed))) for seed in SEEDS), strict=True)
    assert set().union(*codes) == set()
    # A rare crest is left out before the ringing that follows shows it to be a blow's.
    assert max(lost) <= 6 and np.count_nonzero(lost) <= 3


def test_a_peak_that_touches_full_scale_once_is_not_clipping_and_more_is():
    for seed in range(20):
        motion = noisy(random := np.random.default_rng(seed), struck(random))
        motion /= np.abs(motion).max()
        assert screened(motion, range=1.0) == (set(), 0)
        assert screened(np.clip(4 * motion, -1, 1), range=1.0)[0] == {"clipping"}


def spiked(random, motion):
    for at in range(300, len(motion) - 10, 700):
        motion[at : at + random.integers(1, 4)] += random.choice([-1, 1]) * random.uniform(40, 400)
    return motion


def stuck(random, motion):
    start = random.integers(RATE, 20 * RATE)
    motion[start : start + 4 * RATE] = random.choice([0, motion[start]])
    return motion


@pytest.mark.slow
@pytest.mark.parametrize("step", [1e-6, 0.02])
@pytest.mark.parametrize(
    ("code", "spoil", "least_lost"),
    [("spikes", spiked, 11), ("flatline", stuck, 3 * RATE), ("clipping", lambda _, x: np.clip(x, -1.5, 1.5), 50)],
)
def test_a_real_fault_is_found(code, spoil, least_lost, step):
    missed = {}
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        codes, lost = screened(stepped(spoil(random, wind(random)), step))
        if codes != {code} or lost < least_lost:
            missed[seed] = codes, lost
    assert missed == {}


def test_a_sensor_that_never_moves_is_flat_at_the_end_of_a_record_or_after_a_long_wait():
    assert screened(np.full(3 * RATE, 9.81)) == ({"flatline"}, 0)
    health = SampleScreen(stay(), RATE)
    health(np.zeros((29 * RATE, 1)))
    assert not health.warnings()
    assert np.isnan(health(np.zeros((2 * RATE, 1)))[-1, 0]) and health.warnings()[0].code == "flatline"


def test_findings_with_the_twelve_columns_of_format_1_go_on():
    random, health = np.random.default_rng(0), SampleScreen(stay(), RATE)
    motion = wind(random)[:, None]
    health(motion[:4000].copy(), last=True)
    saved = to_plain(health.findings)
    health.findings = from_plain(FaultLog, saved | {"memory": saved["memory"][:, :12]})
    motion[4100] += 100
    assert np.flatnonzero(np.isnan(health(motion[4000:], last=True))).tolist() == [100]

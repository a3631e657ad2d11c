"""The damping of free decays. The records are sums of damped sines, which share nothing with the simulator."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from support.cables import EXACT, codes, run, sensor, stay
from taut.config import parse_setup
from taut.filter.modal.identify.resonances.poles import Bins, fit_poles

CABLE = {"name": "c", "length": 30.0, "mass_per_length": 20.0, "ends": "pinned", **EXACT}
SETUP = parse_setup({"cable": CABLE, "channel": [sensor("a1", 2.0)]})
ORDERS = np.arange(1, 6)
HERTZ = 3.1 * ORDERS * np.sqrt(1 + 4e-4 * ORDERS**2)


def damped_sines(damping, seconds, noise, random, calm=0.0):
    t = np.arange(0, seconds + calm, 1 / 256)[:, None] - calm
    waves = np.exp(-2 * np.pi * HERTZ * damping * t.clip(0)) * np.sin(2 * np.pi * HERTZ * t + random.uniform(0, 6, 5))
    return (t >= 0) * waves.sum(axis=1, keepdims=True) + random.normal(0, noise, t.shape)


@pytest.mark.parametrize("seconds", [8, 20, 60])
@pytest.mark.parametrize("calm", [0, 3])
def test_the_length_of_the_record_does_not_bias_it(seconds, calm):
    damping = 0.008 / ORDERS**0.5
    result = run(SETUP, damped_sines(damping, seconds, 1e-3, np.random.default_rng(0), calm))[-1]
    assert [mode.damping for mode in result.modes[:5]] == pytest.approx(damping, rel=0.01)


@pytest.mark.slow
def test_the_intervals_hold_in_noise_and_the_readings_lean_neither_way():
    random, errors, sds = np.random.default_rng(1), [], []
    for _ in range(20):
        damping = random.uniform(0.002, 0.012, 5)
        result = run(SETUP, damped_sines(damping, random.uniform(8, 25), 0.2, random, calm=2))[-1]
        known = [mode for mode in result.modes[:5] if mode.damping]
        errors += [mode.damping / damping[mode.order - 1] - 1 for mode in known]
        sds += [mode.damping_sd / damping[mode.order - 1] for mode in known]
    assert len(errors) > 80 and abs(np.mean(errors)) < 0.02
    assert np.mean(np.abs(errors) < 1.96 * np.array(sds)) > 0.9 and np.median(sds) < 0.1


@pytest.mark.parametrize("poles", [[-0.08 + 0.1j], [-0.05 + 0.2j, -0.09 - 0.25j]])
def test_the_compiled_fit_of_poles_agrees_with_scipy(poles):
    random, s, poles = np.random.default_rng(2), 1j * np.linspace(-1, 1, 50), np.array(poles)
    noise = random.normal(0, 0.2, (2, 50)) + 1j * random.normal(0, 0.2, (2, 50))
    values = random.uniform(1, 2, (2, len(poles))) @ (1 / (s - poles[:, None])) + 0.5 + 0.3 * s + noise

    def residual(parts):
        terms = np.vstack([np.ones(50), s, 1 / (s - parts.view(complex)[:, None])]).T
        return (values.T - terms @ np.linalg.lstsq(terms, values.T, rcond=None)[0]).ravel().view(float)

    best = least_squares(residual, poles.view(float))
    sd = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 0.2**2)[::2]
    found = fit_poles(Bins(s, values, np.array([0, 50], np.int64)), poles * 1.2)
    assert np.all(np.abs(found.poles - best.x.view(complex)) < 0.5 * sd)
    assert found.sd == pytest.approx(sd, rel=0.2)


@pytest.mark.slow
def test_a_driven_mode_has_no_damping_and_says_why():
    setup = stay(
        load=[{"kind": "wind", "acceleration": 0.05}, {"kind": "vortex", "mode": 2, "acceleration": 2.0}], noise=0.002
    )
    result = run(setup, 60)[-1]
    assert "driven-mode" in codes(result) and all(mode.damping is None or mode.damping > 0 for mode in result.modes)
    assert "driven-mode" not in codes(run(stay(), 30)[-1])

"""Combs that are no cable, made of plain sines."""

import numpy as np
import pytest
from support.cables import assert_honest, run, stay
from taut.daq.simulator import simulate
from taut.filter.modal.identify import unforced
from taut.filter.modal.identify.numbering.candidates import Reading
from taut.filter.modal.identify.numbering.machines import mains_among
from taut.filter.modal.identify.rig import Rig
from taut.filter.modal.identify.spectra.peaks import Peaks


def test_high_harmonics_of_the_mains_are_known_by_its_low_ones():
    hum, wire = 59.93 * np.arange(1, 20), 71.0 * np.arange(1, 11)
    hertz = np.sort(np.concatenate([hum, wire]))
    found = mains_among(Peaks.exact(hertz, np.full(len(hertz), 0.01), np.ones(len(hertz))), hertz > 0, 8000.0)
    assert hertz[found].tolist() == hum.tolist()


def test_hum_that_a_logger_has_folded_back_is_known_too():
    hum, stay = np.array([6.05, 49.99, 56.04, 99.98, 106.03]), 7.9 * np.arange(1, 6)
    hertz = np.sort(np.concatenate([hum, stay]))
    found = mains_among(Peaks.exact(hertz, np.full(len(hertz), 0.01), np.ones(len(hertz))), hertz > 0, 256.0)
    assert hertz[found].tolist() == hum.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_footsteps_that_are_taller_than_the_modes_do_not_take_their_place(seed):
    setup, random = stay(length=45.0, cable={"length": 45.0}, seed=seed), np.random.default_rng(seed)
    samples = simulate(setup, 70).data
    t = np.arange(len(samples)) / 256
    pace = random.uniform(1.7, 2.0) * (1 + 0.01 * np.sin(0.7 * t + seed))
    phase, passing = 2 * np.pi * np.cumsum(pace) / 256, np.exp(-(((t - 20) / 18) ** 2))
    steps = passing * sum(np.sin(order * phase) / order for order in range(1, 9))
    estimates = run(setup, samples + 3 * samples.std() * steps[:, None])
    assert_honest(estimates[-1], 3e6, 0.02)
    assert all(abs(row.tension - 3e6) < max(0.03 * 3e6, 4 * row.tension_sd) for row in estimates if row.tension)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_struck_cable_whose_modes_make_no_series_gives_no_tension(seed):
    random, t = np.random.default_rng(seed), np.arange(0, 20, 1 / 256) - 1
    hertz = 2.2 * (np.arange(1, 25) + random.uniform(-0.45, 0.45, 24))  # as crowded as those of two crossed hangers
    waves = np.sin(2 * np.pi * np.outer(t, hertz)) * np.exp(-0.025 * np.outer(np.abs(t), hertz))
    samples = (t > 0) * (waves @ random.lognormal(0, 0.8, 24)) + random.normal(0, 0.02, len(t))
    result = run(stay(cable={"length": 25.0, "mass_per_length": 15.0, "ends": "unknown"}), samples[:, None])[-1]
    assert result.tension is None and result.peaks


def test_close_modes_that_are_out_of_order_still_have_a_spacing():
    hertz, orders = np.array([14.2, 13.6, 14.9, 28.0, 27.5, 30.1]), np.arange(1, 7)
    peaks = Peaks.exact(hertz, np.full(6, 0.01), np.ones(6))
    lines = unforced._lines(
        Rig.of(stay(), 256),
        peaks,
        Reading(Rig.of(stay(), 256).cable, orders, 3e6, 3e5, hertz, np.zeros(6), 0.001, 9.0),
        True,
    )
    assert lines.spacing.min() > 0

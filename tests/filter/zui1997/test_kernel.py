"""The compiled filter against a NumPy twin, and its formulas against finite elements."""

import numpy as np
import pytest
from scipy.linalg import expm
from support.paper_cable import EI, LENGTH, MASS, bench
from taut.daq.simulator import Specimen as Truth
from taut.daq.simulator import simulate
from taut.filter import ud
from taut.filter.zui1997 import formulas, kernel
from taut.filter.zui1997.cable import OneModeCable
from taut.filter.zui1997.search import find_resonance
from taut.filter.zui1997.tracker import OneModeTracker, choose_lock


def differentiate(function, state, steps):
    return np.array([(function(state + step) - function(state - step)) / (2 * step.sum()) for step in np.diag(steps)]).T


def twin(model, memory, samples):
    """Equations 27 to 33 with full matrices, a matrix exponential and numerical Jacobians."""
    state, matrix = memory.state.copy(), ud.covariance(memory.upper, memory.diagonal)
    noise, probe, power, before = memory.noise.copy(), memory.probe.copy(), memory.power.copy(), memory.last_force[0]
    sensors, steps = len(model.derivatives), np.r_[1e-6, 1e-4, np.full(len(state) - 2, 1e-7)]

    def shape(z):
        return np.array([np.interp(z[3], model.ratios, column) for column in model.shapes.T])

    def system(z):
        omega = model.unit_omega * np.exp(z[3] + z[4])
        return omega, np.array([[0, 1], [-(omega**2), -2 * np.exp(z[2]) * omega]])

    def advance(z):
        push = np.array([0, shape(z)[0] * model.step / 2])
        return np.r_[expm(system(z)[1] * model.step) @ (z[:2] + push * before) + push * force, z[2:]]

    def read(z):
        motion = [z[0], z[1], system(z)[1][1] @ z[:2] + shape(z)[0] * force][model.derivatives[j]]
        direct = [force / omega_now**2, change / omega_now**2, force][model.derivatives[j]]
        return (shape(z)[1 + j] + z[5 + j]) * motion + z[5 + sensors + j] * direct * model.direct

    for sample in samples:
        force, omega = sample[0], system(state)[0]
        kick, walk = np.zeros((2, len(state)))
        kick[1] = shape(state)[0] * model.step
        walk[3:5] = 0.5 / differentiate(shape, state, steps)[-1, 3], 0 if model.beam else 0.5
        jacobian, state = differentiate(advance, state, steps), advance(state)
        matrix = jacobian @ matrix @ jacobian.T + model.force_noise * np.outer(kick, kick)
        matrix += kernel.TENSION_WALK**2 * model.step * np.outer(walk, walk)
        turn = omega * model.step
        change, before = omega * (force * np.cos(turn) - before) / np.sin(turn), force
        keep = np.exp(-turn / (2 * np.pi * kernel.PROBE_CYCLES))
        for j in range(sensors):
            omega_now = system(state)[0]
            row, innovation = differentiate(read, state, steps), sample[1 + j] - read(state)
            assumed = max(noise[j], power[j] / 2)
            variance = row @ matrix @ row + assumed
            gain = matrix @ row / variance
            state, matrix = state + gain * innovation, matrix - np.outer(gain, gain) * variance
            innovation *= np.sqrt(assumed / variance)
            probe[j] = keep * np.exp(1j * turn) * probe[j] + innovation
            power[j] += (1 - keep) * (innovation**2 - power[j])
            level = min(abs(probe[j]) ** 2 * (1 - keep**2) * model.probe_scale, 6 * noise[j])
            noise[j] += turn / (2 * np.pi * kernel.NOISE_CYCLES) * (level - noise[j])
    return state, matrix, noise


@pytest.mark.parametrize(
    ("xi", "kind"), [(18.5, "acceleration"), (5.3, "acceleration"), (10, "velocity"), (10, "displacement")]
)
def test_kernel_agrees_with_its_twin(xi, kind):
    setup = bench(xi, kind=kind, tolerance=0.01)
    samples, specimen = simulate(setup, 5).data.astype(float), OneModeCable(setup)
    found = find_resonance(samples[:400], 100.0, specimen, 1, None)
    tracker = OneModeTracker(choose_lock(found, samples[:400, 0], specimen, 100.0, "auto", None), specimen, 100.0)
    assert tracker.start(found, samples[:400])
    state, matrix, noise = twin(tracker.model, tracker.memory, samples[400:440])
    kernel.run_filter(tracker.model, tracker.memory, samples[400:440], 0.0)
    sizes = np.sqrt(np.diag(matrix))
    np.testing.assert_allclose((tracker.memory.state - state) / sizes, 0, atol=1e-3)
    error = ud.covariance(tracker.memory.upper, tracker.memory.diagonal) - matrix
    np.testing.assert_allclose(error / np.outer(sizes, sizes), 0, atol=1e-3)
    np.testing.assert_allclose(tracker.memory.noise, noise, rtol=1e-4)


@pytest.mark.parametrize("row", [60, 100, 140, 200])
def test_exact_frequencies_match_finite_elements(row):
    expected = Truth(bench(formulas.XI[row])).modes(4)[0]
    exact = [formulas.exact_frequency(mode)[row] for mode in (1, 2, 3, 4)]
    np.testing.assert_allclose(np.array(exact) * np.sqrt(EI / MASS) / (2 * np.pi * LENGTH**2), expected, rtol=1e-5)


@pytest.mark.parametrize("mode", [1, 2])
def test_approximate_formulas_stay_close_at_every_xi(mode):
    errors = formulas.approximate_frequency(mode, "auto") / formulas.exact_frequency(mode) - 1
    assert 0.002 < np.abs(errors).max() < 0.009


def test_shapes_run_from_the_beam_to_the_string():
    shape = formulas.mode_shape(1, np.array([0.0, 0.25, 0.5]))
    np.testing.assert_allclose(shape[0] * np.sqrt(2), [0, 0.8631, 1.5881], atol=3e-4)  # the clamped beam's tables
    np.testing.assert_allclose(shape[-1], [0, np.sqrt(0.5), 1], atol=1e-3)

"""The compiled pass against a NumPy twin, and the iteration against batch least squares."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import least_squares
from taut.daq.simulator.structure import TwoMasses
from taut.filter import ud
from taut.filter.decay import system
from taut.filter.decay.iteration import Prior, iterate
from taut.filter.decay.kernel import DecayRecord, run_pass

TRUE = np.array([np.log(2.0), 0.002, np.log(2.0), 0.05, 0.01])


def dynamics(p, locked=False):
    root = np.sqrt(1 + p[4]) if locked else 1
    return TwoMasses(root * np.exp(p[0]) / (2 * np.pi), root * p[1], np.exp(p[2]) / (2 * np.pi), p[3], p[4]).dynamics()


def linearise(function, point):
    steps = 1e-6 * np.eye(len(point))
    return function(point), np.array([function(point + step) - function(point - step) for step in steps]).T / 2e-6


def twin(record, state, matrix, anchored):
    point, sensors = state.copy(), len(record.masses)

    def advance(x):
        return np.r_[expm(dynamics(x[4:9], record.locked) * step) @ x[:4], x[4:]]

    def read(x):
        motion = np.r_[x[:4], dynamics(x[4:9], record.locked)[2:] @ x[:4]]
        offsets = x[9 + sensors :].reshape(sensors, -1) @ record.nuisance[k]
        return (1 + x[9 : 9 + sensors]) * motion[2 * record.derivatives + record.masses] + offsets

    for k, step in enumerate(np.diff(record.times, prepend=0)):  # noqa: B007
        point = point if anchored else state
        moved, jacobian = linearise(advance, point)
        state, point, matrix = moved + jacobian @ (state - point), moved, jacobian @ matrix @ jacobian.T
        expected, rows = linearise(read, point)
        gain = matrix @ rows.T @ np.linalg.inv(rows @ matrix @ rows.T + np.diag(record.noise))
        state = state + gain @ (record.readings[k] - expected - rows @ (state - point))
        matrix = matrix - gain @ rows @ matrix
    return state, matrix


@pytest.mark.parametrize("anchored", [False, True])
@pytest.mark.parametrize("locked", [False, True])
def test_pass_agrees_with_its_twin(anchored, locked):
    random = np.random.default_rng(3)
    times = np.r_[0, np.cumsum(random.uniform(0.02, 0.2, 24))]
    masses, derivatives = np.array([0, 1, 0, 1]), np.array([0, 1, 2, 2])
    nuisance = np.column_stack([np.ones(25), np.sin(9 * times)])
    record = DecayRecord(
        times, 0.1 * random.normal(size=(25, 4)), nuisance, masses, derivatives, np.full(4, 2.0), locked
    )
    state = np.r_[1, 0.5, -0.3, 0.2, TRUE, 0.02 * random.normal(size=12)]
    variances = np.r_[np.full(4, 0.1), np.full(4, 1e-3), 1e-6, np.full(12, 1e-3)]
    expected, matrix = twin(record, state, np.diag(variances), anchored)
    upper = np.eye(len(state))
    assert run_pass(record, state.copy(), state, upper, variances, anchored)
    np.testing.assert_allclose(state, expected, atol=1e-7)
    np.testing.assert_allclose(ud.covariance(upper, variances), matrix, atol=1e-7)


def paper_record(masses, seed=0):
    times = np.arange(1000) * 0.02
    clean = TwoMasses(1 / np.pi, 0.002, 1 / np.pi, 0.05, 0.01).swing(np.array([1.0, 1, 0, 0]), 0.02, 1000)[:, masses]
    sigma = 0.05 * clean.std(axis=0)
    readings = np.ascontiguousarray(clean + sigma * np.random.default_rng(seed).normal(size=clean.shape))
    return DecayRecord(
        times, readings, np.ones((1000, 1)), np.array(masses), np.zeros(len(masses), int), sigma**2, False
    )


@pytest.mark.parametrize("start", [TRUE, [np.log(1.7), 0, np.log(1.7), 0.01, 0.005]])
def test_result_and_deviations_are_those_of_one_look_at_the_data(start):
    record = paper_record([0, 1])

    def residuals(p):
        masses = TwoMasses(np.exp(p[0]) / (2 * np.pi), p[1], np.exp(p[2]) / (2 * np.pi), p[3], p[4])
        return ((masses.swing(p[5:9], 0.02, 1000)[:, :2] + p[9:] - record.readings) / np.sqrt(record.noise)).ravel()

    batch = least_squares(residuals, np.r_[TRUE, 1, 1, 0, 0, 0, 0], x_scale="jac")
    sds = np.sqrt(np.diag(np.linalg.inv(batch.jac.T @ batch.jac)))[:5]
    found = iterate(record, Prior(np.zeros(7), np.r_[np.full(5, np.inf), 0, 0], coupled=True), np.array(start))
    assert found.converged and found.passes > 1
    np.testing.assert_allclose((found.parameters - batch.x[:5]) / sds, 0, atol=0.05)
    np.testing.assert_allclose(np.sqrt(np.diag(found.covariance)), sds, rtol=0.01)


def test_a_derived_velocity_adds_no_confidence():
    record, prior = paper_record([0]), Prior(np.r_[TRUE, 0], np.array([0, 0, np.inf, np.inf, 0, 0]), coupled=True)
    plain, steered = (iterate(record, prior, np.add(TRUE, [0, 0, 0.05, -0.03, 0]), flag) for flag in (False, True))
    assert plain.converged and steered.converged
    np.testing.assert_allclose(steered.parameters, plain.parameters, atol=1e-4)
    np.testing.assert_allclose(steered.covariance, plain.covariance, rtol=0.02, atol=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_every_twin_has_the_same_modes_and_the_truth_is_among_them(seed):
    low, high = [0.5, 0.001, 0.5, 0.002, 0.005], [0.7, 0.03, 0.7, 0.15, 0.1]
    parameters = np.random.default_rng(seed).uniform(low, high)
    poles = system.coupled_poles(parameters, locked=False)
    twins = system.with_these_modes(poles, parameters[4])
    assert len(twins) >= 2 and min(np.abs(found - parameters).max() for found in twins) < 1e-6
    for found in twins:
        roots = np.linalg.eigvals(dynamics(found))
        np.testing.assert_allclose(sorted(roots[roots.imag > 0], key=abs), poles, rtol=1e-6)

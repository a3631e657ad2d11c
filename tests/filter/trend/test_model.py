"""The trend's algebra against dense matrices and finite differences."""

import numpy as np
import pytest
from taut.filter.trend import noise
from taut.filter.trend.regression import Regression
from taut.filter.trend.series import HOUR

COUNT = 60


@pytest.fixture
def drawn():
    random = np.random.default_rng(1)
    time = np.cumsum(random.exponential(20 * HOUR, COUNT))
    model = noise.Noise(time, random.uniform(0.5, 2, COUNT), random.uniform(0, 3e-3, COUNT), noise.USUAL * 3)
    model.parameters += random.normal(0, 1, len(model.parameters)) * np.where(np.arange(33) < 15, 0.3, 1e-3)
    return model, random.normal(0, 5e-3, COUNT), random.normal(0, 2e-3, (COUNT, 3))


def dense(model):
    """Return the covariance of the readings and that of the level, from what each shock does to each state."""
    size = model.keep.shape[1]
    effects, readings, levels = np.zeros((size, COUNT * size)), [], []
    for t in range(COUNT):
        transition = np.diag(model.keep[t])
        transition[0, 1] = model.elapsed[t]
        effects = transition @ effects
        effects[:, t * size : (t + 1) * size] = np.diag(np.sqrt(model.process_noise[t]))
        readings.append(model.seen[t] @ effects)
        levels.append(effects[0])
    readings, levels = np.array(readings), np.array(levels)
    return readings @ readings.T + np.diag(model.white), levels @ levels.T


def test_the_regression_agrees_with_dense_generalised_least_squares(drawn):
    model, values, columns = drawn[0].covariance(sudden=np.array([20])), *drawn[1:]
    fit, (readings, level) = Regression.of(values, columns, model), dense(model)
    inverse, steps = np.linalg.inv(readings + columns @ columns.T), np.tri(COUNT)[:, 1:]
    assert fit.coefficients == pytest.approx(columns.T @ inverse @ values, rel=1e-5)
    assert fit.score[1:] == pytest.approx(steps.T @ inverse @ values, rel=1e-4)
    assert fit.information[1:] == pytest.approx(np.diag(steps.T @ inverse @ steps), rel=1e-4)
    fewer = Regression.of(values, columns[:, :2], model)
    assert np.array(fit.without(2))[:, 1:] == pytest.approx(np.array([fewer.score, fewer.information])[:, 1:], rel=1e-5)
    assert fit.states()[:, noise.LEVEL] == pytest.approx(level @ inverse @ values, abs=1e-8)

    weights, own = np.repeat([-0.1, 0, 0.1], [10, 40, 10]), level + np.outer(columns[:, 2], columns[:, 2])
    expected = weights @ own @ inverse @ values, np.sqrt(weights @ (own - own @ inverse @ own) @ weights)
    assert fit.contrast(weights, np.array([False, False, True])) == pytest.approx(expected, rel=1e-4)


def test_the_likelihood_and_its_gradient(drawn):
    model, values, _ = drawn
    likelihood, parts = model.likelihood(values)
    readings, _ = dense(model.covariance())
    assert likelihood == pytest.approx(
        -(np.linalg.slogdet(readings)[1] + values @ np.linalg.solve(readings, values)) / 2
    )
    start, differences = model.parameters, []
    for move in np.diag(np.where(np.arange(len(start)) < 15, 1e-3, 1e-6)):
        sides = []
        for model.parameters in (start + move, start - move):
            sides.append(model.likelihood(values)[0])
        differences.append((sides[0] - sides[1]) / (2 * move.sum()))
    assert np.concatenate([factor @ rows for factor, rows in parts]) == pytest.approx(differences, rel=1e-3, abs=1e-5)

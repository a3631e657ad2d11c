"""The UD kernels against the plain covariance equations."""

import numpy as np
import pytest
from filterpy.kalman import update
from taut.filter import ud


def random_covariance(seed):
    """Of any size, badly scaled, and often singular."""
    random = np.random.default_rng(seed)
    size = random.integers(2, 10)
    root = random.normal(size=(size, size + 2)) * 10 ** random.uniform(-4, 4, (size, 1))
    root[random.random(size) < 0.2] = 0
    return random, root @ root.T


def assert_same(upper, diagonal, expected, scale):
    sizes = np.sqrt(np.diag(scale)) + 1e-30
    np.testing.assert_allclose((ud.covariance(upper, diagonal) - expected) / np.outer(sizes, sizes), 0, atol=1e-9)
    assert (diagonal >= 0).all() and (np.tril(upper) == np.eye(len(upper))).all()


@pytest.mark.parametrize("seed", range(20))
def test_each_step_matches_the_full_matrices(seed):
    random, matrix = random_covariance(seed)
    size, sizes = len(matrix), np.sqrt(np.diag(matrix))
    upper, diagonal = ud.factorise(matrix)
    assert_same(upper, diagonal, matrix, matrix)

    state, slope = sizes * random.normal(size=size), random.normal(size=size) / np.where(sizes, sizes, 1)
    expected_state, expected = update(state.copy(), matrix.copy(), slope @ state + 0.7, 0.5, slope[None])[:2]
    variance = ud.absorb_measurement(state, upper, diagonal, slope, 0.7, 0.5, np.empty(size))
    assert variance == pytest.approx(slope @ matrix @ slope + 0.5)
    np.testing.assert_allclose(state, expected_state, rtol=1e-8)
    assert_same(upper, diagonal, expected, matrix)

    moving = random.integers(1, size + 1)
    corner = random.normal(size=(moving, random.integers(moving, size + 1)))
    jacobian = np.eye(size)
    jacobian[:moving, : corner.shape[1]] = corner
    expected = jacobian @ ud.covariance(upper, diagonal) @ jacobian.T
    ud.propagate_covariance(upper, diagonal, corner, np.empty((moving + 1, size)))
    assert_same(upper, diagonal, expected, expected)

    direction = np.r_[random.normal(size=moving), np.zeros(size - moving)]
    expected += 3 * np.outer(direction, direction)
    ud.add_noise(upper, diagonal, direction[:moving].copy(), 3.0)
    assert_same(upper, diagonal, expected, expected)


def test_stays_positive_where_the_textbook_update_does_not():
    upper, diagonal, textbook = np.eye(2), np.ones(2), np.eye(2)
    for slope in np.array([[1, 1e-9], [1, 1]]):
        ud.absorb_measurement(np.zeros(2), upper, diagonal, slope, 0.0, 1e-18, np.empty(2))
        textbook -= np.outer(textbook @ slope, slope @ textbook) / (slope @ textbook @ slope + 1e-18)
    assert np.diag(textbook).min() <= 0
    np.testing.assert_allclose(ud.covariance(upper, diagonal), 1e-18 * np.array([[1, -1], [-1, 2]]), rtol=1e-6)

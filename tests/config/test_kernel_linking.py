"""Kernels that are optimised as a whole, against the same functions in Python and under Numba's plain compiler."""

import numba
import numpy as np
import pytest
from taut.config.kernel_cache import compiled

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path))


def product(left, right):
    return np.dot(left, right) * max(left[0, 0], 0.5) + np.array([float(i) for i in range(right.shape[1])])


def test_plain_numba_and_kernels_share_its_library_in_either_order():
    left, right = np.random.default_rng(0).random((2, 3, 3))
    for compile_ in (compiled(), numba.njit, compiled(nogil=True)):
        function = compile_(product)
        assert function(left, right) == pytest.approx(product(left, right))
        with pytest.raises(ValueError, match="incompatible array sizes"):
            function(left, right[:2])


@pytest.mark.parametrize("is_separate", [False, True])
def test_python_can_call_what_a_kernel_has_called(is_separate):
    @compiled(is_separate, fastmath=True)
    def total(values):
        if not len(values):
            raise ValueError("nothing")
        return np.cumsum(values)

    @compiled()
    def last(values):
        return total(values)[-1]

    values = np.random.default_rng(1).normal(size=1000)
    assert last(values) == pytest.approx(values.sum())
    assert bool(total.overloads) == is_separate
    assert total(values)[-1] == pytest.approx(values.sum())
    with pytest.raises(ValueError, match="nothing"):
        last(values[:0])

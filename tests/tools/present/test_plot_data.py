"""The spectrum that pages draw, against SciPy's."""

import numpy as np
import pytest
from scipy.signal import welch
from taut.tools.present.plot_data import _welch, segment_seconds


@pytest.mark.parametrize(("count", "rate"), [(333, 50.0), (30_000, 256.0), (20_001, 99.97)])
def test_the_spectrum_is_welchs(count, rate):
    samples = 3 + np.random.default_rng(count).normal(size=count).cumsum()
    length = min(max(round(segment_seconds([]) * rate), 512), count)
    expected = welch(samples[::-1], rate, nperseg=length, nfft=2 * length)
    hertz, density = _welch(samples, rate, [])
    assert hertz == pytest.approx(expected[0][2 : 2 + len(hertz)])
    assert density**2 == pytest.approx(expected[1][2 : 2 + len(hertz)])

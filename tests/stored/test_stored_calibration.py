"""A calibration's equations keep their meaning. The sample is of a hanger with end springs, at 400 and 800 kN."""

from pathlib import Path

import pytest
from support.elements import ElementModes, Rod
from taut.config import load_setup
from taut.filter.modal.identify.typed import estimate_from_frequencies


def test_it_gives_the_tension_between_those_that_it_was_made_at():
    setup = load_setup(Path(__file__).with_name("calibration-1") / "hanger.toml")
    hertz = ElementModes(Rod(4.0, 22.2, 6e5, 1e5, (4e5, 4e5)), 4).hertz
    result = estimate_from_frequencies(setup, hertz, 1e-4 * hertz, [1, 2, 3, 4])
    assert result.tension == pytest.approx(6e5, 0.01) and result.tension_sd < 0.02 * 6e5

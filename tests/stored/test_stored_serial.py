"""A recording of a simulated hanger on a serial line, whose blocks carry the uncertainty of their rate."""

from pathlib import Path

import pytest
from taut.config import parse_setup
from taut.daq import open_record
from taut.stream import open_recording

FOLDER = Path(__file__).with_name("serial-1")


def test_it_opens_with_the_uncertainty_of_its_rate():
    recorded = open_recording(FOLDER)
    record = open_record(FOLDER, parse_setup(recorded.setup))
    assert (record.rate, record.samples) == (256, 2048)
    assert record.rate_sd == recorded.rate_sd == pytest.approx(8.767e-4, rel=1e-3)
    assert list(recorded.estimates())[-1].budget["clock"] > 0

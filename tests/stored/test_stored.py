"""What users have stored must open in every later release. Never remake these files: migrate, and add a folder."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from taut.config import load_setup
from taut.daq import open_record
from taut.filter import Estimator
from taut.filter.checkpoint import Checkpoint
from taut.filter.live import LiveEstimator
from taut.stream import Block
from taut.stream.messages import Envelope
from taut.stream.trends import read_events, read_trend

FIRST = Path(__file__).parent / "format-1"


@pytest.mark.parametrize(("name", "seconds"), [("wind", 40), ("force", 5), ("zui", 6), ("tower", 40)])
def test_saved_state_goes_on_from_where_it_was(name, seconds):
    setup = load_setup(FIRST / f"{name}.toml")
    live, rate = LiveEstimator(setup), setup.daq.rate
    live.restore(Checkpoint(FIRST, setup).unpack(gzip.decompress((FIRST / f"{name}.state.gz").read_bytes())))
    assert live.cursor.next == seconds * rate
    missing = np.full((int(rate / 16), len(setup.channels)), np.nan, np.float32)  # so all that is known was stored
    estimate, _ = live.take(Block(name, "run", live.cursor.next, rate, setup.channel_names, missing), Envelope())[-1]
    assert estimate.status == "tracking"
    if setup.cable:
        assert estimate.tension == pytest.approx(setup.simulator.tension, rel=0.025)
    else:
        assert estimate.main.frequency == pytest.approx(setup.simulator.structure.main_frequency, rel=0.001)


def test_a_recording_gives_its_samples_estimates_and_events():
    setup, (path,) = load_setup(FIRST / "force.toml"), FIRST.glob("*.mcap")
    record = open_record(path, setup)
    samples, estimator = np.vstack(list(record.blocks())), Estimator(setup, record.rate)
    estimator.feed_quietly(samples)
    trend = [estimate for _, estimate in read_trend(path, "force")]
    assert (samples.shape, record.notices, len(trend)) == ((512, 2), [], 65)
    assert [estimator.finish().tension, trend[-1].tension] == pytest.approx([setup.simulator.tension] * 2, rel=0.005)
    assert {"started", "status", "finished"} <= {event.code for _, event in read_events(path, "force")}

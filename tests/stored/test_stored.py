"""What users have stored must open in every later release. Never remake these files: migrate, and add a folder."""

import gzip
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from taut.config import load_setup, parse_setup
from taut.config.schema.recording import Recording
from taut.daq import open_record
from taut.filter import Estimator
from taut.filter.modal.identify.typed import estimate_from_frequencies
from taut.filter.node.checkpoint import Checkpoint
from taut.filter.node.live import LiveEstimator
from taut.filter.node.saver import Saver
from taut.stream import Block, Heartbeat, open_recording
from taut.stream.messages import wire
from taut.stream.messages.estimate import SIMULATED
from taut.stream.messages.packets import Envelope
from taut.stream.recording.trends import read_events, read_trend
from taut.stream.recording.writer import CableWriter

FIRST = Path(__file__).parent / "format-1"
STATES = {
    "format-1": {"wind": 40, "force": 5, "zui": 6, "tower": 40},
    "format-2": {"fitted": 60, "twin": 60, "force": 5},
    "format-3": {"fitted": 60, "force": 5, "struck": 21},
    "format-4": {"abridged": 60, "force": 5},
}  # each with the seconds after which it was saved


@pytest.mark.parametrize(("version", "name"), [(version, name) for version in STATES for name in STATES[version]])
def test_saved_state_goes_on_from_where_it_was(version, name):
    folder, seconds = FIRST.with_name(version), STATES[version][name]
    setup = load_setup(folder / f"{name}.toml")
    live, rate = LiveEstimator(setup), setup.daq.rate
    live.restore(Checkpoint(folder, setup).unpack(gzip.decompress((folder / f"{name}.state.gz").read_bytes())))
    assert live.cursor.next == seconds * rate
    missing = np.full((int(rate / 16), len(setup.channels)), np.nan, np.float32)  # so all that is known was stored
    estimate, _ = live.take(Block(name, "run", live.cursor.next, rate, setup.channel_names, missing), Envelope())[-1]
    assert estimate.status == "tracking"
    if setup.cable:
        within = 0.04 if name == "twin" else 0.025  # which of two like cables carries the sensor is not sure
        assert estimate.tension == pytest.approx(setup.simulator.tension, rel=within)
    else:
        assert estimate.main.frequency == pytest.approx(setup.simulator.structure.main_frequency, rel=0.001)


def wind(**ends):
    tables = tomllib.loads((FIRST / "wind.toml").read_text(encoding="utf-8"))
    return parse_setup(tables | {"cable": tables["cable"] | ends})


def restarted(setup, folder):
    """Whether a filter resumes, and the last estimate before it stops again."""
    with ThreadPoolExecutor(1) as disk:
        live, saver = LiveEstimator(setup), Saver(folder, setup, 1, disk)
        saver.restore(live)
        index = live.cursor.next if live.cursor else 0
        block = Block("wind", "run", index, 32.0, ("a1",), np.full((2, 1), np.nan, np.float32))
        estimate, _ = live.take(block, Envelope())[-1]
        saver.save(live, at_once=True)
    assert not saver.failure
    return index > 0, estimate


def test_state_of_the_old_default_goes_on_as_clamped_until_the_ends_are_stated(tmp_path):
    Checkpoint(tmp_path, wind()).path.write_bytes(gzip.decompress((FIRST / "wind.state.gz").read_bytes()))
    for _ in range(2):
        resumed, estimate = restarted(wind(), tmp_path)
        assert resumed and estimate.tension and "ends" not in estimate.budget
        assert "State `ends`" in {notice.code: notice.message for notice in estimate.warnings}["ends-assumed"]
    resumed, estimate = restarted(wind(ends="clamped"), tmp_path)
    assert resumed and "ends-assumed" not in {notice.code for notice in estimate.warnings}
    assert not restarted(wind(ends="unknown"), tmp_path)[0]


def test_state_of_unknown_ends_is_never_taken_for_clamped(tmp_path):
    assert not restarted(wind(), tmp_path)[0]
    for setup in (wind(), wind(ends="unknown")):
        resumed, estimate = restarted(setup, tmp_path)
        assert resumed and "ends-assumed" not in {notice.code for notice in estimate.warnings}
    assert not restarted(wind(ends="clamped"), tmp_path)[0]


@pytest.mark.parametrize(
    ("keys", "resumes", "warns"),
    [
        ({}, True, True),
        ({"ends": "unknown"}, True, True),
        ({"ends": "elastic", "length_tolerance": 0, "mass_tolerance": 0}, True, False),
        ({"ends": "clamped"}, False, False),
        ({"length": 61}, False, False),
    ],
)
def test_state_of_what_unknown_once_meant_goes_on_as_elastic(tmp_path, keys, resumes, warns):
    folder = FIRST.with_name("format-2")
    tables = tomllib.loads((folder / "fitted.toml").read_text(encoding="utf-8"))
    setup = parse_setup(tables | {"cable": tables["cable"] | keys})
    Checkpoint(tmp_path, setup).path.write_bytes(gzip.decompress((folder / "fitted.state.gz").read_bytes()))
    for _ in range(2 if resumes else 1):
        resumed, estimate = restarted(setup, tmp_path)
        notices = {notice.code: notice.message for notice in estimate.warnings}
        assert (resumed, "goes on as elastic" in notices.get("ends-assumed", "")) == (resumes, warns)


@pytest.mark.parametrize(("version", "ends", "is_meant"), [(1, "elastic", True), (wire.SETUP_FORMAT, "unknown", False)])
def test_a_recorded_setup_means_what_it_meant(tmp_path, version, ends, is_meant):
    tables = wire.setup_map(wind(mass_per_length=400, length_tolerance=0, mass_tolerance=0))
    writer = CableWriter("wind", Recording(folder=tmp_path))
    status = Heartbeat("wind", "daq", "s", "running", "r", setup=tables, setup_format=version)
    for message in (status, Block("wind", "r", 0, 32.0, ("a1",), np.zeros((2, 1), np.float32))):
        writer.store(wire.encode(message, Envelope("r")))
    writer.close()
    cable = parse_setup(open_recording(tmp_path).setup).cable
    assert (cable.ends, cable.unusual_mass, cable.length_sd, cable.mass_sd) == (ends, is_meant, 0, 0)


def test_a_recording_whose_setup_left_the_ends_and_tolerances_unsaid_still_does():
    (path,) = FIRST.with_name("format-3").glob("*.mcap")
    recorded = open_recording(path)
    cable = parse_setup(recorded.setup).cable
    assert (cable.ends, cable.assumed, recorded.samples) == ("unknown", ("length", "mass"), 64)


@pytest.mark.parametrize(("ends", "kn"), [("unknown", 605.12), ("elastic", 605.12), ("clamped", 594.2)])
def test_a_calibration_gives_the_tension_that_it_gave_when_it_was_made(ends, kn):
    cable = {"name": "H", "length": 20, "mass_per_length": 15, "ends": ends}
    cable |= {"effective_length": 19.9, "effective_length_tolerance": 0.005, "calibration_tension": 6e5}
    setup = parse_setup({"cable": cable, "channel": [{"name": "a1", "kind": "acceleration", "unit": "g"}]})
    result = estimate_from_frequencies(setup, [5.0950, 10.2023, 15.3345, 20.5036], [1e-3] * 4, [1, 2, 3, 4])
    assert result.tension == pytest.approx(1e3 * kn, rel=0.002) and not result.assumed


def test_a_recording_gives_its_samples_estimates_and_events():
    setup, (path,) = load_setup(FIRST / "force.toml"), FIRST.glob("*.mcap")
    record = open_record(path, setup)
    setup = parse_setup(open_recording(path).setup)  # which states the ends that the file left to the default
    assert setup.cable.ends == "clamped"
    samples, estimator = np.vstack(list(record.blocks())), Estimator(setup, record.rate)
    estimator.feed_quietly(samples)
    trend = [estimate for _, estimate in read_trend(path, "force")]
    assert (samples.shape, record.notices, len(trend)) == ((512, 2), [SIMULATED], 65)
    assert [estimator.finish().tension, trend[-1].tension] == pytest.approx([setup.simulator.tension] * 2, rel=0.005)
    assert {"started", "status", "finished"} <= {event.code for _, event in read_events(path, "force")}

import os
import random
import sys
import time
from collections import Counter
from itertools import islice

import msgpack
import numpy as np
import pytest
from mcap.reader import make_reader
from processes import PlainSubscriber, free_endpoint, wait_until
from taut.config import UserError, load_setup, parse_setup
from taut.config.schema.recording import Recording, parse_size
from taut.daq.simulator import simulate
from taut.stream import Block, Estimate, Event, Gap, Heartbeat, to_map
from taut.stream.messages import wire
from taut.stream.messages.packets import Cursor, Envelope
from taut.stream.recorder import Recorder
from taut.stream.recording.archive import apply_retention, stored_cursors
from taut.stream.recording.chunks import read_chunks
from taut.stream.recording.reader import open_recording, recorded_names
from taut.stream.recording.trends import read_events, read_trend
from taut.stream.recording.writer import CableWriter

TRUTH = np.random.default_rng(0).standard_normal((16 * 320, 2)).astype(np.float32)
EPOCH = 1.7e9


def write(folder, numbers=range(320), name="S1", run="r", close=True, **policy):
    writer = CableWriter(name, Recording(folder=folder, **policy))
    setup = {"channel": [{"name": "f", "kind": "force"}, {"name": "a", "kind": "acceleration"}]}
    writer.store(wire.encode(Heartbeat(name, "daq", "s", "running", run, setup=setup), Envelope(time=EPOCH)))
    for number in numbers:
        if isinstance(number, Gap):
            writer.store(wire.encode(number))
            continue
        label, rows = EPOCH + number / 16, TRUTH[16 * number : 16 * number + 16]
        writer.store(wire.encode(Block(name, run, 16 * number, 256.0, ("f", "a"), rows), Envelope(time=label)))
        writer.store(wire.encode(Estimate(name, number / 16, "tracking", number), Envelope(run, number, time=label)))
        if number == 100:
            writer.store(wire.encode(Event(name, 6.25, "warning", "words"), Envelope(run, time=label)))
        if number % 8 == 7:
            writer.flush()
    writer.close() if close else writer.abandon()
    return sorted(folder.glob("*.mcap"))


def rows_of(recorded):
    return np.concatenate(list(recorded.blocks()))


def count_true_samples(path, keeps_setup=True):
    """Fails if anything that is read is wrong, or if something is missing without a word."""
    recorded = open_recording(path)
    rows, expected = rows_of(recorded), TRUTH[recorded.start : recorded.start + recorded.samples]
    present = ~np.isnan(rows[:, 0])
    assert np.array_equal(rows[present], expected[present])
    assert (recorded.name, recorded.rate, recorded.channels) == ("S1", 256.0, ("f", "a"))
    assert recorded.setup or not keeps_setup
    estimates = list(recorded.estimates())
    assert all(estimate == Estimate("S1", estimate.t, "tracking", 16 * estimate.t) for estimate in estimates)
    assert recorded.missing or (present.sum(), len(estimates)) == (len(TRUTH), 320)
    return present.sum()


def test_a_recording_gives_back_what_was_stored(tmp_path):
    (path,) = write(tmp_path)
    recorded = open_recording(path)
    assert np.array_equal(rows_of(recorded), TRUTH)
    assert (recorded.missing, recorded.units) == ((), ("N", "m/s^2"))
    assert [event.code for event in recorded.events()] == ["warning"]


def test_the_mcap_library_reads_it_and_samples_have_chunks_of_their_own(tmp_path):
    with write(tmp_path)[0].open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        blocks = [msgpack.unpackb(message.data) for _, _, message in reader.iter_messages(topics=["raw/S1/"])]
        summary = reader.get_summary()
    assert b"".join(block["data"] for block in blocks) == TRUTH.tobytes()
    topics = [{summary.channels[id].topic for id in chunk.message_index_offsets} for chunk in summary.chunk_indexes]
    assert not any({"raw/S1/", "estimate/S1/"} <= each for each in topics)


@pytest.mark.slow
def test_a_recording_cut_anywhere_gives_every_whole_chunk_and_nothing_wrong(tmp_path):
    (path,) = write(tmp_path)
    whole = path.read_bytes()
    with path.open("rb") as file:
        summary = make_reader(file).get_summary()
    raw = next(id for id, channel in summary.channels.items() if channel.topic == "raw/S1/")
    ends = [c.chunk_start_offset + c.chunk_length for c in summary.chunk_indexes if raw in c.message_index_offsets]
    for offset in [0, 5, 300, *random.Random(1).sample(range(len(whole)), 100)]:
        path.write_bytes(whole[:offset])
        if whole_chunks := sum(end <= offset for end in ends):
            assert count_true_samples(path) == 128 * whole_chunks
        else:
            with pytest.raises(UserError, match="cut short"):
                open_recording(path)


@pytest.mark.slow
def test_a_flipped_byte_costs_one_chunk_at_most_and_never_changes_a_value(tmp_path):
    (path,) = write(tmp_path)
    whole, rng, lost = path.read_bytes(), random.Random(2), Counter()
    for offset in [*range(0, 160, 8), *rng.sample(range(len(whole)), 100)]:
        damaged = bytearray(whole)
        damaged[offset] ^= rng.randrange(1, 256)
        path.write_bytes(damaged)
        lost[len(TRUTH) - count_true_samples(path)] += 1
    assert set(lost) == {0, 128}


def test_a_hundred_flipped_bytes_at_once_never_change_a_value(tmp_path):
    (path,) = write(tmp_path)
    whole = path.read_bytes()
    for seed in range(10):
        rng, damaged = random.Random(seed), bytearray(whole)
        for offset in rng.sample(range(len(whole)), 100):
            damaged[offset] ^= rng.randrange(1, 256)
        path.write_bytes(damaged)
        assert 0 < count_true_samples(path, keeps_setup=False) < len(TRUTH)


def test_a_file_that_grows_is_read_as_it_was_when_opened(tmp_path):
    (path,) = write(tmp_path)
    whole = path.read_bytes()
    for size in range(20_000, 22_000, 37):
        path.write_bytes(whole[:size])
        before, chunks = list(read_chunks(path)), read_chunks(path)
        first = next(chunks)
        path.write_bytes(whole)
        read = [first, *islice(chunks, 100)]
        assert read[: len(before) - 1] == before[:-1]
        assert len(read) <= len(before) + 1  # the chunk that was half written may be whole by now
        assert read[-1].stop is None


def test_a_gap_is_filled_with_nan_and_explained(tmp_path):
    (path,) = write(tmp_path, [*range(16), Gap("S1", "raw", "r", 256, 512, "too-old"), *range(32, 48)])
    recorded = open_recording(path)
    assert np.isnan(rows_of(recorded)[:, 0]).tolist() == [False] * 256 + [True] * 256 + [False] * 256
    assert recorded.missing == ("256 samples are missing from 1 s to 2 s: they were no longer in the sender's history",)


def test_files_rotate_and_their_folder_reads_as_one(tmp_path):
    paths = write(tmp_path, rotate=6)
    assert [open_recording(path).start for path in paths] == [0, 1536, 3072, 4608]
    assert not any(open_recording(path).missing for path in paths)
    assert np.array_equal(rows_of(open_recording(tmp_path)), TRUTH)
    paths[1].unlink()
    assert "1536 samples are missing from 6 s to 12 s" in open_recording(tmp_path).missing[0]


def test_runs_and_cables_are_kept_apart(tmp_path):
    write(tmp_path, range(8), run="first")
    write(tmp_path, range(16), run="second")
    write(tmp_path, range(24), name="S2")
    assert recorded_names(tmp_path) == ["S1", "S2"]
    assert [open_recording(tmp_path, *which).samples for which in (["S1", "first"], ["S1"], ["S2"])] == [128, 256, 384]
    with pytest.raises(UserError, match="choose one of S1, S2"):
        open_recording(tmp_path, "S3")


def test_a_recorder_resumes_from_what_the_disk_holds(tmp_path):
    write(tmp_path, range(20), close=False)  # the last four blocks were never flushed
    assert stored_cursors(tmp_path, "S1") == {"raw": Cursor("r", 256), "estimate": Cursor("r", 16)}
    (tmp_path / "S1-000002-20200101T000000Z.mcap").write_bytes(b"")
    assert stored_cursors(tmp_path, "S1")["raw"] == Cursor("r", 256)


def test_trends_are_read_without_decoding_samples(tmp_path, monkeypatch):
    write(tmp_path, rotate=6)
    monkeypatch.setattr(wire, "_block", lambda _: pytest.fail("a block was decoded"))
    trend = list(read_trend(tmp_path, "S1", since=EPOCH + 3, until=EPOCH + 15, every=5))
    assert [(when - EPOCH, estimate.t) for when, estimate in trend] == [(3, 3), (5, 5), (10, 10), (15, 15)]
    assert [when - EPOCH for when, _ in read_events(tmp_path, "S1")] == [6.25]


def test_estimates_can_be_thinned(tmp_path):
    (path,) = write(tmp_path, estimate_every=5)
    assert [estimate.t for estimate in open_recording(path).estimates()] == [0, 5, 10, 15]


def test_files_are_deleted_only_under_a_limit_and_only_our_own(tmp_path):
    paths = write(tmp_path, rotate=5)
    foreign = tmp_path / "bench test.mcap"
    for age, path in zip((9, 4, 3, 2, 1), (foreign, *paths), strict=True):
        path.write_bytes(bytes(100_000))
        os.utime(path, (time.time() - 86400 * age,) * 2)
    for limits, left in (({}, paths), ({"keep": "3.5 d"}, paths[1:]), ({"max_size": "250 kB"}, paths[2:])):
        apply_retention(Recording(folder=tmp_path, **limits), ())
        assert set(tmp_path.iterdir()) == {foreign, *left}
    apply_retention(Recording(folder=tmp_path, keep=1), [paths[3]])
    assert set(tmp_path.iterdir()) == {foreign, paths[3]}
    assert [parse_size(size) for size in ("20 GB", "1.5MiB", 200_000)] == [20e9, 1572864, 200_000]


@pytest.mark.parametrize("name", ["../up", "a/b", "..\\up", "C:x", "nul\0", "..", "主塔 1", "x" * 256])
def test_a_name_cannot_steer_a_path(tmp_path, name):
    folder = tmp_path / "deep" / "recordings"
    (path,) = write(folder, range(8), name=name)
    assert [each for each in tmp_path.rglob("*") if each.is_file()] == [path]
    assert path.name.isascii()
    assert open_recording(path).name == name
    assert stored_cursors(folder, name)["raw"].next == 128


def test_run_records_everything_and_a_replay_of_it_gives_the_live_estimates(start, owned, write_setup, tmp_path):
    path, raw, out = write_setup(extra='[recording]\nrotate = "8 s"\n'), free_endpoint(), free_endpoint()
    run = start("run", "--no-dashboard", path, "--bind", out, "--bind-daq", raw, "--speed", "max", "--seconds", 20)
    assert run.wait() == 0, run.output
    recorded, setup = open_recording(tmp_path / "recordings"), load_setup(path)
    assert len(list(tmp_path.glob("recordings/*.mcap"))) >= 3  # on a slow machine, the clock ends a file too
    assert np.array_equal(rows_of(recorded), simulate(setup, 20).data)
    assert parse_setup(recorded.setup).model_dump() == setup.model_dump()
    assert Counter(event.code for event in recorded.events())["finished"] == 1
    subscriber = owned(PlainSubscriber(out, b"estimate/"))
    start("filter", path, "--connect", raw, "--bind", out)
    start("daq", path, "--bind", raw, "--replay", "recordings", "--speed", "max")
    live, replayed = [to_map(estimate) for estimate in recorded.estimates()], subscriber.until_final()
    assert [{key: message[key] for key in live[0]} for message in replayed] == live
    assert live[-1]["status"] == "tracking"


@pytest.mark.skipif(sys.platform != "linux", reason="the test limits another process's file size")
def test_a_full_disk_is_an_event_and_the_hole_is_filled_afterwards(start, owned, write_setup, tmp_path):
    import resource

    path, out = write_setup(), free_endpoint()
    subscriber = owned(PlainSubscriber(out, b"event/", b"estimate/"))
    run = start("run", "--no-dashboard", path, "--bind", out, "--bind-daq", free_endpoint(), "--speed", 4)
    recorder = int(run.expect(r"started recorder \(pid (\d+)\)")[1])
    subscriber.until(lambda message: message["t"] > 4)
    resource.prlimit(recorder, resource.RLIMIT_FSIZE, (1000, resource.RLIM_INFINITY))
    full_at = subscriber.until(lambda message: message.get("code") == "disk-full")[-1]["t"]
    subscriber.until(lambda message: message["kind"] == "estimate" and message["t"] > full_at + 6)
    resource.prlimit(recorder, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    subscriber.until(lambda message: message.get("code") == "recording-resumed")
    assert run.stop() == 0
    recorded = open_recording(tmp_path / "recordings")
    assert recorded.samples > 256 * (full_at + 6)
    assert np.array_equal(rows_of(recorded), simulate(load_setup(path), recorded.samples / 256).data)
    codes = Counter(event.code for event in recorded.events())
    assert (codes["disk-full"], codes["recording-resumed"], codes["started"], codes["stopped"]) == (1, 1, 1, 1)


def test_what_was_published_is_on_disk_without_the_recorder_closing(start, write_setup, tmp_path):
    raw = free_endpoint()
    recorder = start("record", "--connect", raw, "--out", "kept")
    start("daq", write_setup(), "--bind", raw, "--seconds", 0.5, "--wait-for", 1)
    recorder.expect("writing")

    def stored():
        try:
            return open_recording(tmp_path / "kept").samples
        except UserError:
            return 0

    wait_until(lambda: stored() == 128)
    recorder.kill()
    assert stored() == 128
    assert "cut short" in open_recording(tmp_path / "kept").missing[0]


def test_a_folder_that_refuses_is_tried_once(tmp_path, monkeypatch):
    """On Windows, os.access calls such a folder writable, and `tempfile` then tries other names."""
    tries = []

    def refuse(path, *_, **__):
        tries.append(path)
        assert len(tries) == 1
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch, pytest.raises(UserError, match=r"cannot record in .*Access is denied"):
        patch.setattr("io.open", refuse)
        patch.setattr("os.open", refuse)
        Recorder([], Recording(folder=tmp_path))

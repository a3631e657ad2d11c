"""The ways in which Windows ends a program, and its old code pages."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from mcap.reader import make_reader
from processes import Node, PlainSubscriber, free_endpoint, wait_until
from support.rigs import A1, NI, write
from support.windows import KILLED, close_console, end_session, only_on_windows
from taut.stream.recording.reader import open_recording

FAKE_NI = ["-c", f"import sys; sys.path.append({str(Path(__file__).parents[1])!r}); import support.fake_ni_taut"]
VOLTMETER = A1 | {"input": "Dev1/ai0", "sensor": "voltage", "sensitivity": "1 V/(m/s^2)"}
ALLOWED = 15  # seconds. Windows allows 5, which the ramp is held to below; the rest is for a loaded machine


def assert_whole(folder, at_least):
    for path in folder.glob("*.mcap"):
        with path.open("rb") as file:
            assert make_reader(file).get_summary()  # only a file that was closed has one
    recorded = open_recording(folder)
    assert recorded.samples >= at_least and not recorded.missing


@only_on_windows
@pytest.mark.parametrize("end", [close_console, end_session])
def test_when_windows_ends_the_nodes_the_shaker_is_at_zero_and_the_recording_is_whole(start, owned, tmp_path, end):
    drive = {"signal": "sine", "frequency": 20, "limit": 0.5, "output": "Mod2/ao0", "ramp": 10}
    path, endpoint = write(tmp_path, [VOLTMETER], daq=NI, drive=drive), free_endpoint()
    recorder = start("record", "--connect", endpoint, "--out", "rec")
    recorder.expect("recording")
    daq = owned(Node("daq", path, "--bind", endpoint, folder=tmp_path, program=FAKE_NI))
    daq.expect("ramping up")
    last = owned(PlainSubscriber(endpoint, b"raw/")).until(lambda raw: np.frombuffer(raw["data"], "<f4").max() > 0.3)
    for node in (daq, recorder):
        assert end(node.process, ALLOWED), node.output
        assert node.wait() in (0, KILLED) and "Traceback" not in node.output, node.output
    assert "stopped after" in daq.output
    t, volts = np.load(tmp_path / "played.npy")
    assert not volts[-50:].any() and np.abs(np.diff(volts)).max() < 1.1 * volts.max() * 2 * np.pi * 20 / 2560
    assert 0.5 < t[-1] - t[np.argmax(volts)] < 2  # its own ramp would have taken over 6 s
    assert_whole(tmp_path / "rec", last[-1]["index"])


@only_on_windows
def test_closing_the_console_of_a_run_stops_all_its_nodes_in_order(start, owned, write_setup, tmp_path):
    endpoint = free_endpoint()
    run = start("run", write_setup(), "--bind", endpoint, "--bind-daq", free_endpoint(), "--no-dashboard", "--out", "r")
    estimate = owned(PlainSubscriber(endpoint, b"estimate/")).until(lambda estimate: estimate["t"] > 2)[-1]
    nodes = [psutil.Process(int(run.expect(rf"started {node}.*pid (\d+)")[1])) for node in ("daq", "filter", "rec")]
    close_console(run.process, 5)
    wait_until(lambda: not any(node.is_running() for node in nodes))
    assert_whole(tmp_path / "r", 256 * estimate["t"])
    assert list(tmp_path.glob("taut/*.state")) and "Traceback" not in run.output


@pytest.mark.slow
@pytest.mark.parametrize("page", ["cp437", "cp932"])
def test_output_in_an_old_code_page_and_files_with_other_letters(tmp_path, page):
    def taut(*arguments):
        environment = os.environ | {"PYTHONUTF8": "0", "PYTHONIOENCODING": page}
        command = [sys.executable, "-P", "-m", "taut.tools", *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, stdin=subprocess.DEVNULL)
        assert b"Traceback" not in done.stderr
        return done.returncode, (done.stdout + done.stderr).decode(page)

    (folder := tmp_path / "Brücke 斜張橋").mkdir()
    assert taut("init", "strip", "--out", "трос 1.toml")[0] == 0
    assert taut("simulate", "трос 1.toml", "측정 ä.csv", "--seconds", "4")[0] == 0
    status, said = taut("analyze", "трос 1.toml", "측정 ä.csv", "--report", "отчёт.html")
    assert status == 0 and "tension" in said.lower() and "±" in (folder / "отчёт.html").read_text(encoding="utf-8")
    assert taut("info", "없다.csv") == (2, f"??.csv: no such file{os.linesep}")

import re
import signal
import sys
import time
from contextlib import suppress

import psutil
import pytest
from processes import PlainSubscriber, free_endpoint, wait_until
from setups import bench
from taut.config import UserError
from taut.stream import Heartbeat, open_recording
from taut.stream.messages import wire
from taut.tools.monitoring.supervisor import system
from taut.tools.monitoring.supervisor.children import Child, Supervisor
from taut.tools.present.latest import Latest

pytestmark = pytest.mark.slow


def is_alive(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def children_of(run):
    return [int(pid) for pid in re.findall(r"\(pid (\d+)\)", run.output)]


def test_dead_nodes_come_back_and_ctrl_c_loses_nothing(start, owned, write_setup, tmp_path):
    raw, out = free_endpoint(), free_endpoint()
    estimates = owned(PlainSubscriber(out, b"estimate/"))
    run = start("run", "--no-dashboard", write_setup(), "--bind", out, "--bind-daq", raw, "--out", "kept")
    first = estimates.receive()["run"]
    run.expect("writing")
    for pid in children_of(run):
        psutil.Process(pid).kill()
    second = estimates.until(lambda estimate: estimate["run"] != first)[-1]["run"]
    run.expect("writing", count=2)
    assert run.stop(signal.SIGINT) == 0
    assert len(children_of(run)) == 8
    assert not any(map(is_alive, children_of(run)))
    published, recorded = float(run.expect(r"stopped after (\S+) s")[1]), open_recording(tmp_path / "kept")
    assert (recorded.run, recorded.samples, recorded.holes) == (second, round(256 * published), ())
    assert "Traceback" not in run.output


def test_a_killed_supervisor_leaves_no_orphans(start, write_setup):
    run = start("run", "--no-dashboard", write_setup(), "--bind", free_endpoint(), "--bind-daq", free_endpoint())
    run.expect("writing")
    pids = children_of(run)
    assert len(pids) >= 3
    if sys.platform != "win32":  # there, nothing wakes a halted process whose parent has gone
        psutil.Process(pids[0]).suspend()
    run.kill()
    wait_until(lambda: not any(map(is_alive, pids)), "the children to end", timeout=30)


def test_a_child_that_keeps_dying_is_started_ever_more_slowly():
    said = []
    supervisor = Supervisor([Child("brief", ["--help"], 0)], lambda line: said.append((time.monotonic(), line)))
    wait_until(lambda: supervisor.poll() or any("again in 1 s" in line for _, line in said))
    supervisor.stop(lambda: None)
    notes = [(when, line) for when, line in said if " run: " in line]
    assert [re.search(r"in (\S+) s", line)[1] for _, line in notes[1::2]] == ["0.25", "0.5", "1"]
    assert notes[4][0] - notes[3][0] > 0.45


def test_a_childs_mistake_is_said_once(monkeypatch, tmp_path):
    monkeypatch.setattr("taut.tools.monitoring.supervisor.children.HOLD", 600.0)
    said = []
    supervisor = Supervisor([Child("daq", ["daq", str(tmp_path / "absent.toml")], 0)], said.append)
    with pytest.raises(UserError, match="no such file"):
        wait_until(supervisor.poll)
    supervisor.stop(lambda: None)
    assert not any("no such file" in line for line in said)


def test_a_note_on_the_setup_does_not_make_a_refusal_pass_for_a_later_fault(tmp_path):
    (tmp_path / "cables.csv").write_text("name,length,inspector\nA,5,Kim\n")
    (tmp_path / "bridge.toml").write_text(bench() + '[bridge]\ntable = "cables.csv"\n')
    said = []
    supervisor = Supervisor([Child("daq", ["daq", str(tmp_path / "bridge.toml"), "--device=east"], 0)], said.append)
    with pytest.raises(UserError, match="names no devices"):
        wait_until(lambda: supervisor.poll() or any("starting it again" in line for line in said))


def test_a_node_that_hangs_is_killed_and_started_again(monkeypatch, tmp_path):
    said, latest = [], Latest("there")
    child = Child("recorder", ["record", "--connect", free_endpoint(), "--out", str(tmp_path)], 0)
    supervisor = Supervisor([child], said.append)
    try:
        supervisor.poll()
        latest.take(wire.encode(Heartbeat("S1", "recorder", "s", "running")), now=0.0)
        monkeypatch.setattr(system, "HUNG_AFTER", 0.1)
        time.sleep(0.2)
        for now in (0.05, 9.0):
            assert not any("silent" in line for line in said)
            system.restart_hung({"S1": "daq S1"}, latest, supervisor, now)
            supervisor.poll()
        assert any("silent" in line for line in said)
        wait_until(lambda: supervisor.poll() or sum("started recorder" in line for line in said) == 2)
    finally:
        supervisor.stop(lambda: time.sleep(0.02))


def test_the_demo_converges_on_the_truth_that_it_shows(start, tmp_path):
    demo = start("demo", "--no-dashboard", "--seconds", 20, "--speed", 10)
    assert demo.wait() == 0, demo.output
    found = demo.expect(r"20\.0 s  tracking  tension (\S+) ± \S+ kN \(truth (\S+) kN\)")
    assert float(found[1]) == pytest.approx(float(found[2]), rel=0.02)
    assert not any(map(is_alive, children_of(demo)))
    assert not list(tmp_path.iterdir())

"""Whose saved state is whose."""

import shutil
import signal

import pytest
from processes import free_endpoint, wait_until
from taut.config import load_setup
from taut.tools.monitoring.supervisor.state_folder import claim_folder


def test_each_project_and_source_keeps_its_own_folder(write_setup, tmp_path, monkeypatch):
    for name in ("XDG_STATE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    path, other = write_setup(), tmp_path / "other" / "S1.toml"
    simulated = load_setup(path)
    measured = simulated.model_copy(update={"daq": simulated.daq.model_copy(update={"source": "ni"})})
    cables = [(path, simulated), (other, simulated), (path, measured)]
    folders = [claim_folder(*cable) for cable in cables]
    assert folders[0] == tmp_path / "taut" and len(set(folders)) == 3
    monkeypatch.chdir(path.parent)
    assert [claim_folder(*cable) for cable in reversed(cables)] == folders[::-1]
    assert claim_folder(type(path)(path.name), simulated) == folders[0]


@pytest.mark.slow
def test_another_project_s_cable_of_the_same_name_raises_no_drop(start, write_setup, tmp_path):
    def saved():
        return list((tmp_path / "taut").rglob("alarms-S1.json"))

    def run(project, tension, count):
        (tmp_path / project).mkdir()
        path = shutil.move(write_setup(extra="[alarms]\ndrop = 0.05\nhold = 0\n", tension=tension), tmp_path / project)
        node = start(
            "run", path, "--no-record", "--no-dashboard", "--bind", free_endpoint(), "--bind-daq", free_endpoint()
        )
        wait_until(lambda: len(saved()) == count, lambda: node.output)
        assert node.stop(signal.SIGTERM) == 0

    run("north", 235e3, 1)
    run("south", 200e3, 2)
    assert all('"alarms": []' in path.read_text() for path in saved())


@pytest.mark.slow
def test_a_replay_through_a_device_s_filter_leaves_the_measured_state_and_alarms(
    start, write_setup, write_csv, tmp_path
):
    alarms = "[alarms]\ntension_min = 300e3\nhold = 0\n"
    record = write_csv(write_setup(), 8)
    path = write_setup(extra=alarms + '[daq]\nsource = "serial"\nrate = 256\nport = "none"\n')

    def replay(*arguments):
        raw = free_endpoint()
        node = start("filter", path, "--connect", raw, "--bind", free_endpoint(), "--until-final", *arguments)
        start("daq", path, "--replay", record, "--speed=4", "--wait-for=1", "--bind", raw)
        assert node.wait() == 0 and "below" in node.output, node.output

    replay(f"--state={tmp_path / 'given'}")
    assert (tmp_path / "given/alarms-S1.json").exists()
    shutil.copytree(tmp_path / "given", tmp_path / "taut")
    (tmp_path / "taut/filter-S1.state").write_bytes(b"measured")
    before = {file.name: file.read_bytes() for file in (tmp_path / "taut").iterdir()}
    replay()
    assert {name: (tmp_path / "taut" / name).read_bytes() for name in before} == before

"""The files that make a system keep taut running."""

import shlex
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from commands import invoke
from processes import free_endpoint
from support.rigs import NI, NI_A1, write
from taut.config import UserError
from taut.tools.runtime import process


@pytest.fixture
def options(tmp_path, monkeypatch, write_setup):
    """Of a run that ends by itself, in a folder with an awkward name."""
    (folder := tmp_path / "Brücke & 100%").mkdir()
    monkeypatch.chdir(folder)
    write_setup().rename("S 1$.toml")
    endpoints = [f"--bind={free_endpoint()}", f"--bind-daq={free_endpoint()}"]
    return ["S 1$.toml", "--", "--seconds=2", "--speed=max", "--no-dashboard", *endpoints]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit(options, tmp_path):
    assert invoke("service", "--system", "systemd", *options).exit_code == 0
    checked = subprocess.run(["systemd-analyze", "verify", "./taut.service"], capture_output=True, text=True)
    assert checked.returncode == 0 and "taut.service" not in checked.stderr, checked.stderr
    unit = next(tmp_path.glob("*/taut.service")).read_text(encoding="utf-8")
    assert ' run "S 1$$.toml" --seconds=2 ' in unit and "100%%\n" in unit and "Restart=always" in unit


@pytest.mark.slow
def test_the_task_is_due_every_minute_at_normal_priority_and_its_command_runs(options, tmp_path, monkeypatch):
    assert "schtasks /create" in invoke("service", "--system", "windows", "--name", "east", *options).output
    task = {element.tag.partition("}")[2]: element.text for element in ElementTree.parse("east.xml").iter()}
    keys = "Interval", "MultipleInstancesPolicy", "ExecutionTimeLimit", "Priority"
    assert [task[key] for key in keys] == ["PT1M", "IgnoreNew", "PT0S", "4"] and "Duration" not in task
    for name in ("XDG_STATE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    line = f"{task['Command']} {task['Arguments']}"
    command = line if sys.platform == "win32" else shlex.split(line)
    done = subprocess.run(command, cwd=task["WorkingDirectory"], capture_output=True, stdin=subprocess.DEVNULL)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert "started recorder" in next(tmp_path.glob("*/east.log")).read_text(encoding="utf-8")
    assert list(tmp_path.glob("*/recordings/*.mcap"))


def test_what_could_not_run_or_would_shake_unattended_is_refused_at_once(options, tmp_path):
    assert invoke("service", options[0], "--", "--sconds=2").exit_code == 2
    with pytest.raises(UserError, match="no such file"):
        invoke("service", "other.toml")
    with pytest.raises(UserError, match="drives a shaker"):
        invoke(
            "service", write(tmp_path, [NI_A1], daq=NI, drive={"signal": "random", "limit": 1, "output": "Mod2/ao0"})
        )
    assert not list(tmp_path.glob("*/taut.*"))


def test_a_log_keeps_its_newest_lines_in_bounded_space(tmp_path, monkeypatch):
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, getattr(sys, name))
    monkeypatch.setattr(process, "_LOG_SIZE", 100)
    process.print_to_file(tmp_path / "a.log")
    for number in range(100):
        print("ζ", number, file=sys.stderr)
    kept = "".join((tmp_path / name).read_text(encoding="utf-8") for name in ("a.log.old", "a.log"))
    assert kept.endswith("ζ 98\nζ 99\n") and 50 < len(kept) < 210

"""Processes that share the compiling, on tiny kernels."""

import os
import subprocess
import sys

import pytest
from filelock import FileLock
from taut.config.cores import CORES, usable_cores

pytestmark = pytest.mark.slow

SOURCE = """
import os, time
from pathlib import Path
from numba.core import event
from taut.config.kernel_cache import compiled
from taut.filter.rehearsal import preparing, rehearse

class Log(event.Listener):
    def on_start(self, event):
        if (name := event.data["dispatcher"].__name__) in ("first", "second", "rare"):
            Path(f"{name}.{os.getpid()}.compiled").touch()
            ends = time.monotonic() + 100
            while name == "first" and "WAIT" in os.environ and time.monotonic() < ends:
                if list(Path().glob("second.*")):
                    break
                time.sleep(0.05)

    def on_end(self, event):
        pass

event.register("numba:compile", Log())

@compiled()
def first(x):
    return x + 1

@compiled()
def second(x):
    return x + 2

@compiled()
def rare(x):
    return x + 3

def _first(): first(1.0)
def _second(): second(1.0)
def _rare(): rare(1.0)

def run(is_live):
    with preparing(is_live, lambda done, total: print(f"{done}/{total}", flush=True)):
        rehearse([_first, _second], [_rare])
    print([len(kernel.overloads) for kernel in (first, second, rare)], flush=True)
"""


def start(folder, is_live, **settings):
    (folder / "tiny.py").write_text(SOURCE)
    settings |= {"PYTHONPATH": os.pathsep.join([str(folder), *sys.path]), "NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-c", f"import tiny; tiny.run({is_live})"]
    return subprocess.Popen(command, cwd=folder, env=os.environ | settings, stdout=subprocess.PIPE, text=True)


def compilers(folder):
    """Return each kernel's name with the process that compiled it, once for each time."""
    return sorted(tuple(file.name.split(".")[:2]) for file in folder.glob("*.compiled"))


@pytest.mark.skipif(usable_cores() < 2, reason="a helper needs a second core")
def test_a_helper_takes_a_share_and_only_a_live_start_has_the_rare_kernels(tmp_path):
    shown = start(tmp_path, False, WAIT="1").communicate()[0].splitlines()
    assert (shown[0], shown[-1]) == ("0/2", "[1, 1, 0]")
    (first, by_one), (second, by_another) = compilers(tmp_path)
    assert (first, second) == ("first", "second") and by_one != by_another
    assert start(tmp_path, False).communicate()[0] == "[1, 1, 0]\n"
    assert start(tmp_path, True).communicate()[0].endswith("3/3\n[1, 1, 1]\n")


def test_processes_that_start_together_compile_each_kernel_once_and_outlast_a_claim(tmp_path):
    for process in [start(tmp_path, True, **{CORES: "1"}) for _ in range(2)]:
        assert process.communicate()[0].endswith("[1, 1, 1]\n")
    assert [name for name, _ in compilers(tmp_path)] == ["first", "rare", "second"]

    (kept,) = tmp_path.rglob("tiny.first.*.kernel")
    kept.unlink()
    with FileLock(kept.with_suffix(".lock")):  # by a process that will end without the kernel
        process = start(tmp_path, True, **{CORES: "1"})
        assert "2/3\n" in iter(process.stdout.readline, "")
        assert not kept.exists()
    assert process.communicate()[0].endswith("[1, 1, 1]\n") and kept.exists()

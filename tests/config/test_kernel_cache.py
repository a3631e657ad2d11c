"""The cache of compiled kernels, on a tiny kernel whose step, constants and types stand in other files."""

import errno
import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

SOURCES = {
    "tiny_constants": """
import numpy as np
GAIN = 2.0
OFFSET = 100.0
UNUSED = 1.0
TABLE = np.array([0.0, 1000.0])
""",
    "tiny_steps": """
from typing import NamedTuple
from taut.config.kernel_cache import compiled
from tiny_constants import GAIN

class Pair(NamedTuple):
    first: float
    second: float

@compiled(fastmath={"nsz", "arcp", "contract"})
def scaled(x, extra=0.0):
    '''Scale it.'''
    return GAIN * x + extra
""",
    "tiny_kernel": """
import tiny_constants
from taut.config.kernel_cache import compiled
from tiny_constants import TABLE
from tiny_steps import Pair, scaled

@compiled()
def kernel(pair):
    return scaled(pair.first) + tiny_constants.OFFSET + TABLE[1]

def run():
    return kernel(Pair(3.0, 4.0)), bool(kernel.stats.cache_hits)
""",
}


@pytest.fixture
def start_anew(tmp_path, monkeypatch):
    """Imports the kernel afresh, and returns its result and whether it came from the cache."""
    for name, text in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path / "cache"))

    def run():
        try:
            return importlib.import_module("tiny_kernel").run()
        finally:
            for name in SOURCES:
                sys.modules.pop(name, None)

    assert run() == (1106.0, False)
    return run


@pytest.mark.parametrize(
    ("module", "old", "new", "result", "is_kept"),
    [
        ("tiny_constants", "GAIN = 2.0", "GAIN = 5.0", 1115.0, False),
        ("tiny_constants", "OFFSET = 100.0", "OFFSET = 200.0", 1206.0, False),
        ("tiny_constants", "1000.0", "3000.0", 3106.0, False),
        ("tiny_steps", "GAIN * x", "GAIN / x * 3", 1102.0, False),
        ("tiny_steps", "extra=0.0", "extra=1.0", 1107.0, False),
        ("tiny_steps", "first: float\n    second", "second: float\n    first", 1108.0, False),
        ("tiny_steps", '"nsz", ', "", 1106.0, False),
        ("tiny_constants", "UNUSED = 1.0", "UNUSED = 2.0", 1106.0, True),
        ("tiny_steps", "Scale it.", "Return it scaled.", 1106.0, True),
        ("tiny_kernel", "@compiled()", "# A comment.\nOTHER = 1\n\n@compiled()", 1106.0, True),
    ],
)
def test_a_kernel_is_compiled_again_exactly_when_its_ingredients_change(
    start_anew, tmp_path, module, old, new, result, is_kept
):
    (tmp_path / f"{module}.py").write_text(SOURCES[module].replace(old, new))
    assert start_anew() == (result, is_kept)
    assert start_anew() == (result, True)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: bytes(len(content)),
        lambda content: content[:900] + bytes([content[900] ^ 1]) + content[901:],
    ],
)
def test_a_damaged_cache_is_mended(start_anew, tmp_path, damage):
    for file in tmp_path.rglob("*.kernel"):
        file.write_bytes(damage(file.read_bytes()))
    assert [start_anew(), start_anew()] == [(1106.0, False), (1106.0, True)]


def test_a_kernel_and_a_separate_one_that_it_calls_are_each_compiled_again_alone(start_anew, tmp_path):
    (tmp_path / "tiny_steps.py").write_text(SOURCES["tiny_steps"].replace("@compiled(", "@compiled(True, "))
    assert [start_anew(), start_anew()] == [(1106.0, False), (1106.0, True)]
    (separate,) = tmp_path.rglob("tiny_steps.*.kernel")
    separate.unlink()
    test_another_process_finds_the_kernel(start_anew, tmp_path)
    assert separate.exists()
    next(tmp_path.rglob("tiny_kernel.*.kernel")).unlink()
    assert start_anew() == (1106.0, False)


def test_a_full_disk_or_no_folder_only_costs_time(start_anew, tmp_path, monkeypatch, caplog):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    for file in tmp_path.rglob("*.kernel"):
        file.unlink()
    monkeypatch.setattr(Path, "write_bytes", full)
    assert start_anew() == (1106.0, False)
    monkeypatch.setattr("os.makedirs", full)
    assert start_anew() == (1106.0, False)
    assert ["No space left" in record.message for record in caplog.records] == [True, False]


def test_another_process_finds_the_kernel(start_anew, tmp_path):
    settings = {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    program = [sys.executable, "-c", "import tiny_kernel; print(tiny_kernel.run())"]
    assert subprocess.check_output(program, env=os.environ | settings, text=True).strip() == "(1106.0, True)"


def test_no_kernel_uses_numbas_own_cache():
    sources = [path for folder in ("daq", "filter") for path in (Path(__file__).parents[2] / folder).rglob("*.py")]
    assert sources and [path.name for path in sources if "cache=True" in path.read_text(encoding="utf-8")] == []

"""Sharing work among real processes."""

import os
import subprocess
import sys
import threading
import time
from functools import partial

import psutil
import pytest
from processes import wait_until
from taut.config import UserError
from taut.config.cores import CORES, usable_cores
from taut.tools.runtime import workers as module
from taut.tools.runtime.workers import Workers, apart

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(module, "usable_cores", lambda: 2)
    monkeypatch.setattr(module, "WORKER_MEMORY", 1)


def elsewhere(function, *arguments):
    """Return the result of a library's function in a worker, or "here"."""
    return apart(partial(function, *arguments), lambda: "here")


def test_results_keep_their_order_and_the_workers_end():
    def work(number):
        return elsewhere(pow, number, 2), elsewhere(os.getpid)

    with Workers(takes_part=False) as workers:
        squares, processes = zip(*workers.map(work, range(20)), strict=True)
    assert squares == tuple(number**2 for number in range(20))
    assert os.getpid() not in processes and not any(map(psutil.pid_exists, processes))


def test_this_process_takes_part_but_runs_one_call_at_a_time():
    running = []

    def work(_):
        running.append(1)
        time.sleep(0.005)
        most = len(running)
        running.pop()
        return most, elsewhere(os.getpid)

    with Workers() as workers:
        most, places = zip(*workers.map(work, range(12)), strict=True)
    assert set(most) == {1} and "here" in places and len(set(places)) == 2


@pytest.mark.parametrize(
    "job",
    [(os._exit, 1), (int, "no number"), (open, os.devnull), (lambda: "cannot be sent",)],
    ids=["dies", "raises", "cannot answer", "cannot be asked"],
)
@pytest.mark.parametrize("failing", [{3}, set(range(12))], ids=["one", "all"])
def test_what_fails_in_a_worker_is_done_here(job, failing):
    with Workers(takes_part=False) as workers:
        found = list(workers.map(lambda n: elsewhere(*job) if n in failing else elsewhere(abs, -n), range(12)))
    assert found == ["here" if n in failing else n for n in range(12)]


def test_an_error_is_raised_at_its_turn_and_printing_harms_no_result():
    def work(text):
        elsewhere(print, "from a library")
        return apart(partial(int, text))

    found = []
    with Workers(takes_part=False) as workers, pytest.raises(ValueError, match="third"):
        for number in workers.map(work, ["1", "2", "third", "4", "fifth"]):
            found.append(number)
    assert found == [1, 2]


@pytest.mark.parametrize("takes_part", [False, True])
def test_a_map_that_is_left_leaves_nothing_to_the_next(takes_part):
    before = set(threading.enumerate())
    with Workers(takes_part) as workers:
        assert next(workers.map(lambda n: apart(partial(abs, n)), range(-20, 0))) == 20
        assert list(workers.map(lambda n: apart(partial(abs, n)), range(9))) == list(range(9))
    wait_until(lambda: not any(thread.name.endswith("(_run)") for thread in set(threading.enumerate()) - before))


@pytest.mark.parametrize(("items", "memory"), [(2, 1), (9, 1e15)])
def test_little_work_or_little_memory_starts_no_worker(monkeypatch, items, memory):
    monkeypatch.setattr(module, "WORKER_MEMORY", memory)
    with Workers(takes_part=False) as workers:
        assert list(workers.map(lambda _: elsewhere(os.getpid), range(items))) == ["here"] * items


PROGRAM = """
import signal, sys, time
from functools import partial
from taut.tools.cli.app import run
from taut.tools.runtime import workers

signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background inherits that it is ignored
workers.usable_cores, workers.WORKER_MEMORY = lambda: 2, 1

def program():
    with workers.Workers(takes_part=False) as some:
        for _ in some.map(lambda seconds: workers.apart(partial(time.sleep, seconds)), [0, *[{seconds}] * 999]):
            print(flush=True)

run(program)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize(("signal", "seconds", "status"), [(2, 999, 130), (15, 999, 143), (9, 0.2, -9)])
def test_no_worker_outlives_an_interrupted_command(signal, seconds, status):
    command = [sys.executable, "-c", PROGRAM.format(seconds=seconds)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        children = psutil.Process(process.pid).children()
        process.send_signal(signal)
        assert (process.wait(60), process.stderr.read(), len(children)) == (status, b"", 2)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, 5)[1])


@pytest.mark.parametrize("text", ["0", "-1", "two", "1.5"])
def test_the_limit_of_cores_is_a_count(monkeypatch, text):
    monkeypatch.setenv(CORES, "1")
    assert usable_cores() == 1
    monkeypatch.setenv(CORES, text)
    with pytest.raises(UserError, match=CORES):
        usable_cores()

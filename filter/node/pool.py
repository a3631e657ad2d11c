"""The processes that do a node's long computations at low priority, and the queue in front of them."""

import gc
import multiprocessing
import multiprocessing.connection
import os
import signal
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import psutil

from ...config.cores import usable_cores
from ...stream.zeromq.wakeup import Wakeup

NICENESS = 10  # a tenth of a contested core; at 19, a machine that is busy with other work would hardly find a cable
MOST_WORKERS = 8  # by default. Each takes memory, and more would outrun the one loop that adopts their results
MOST_ATTEMPTS = 3  # a job that was running at so many deaths of a worker is taken for their cause
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
WINDOWS_LIMIT = 61  # workers

Task = Callable[[], Any]


class Priority(IntEnum):
    WAITED_FOR = 0  # the cable makes no estimates meanwhile
    SEARCH = 1
    REFIT = 2


class Client(Protocol):
    def take_task(self, priority: Priority) -> Task | None:
        """Return the task once a worker is free, so that a queued job holds no memory and sees the latest samples."""
        ...

    def deliver(self, outcome: Future[Any]) -> None: ...


class _Running(NamedTuple):
    client: Client
    task: Task
    attempt: int


def size_for(cables: int, asked: int | None) -> int:
    return min(asked or min(usable_cores(), MOST_WORKERS), cables, WINDOWS_LIMIT)


class Pool:
    """For one thread, which calls `serve` after `request` and whenever `socket` can be read.

    A client is in the queue at most once, which bounds it. Make the pool once the kernels are loaded: on Linux the
    workers are forked, and so start at once and share them. Elsewhere each loads them with `prepare`.
    """

    def __init__(self, size: int, prepare: Task) -> None:
        self._size = size
        self._prepare = prepare
        self._wakeup = Wakeup()
        self.socket = self._wakeup.fileno()
        self._queue: dict[Priority, dict[Client, None]] = {priority: {} for priority in Priority}
        self._running: dict[Future[Any], _Running] = {}
        self._start_workers()

    def _start_workers(self) -> None:
        gc.freeze()  # or a collection would stall every cable, and make each process copy the pages that they share
        others = multiprocessing.active_children()
        context = multiprocessing.get_context(START_METHOD)
        with _safe_import_path():
            self._executor = ProcessPoolExecutor(self._size, context, _become_worker)
            self.prepared = [self._executor.submit(self._prepare) for _ in range(self._size)]
        self._workers = [child for child in multiprocessing.active_children() if child not in others]

    def request(self, client: Client, priority: Priority) -> None:
        for other, waiting in self._queue.items():
            if other != priority:
                waiting.pop(client, None)
        self._queue[priority].setdefault(client)

    def serve(self) -> bool:
        """Deliver what has been done, and give each free worker the next task. Returns whether it did either."""
        self._wakeup.clear()
        done = [it for it in self._running if it.done() and not isinstance(it.exception(), BrokenExecutor)]
        for outcome in done:
            self._running.pop(outcome).client.deliver(outcome)
        running = len(self._running)
        for priority, waiting in self._queue.items():
            while waiting and len(self._running) < self._size:
                del waiting[client := next(iter(waiting))]
                if task := client.take_task(priority):
                    self._submit(_Running(client, task, 1))
        return bool(done) or len(self._running) > running

    def _submit(self, running: _Running) -> None:
        try:
            outcome = self._executor.submit(running.task)
        except BrokenExecutor:
            outcome = Future()  # it waits for `restart_if_broken`
        self._running[outcome] = running
        outcome.add_done_callback(lambda _: self._wakeup.set())

    def restart_if_broken(self) -> bool:
        """Replace dead workers, and return whether there were any. The executor misses one that dies while sending."""
        if not multiprocessing.connection.wait([worker.sentinel for worker in self._workers], 0):
            return False
        self._kill_workers()
        self._start_workers()
        interrupted = self._running.values()
        self._running = {}
        for running in interrupted:
            if running.attempt < MOST_ATTEMPTS:
                self._submit(running._replace(attempt=running.attempt + 1))
            else:
                (failure := Future()).set_exception(RuntimeError("its worker keeps dying; is there too little memory?"))
                running.client.deliver(failure)
        return True

    def _kill_workers(self) -> None:
        for worker in self._workers:
            worker.kill()
        self._executor.shutdown(wait=False)

    def close(self) -> bool:
        """End the workers, and return whether all has ended. A task that is cut off falls due at the next start."""
        is_idle = all(outcome.done() for outcome in (*self._running, *self.prepared))
        if is_idle:
            self._executor.shutdown()
        self._kill_workers()
        self._wakeup.close()
        return is_idle


@contextmanager
def _safe_import_path() -> Iterator[None]:
    """Keep the working folder off a spawned Python's path, where a user's `random.py` would hide its own."""
    was_set = bool(os.environ.get("PYTHONSAFEPATH"))
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        if not was_set:
            del os.environ["PYTHONSAFEPATH"]


def _become_worker() -> None:
    gc.enable()  # one that replaces a dead worker is forked while the node collects by itself
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for name in ("SIGINT", "SIGBREAK", "SIGHUP"):  # a terminal sends these to the node too, which then ends us
        if number := getattr(signal, name, None):
            signal.signal(number, signal.SIG_IGN)
    if sys.platform == "win32":
        psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
    else:
        os.nice(NICENESS)
    if START_METHOD == "fork":
        _close_inherited_sockets()
    threading.Thread(target=_end_with_node, daemon=True).start()


def _close_inherited_sockets() -> None:
    """Close the node's sockets, or its ports and connections would stay open for as long as we live."""
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        with suppress(OSError):
            if descriptor > 2 and stat.S_ISSOCK(os.fstat(descriptor).st_mode):
                os.close(descriptor)


def _end_with_node() -> None:
    node = multiprocessing.parent_process()
    assert node
    node.join()
    os._exit(0)

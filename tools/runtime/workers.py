"""Spreads the analysis of many records over the cores, with the results that one core would give.

`Workers.map` calls a function on each item. The calls take turns in this process, so they may share anything. Each runs
until it hands a long computation to `apart`, and goes on when a worker or this process has done that. Whatever fails in
a worker is done again here, so an error is raised just as on one core, and a worker's death costs only time.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import IO, Any, Generic, NamedTuple, Self, TypeVar

from ...config.cores import CORES, usable_cores
from ...config.garbage import uncollected

Item = TypeVar("Item")
Result = TypeVar("Result")

WORKER_MEMORY = 500e6  # bytes that must be free for each: twice what one takes for an hour's record
AHEAD = 3  # calls under way for each core, so that no worker runs dry while this process computes
WORTH_A_WORKER = 3  # jobs that wait, since starting one takes as long as two short records
NICENESS = 10  # of workers in the background
_GLANCE = 0.2  # seconds; on Windows, Ctrl-C does not end a wait

_current = threading.local()


def apart(there: Callable[[], Result], here: Callable[[], Result] | None = None) -> Result:
    """Return the result of `there` from a worker, or of `here`, by default the same, from this process.

    `there` and its result must be fit to pickle. Outside `Workers.map`, this only calls `here`.
    """
    call: _Call[Any] | None = getattr(_current, "call", None)
    return call.wait_for(_Errand(there, here or there, Future())) if call else (here or there)()


class _Errand(NamedTuple):
    there: Callable[[], Any]
    here: Callable[[], Any]
    outcome: Future[Any]  # an exception in it says only that the worker failed


def _outcome_of(function: Callable[[], Result]) -> Future[Result]:
    outcome: Future[Result] = Future()
    try:
        outcome.set_result(function())
    except Exception as error:
        outcome.set_exception(error)
    return outcome


class _Abandoned(BaseException):
    """Ends a call whose result is no longer wanted. It is no error, so the call's own handlers must not catch it."""


class _Call(Generic[Result]):
    """A function that runs only during `advance`. Its thread serves to keep its place while it waits for a job."""

    def __init__(self, function: Callable[[], Result]) -> None:
        self.job: _Errand | None = None
        self.outcome: Future[Result] = Future()
        self._resumed: SimpleQueue[Any] = SimpleQueue()
        self._halted = threading.Semaphore(0)
        threading.Thread(target=self._run, args=[function], daemon=True).start()

    def _run(self, function: Callable[[], Result]) -> None:
        _current.call = self
        self._resumed.get()
        with suppress(_Abandoned):
            self.outcome = _outcome_of(function)
        self._halted.release()

    def wait_for(self, job: _Errand) -> Any:
        self.job = job
        self._halted.release()
        if (outcome := self._resumed.get()) is None:
            raise _Abandoned
        return outcome.result()

    def abandon(self) -> None:
        self._resumed.put(None)

    def advance(self, outcome: Future[Any] | None) -> None:
        """Give it the outcome of its job, and return when it has ended or has another."""
        self.job = None
        self._resumed.put(outcome)
        while not self._halted.acquire(timeout=_GLANCE):
            pass


class Workers:
    """For one thread. Processes are started once enough work waits for them, and ended by `close`.

    This process counts as one of them if it `takes_part`. Workers that are `in_background` give way to all others.
    """

    def __init__(self, takes_part: bool = True, in_background: bool = False) -> None:
        self._takes_part, self._in_background = takes_part, in_background
        self._cores = usable_cores()
        self._jobs: SimpleQueue[_Errand | None] = SimpleQueue()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._feeders: list[threading.Thread] = []
        self._room: int | None = None  # for how many more workers

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the workers at once. Another `map` would start new ones."""
        for process in self._processes:
            process.kill()
            self._jobs.put(None)
        for feeder in self._feeders:
            feeder.join()
        self._jobs, self._processes, self._feeders, self._room = SimpleQueue(), [], [], None

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Yield the result of each item, in their order. If the caller stops asking, the rest is dropped."""
        if self._cores == 1 or len(items) == 1:
            yield from map(function, items)
            return
        waiting = deque(items)
        calls: deque[_Call[Result]] = deque()
        busy: dict[Future[Any], tuple[_Call[Result], _Errand]] = {}

        def advance(call: _Call[Result], outcome: Future[Any] | None) -> None:
            call.advance(outcome)
            if job := call.job:
                busy[job.outcome] = call, job
                self._offer(job)

        try:
            while waiting or calls:
                if calls and not calls[0].job:
                    yield calls.popleft().outcome.result()
                elif done := next((outcome for outcome in busy if outcome.done()), None):
                    call, job = busy.pop(done)
                    advance(call, _outcome_of(job.here) if done.exception() else done)
                elif waiting and len(busy) < AHEAD * self._cores:
                    calls.append(_Call(partial(function, waiting.popleft())))
                    advance(calls[-1], None)
                elif job := self._take_own():
                    advance(busy.pop(job.outcome)[0], _outcome_of(job.here))
                else:
                    wait(busy, _GLANCE, FIRST_COMPLETED)
        finally:
            for outcome, (call, _) in busy.items():
                outcome.cancel()
                call.abandon()

    def _take_own(self) -> _Errand | None:
        if self._takes_part or not any(feeder.is_alive() for feeder in self._feeders):
            with suppress(Empty):
                while (job := self._jobs.get_nowait()) and job.outcome.cancelled():
                    pass
                return job
        return None

    def _offer(self, job: _Errand) -> None:
        self._jobs.put(job)
        if self._jobs.qsize() >= WORTH_A_WORKER:
            if self._room is None:
                import psutil

                fitting = int(psutil.virtual_memory().available / WORKER_MEMORY) - 1  # this process needs its share
                self._room = min(self._cores - self._takes_part, fitting)
            if self._room > 0:  # one that has died is not replaced, as memory may be short
                self._room -= 1
                with suppress(OSError):
                    self._start_worker()

    def _start_worker(self) -> None:
        """Start a new Python, on every system: a fork could inherit a lock that another thread holds."""
        command = [sys.executable, "-P", "-m", __name__, *["background"] * self._in_background]
        environment = os.environ | {CORES: "1"}
        pipe = subprocess.PIPE
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)
        self._processes.append(process)
        feeder = threading.Thread(target=_feed, args=[process, self._jobs], daemon=True)
        feeder.start()
        self._feeders.append(feeder)


def _feed(process: subprocess.Popen[bytes], jobs: SimpleQueue[_Errand | None]) -> None:
    """Give a worker one job after another, until it dies or there is a None."""
    assert process.stdin and process.stdout
    with suppress(OSError), process:
        while job := jobs.get():
            if not job.outcome.set_running_or_notify_cancel():
                continue
            try:
                _send(pickle.dumps(job.there), process.stdin)
                (result,) = pickle.loads(pickle.load(process.stdout))
                job.outcome.set_result(result)
            except Exception as error:
                job.outcome.set_exception(error)
                if isinstance(error, OSError | EOFError | pickle.UnpicklingError):
                    process.kill()
                    return


def _send(message: bytes, pipe: IO[bytes]) -> None:
    """Send it wrapped, so that the receiver finds the next one even if it cannot unpickle this."""
    pickle.dump(message, pipe)
    pipe.flush()


def _work(in_background: bool) -> None:
    """Do jobs until standard input ends, as it does with the process that sends them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal sends it to that process too
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints is no result
    if in_background:
        import psutil

        with suppress(psutil.AccessDenied):  # it is lower already
            psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS if sys.platform == "win32" else NICENESS)
    while True:
        sent = pickle.load(sys.stdin.buffer)
        try:
            with uncollected():
                job = pickle.loads(sent)
            result = pickle.dumps([job()])
        except Exception:
            result = pickle.dumps([])
        _send(result, results)


if __name__ == "__main__":
    _work("background" in sys.argv)

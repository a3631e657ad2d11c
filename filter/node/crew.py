"""The workers of one process."""

import gc
import itertools
import logging
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from ...config import Setup, UserError
from ...stream.messages.packets import Block, Envelope
from ..method import Outlook
from .ration import Ration
from .turns import Turns
from .worker import Duty, Failed, Report, Taken, Worker

log = logging.getLogger(__name__)

LONG_TURNS = 3  # of tracking cables that turn out long unforeseen, beside the thread that goes on with the rest
CATCH_UP = 64  # blocks of one cable in a turn
GATHER = 0.005  # seconds for which reports are gathered, while more blocks wait
# A search lets go of the interpreter at each array operation, so a long interval favours the cables that track.
SWITCH_INTERVAL = 0.002


class _Seat:
    def __init__(self, worker: Worker) -> None:
        self.worker = worker
        self.blocks: deque[tuple[Block, Envelope]] = deque()
        self.has_turn = False  # while it has, the worker belongs to another thread
        self.is_stopped = threading.Event()


class Crew:
    """One thread gives blocks to `put`, once their cable is Ready. `wake` is called when others have left `reports`.

    A block that is sure to be quick is dealt with at once, as handing it over would cost more. The rest go to threads:
    surveys of cables that search, and of those that track, each apart from the others, which they must not hold up.
    """

    def __init__(self, setups: Sequence[Setup], duty: Duty, wake: Callable[[], None]) -> None:
        self._wake, self._wake_at = wake, 0.0
        self._seats: dict[str, _Seat] = {}
        self._reports: deque[Report] = deque()
        self._taken: deque[str] = deque()
        self._seating = threading.Lock()
        self._is_stopping = False
        self._ration = Ration() if any(setup.filter.surveys_may_wait for setup in setups) else None
        self._tracking, self._surveying, self._searching = (Turns(long, wake) for long in (LONG_TURNS, 1, 1))
        self._starter = threading.Thread(target=self._start, args=(setups, duty), daemon=True)

    def start(self) -> None:
        self._starter.start()

    def _start(self, setups: Sequence[Setup], duty: Duty) -> None:
        for setup in setups:
            if self._is_stopping:
                return
            try:
                seat = _Seat(Worker(setup, duty))
            except Exception as error:
                is_mistake = isinstance(error, UserError)
                self._reports.append(
                    Failed(setup.name, str(error) if is_mistake else traceback.format_exc(), is_mistake)
                )
                return self._wake()
            with self._seating:
                self._seats[setup.name] = seat
            self._reports.append(seat.worker.ready)
            self._wake()
        gc.freeze()  # a full collection of all that has been loaded would stall every cable

    def put(self, block: Block, envelope: Envelope) -> None:
        seat = self._seats[block.name]
        if self._ration and envelope.time:
            self._ration.note(block.name, time.time() - envelope.time, time.monotonic())
        if seat.has_turn:
            with self._seating:
                if seat.has_turn:
                    return seat.blocks.append((block, envelope))
        if (outlook := self._plan(seat.worker, block, envelope)) != "quick":
            seat.blocks.append((block, envelope))
            return self._give_turn(seat, outlook)
        self._take(seat.worker, block, envelope)
        if seat.worker.is_save_due:
            self._give_turn(seat, None)

    def reports(self) -> list[Report]:
        """For one thread at a time."""
        taken = [self._taken.popleft() for _ in range(len(self._taken))]
        reports = [self._reports.popleft() for _ in range(len(self._reports))]
        return [*reports, Taken(taken)] if taken else reports

    def stop(self, deadline: float) -> bool:
        """Save, and leave the blocks that wait for the next start to fetch.

        Returns whether all work has ended: compiling or searching cannot be interrupted.
        """
        with self._seating:
            self._is_stopping, seats = True, list(self._seats.values())
            for seat in seats:
                if not seat.has_turn:
                    self._give_turn(seat, None)
        stopped = [seat.is_stopped.wait(max(deadline - time.monotonic(), 0)) for seat in seats]
        self._starter.join(0.05)
        for turns in (self._tracking, self._surveying, self._searching):
            turns.close()
        return all(stopped) and not self._starter.is_alive()

    def _plan(self, worker: Worker, block: Block, envelope: Envelope) -> Outlook:
        """A cable whose survey has to wait goes on filtering. A lossless replay has time, and must be repeatable."""
        outlook = worker.outlook(block)
        if outlook != "survey":
            return outlook
        if envelope.lossless or not (self._ration and worker.surveys_may_wait):
            return "long"
        if self._ration.admits(block.name, time.monotonic()):
            return "survey"
        self._gather(worker, worker.put_off_survey(block))
        return worker.outlook(block)

    def _give_turn(self, seat: _Seat, outlook: Outlook | None) -> None:
        """`outlook` is that of its first block; None for a turn that only saves."""
        if outlook in (None, "quick") or (outlook == "unknown" and seat.worker.is_tracking):
            turns = self._tracking
        else:
            turns = self._surveying if seat.worker.is_tracking else self._searching
        seat.has_turn = True
        turns.add(partial(self._take_turn, seat, outlook))

    def _take_turn(self, seat: _Seat, outlook: Outlook | None) -> None:
        worker, began = seat.worker, time.thread_time()
        if self._is_stopping:
            self._gather(worker, worker.save(at_once=True))
            seat.is_stopped.set()
            return
        if outlook:
            self._take(worker, *seat.blocks.popleft())
        if self._ration and outlook == "survey":
            self._ration.settle(time.thread_time() - began)
        if worker.is_save_due:
            self._wake()  # the estimate need not wait for the disk
            self._gather(worker, worker.save(at_once=False))
        self._catch_up(seat)
        if time.monotonic() >= self._wake_at:
            self._wake_at = time.monotonic() + GATHER
            self._wake()

    def _catch_up(self, seat: _Seat) -> None:
        """The quick blocks that have come meanwhile. A turn for each would cost so much that they might never end."""
        for number in itertools.count():
            with self._seating:
                if self._is_stopping:
                    return self._give_turn(seat, None)
                if not seat.blocks:
                    seat.has_turn = False
                    return
            outlook = self._plan(seat.worker, *seat.blocks[0])
            if outlook != "quick" or number >= CATCH_UP:
                return self._give_turn(seat, outlook)
            self._take(seat.worker, *seat.blocks.popleft())

    def _take(self, worker: Worker, block: Block, envelope: Envelope) -> None:
        self._gather(worker, worker.take(block, envelope))
        self._taken.append(block.name)

    def _gather(self, worker: Worker, reports: Iterable[Report]) -> None:
        try:
            for report in reports:
                self._reports.append(report)
        except Exception:  # one cable's failure must not stop the others
            log.exception("%s: a block could not be dealt with", worker.ready.name)

"""The workers of one process."""

import gc
import logging
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from ..config import Setup, UserError
from ..stream import wire
from ..stream.messages import Block, Packet
from .turns import Turns
from .worker import Duty, Failed, Report, Taken, Worker

log = logging.getLogger(__name__)

LONG_TURNS = 3  # of tracking cables that turn out long unforeseen, beside the thread that goes on with the rest
GATHER = 0.005  # seconds for which reports are gathered, while more blocks wait
# A search lets go of the interpreter at each array operation, so a long interval favours the cables that track.
SWITCH_INTERVAL = 0.002


class _Seat:
    def __init__(self, worker: Worker) -> None:
        self.worker = worker
        self.packets: deque[Packet | bytes] = deque()
        self.has_turn = False
        self.is_stopped = threading.Event()


class Crew:
    """Blocks go in through `put`, once their cable is Ready. Reports come out through `deliver`, on other threads.

    Cables that search, and those that are due for a survey, take their turns apart from those that only track, so that
    no number of them holds those up.
    """

    def __init__(self, setups: Sequence[Setup], duty: Duty, deliver: Callable[[list[Report]], None]) -> None:
        self._deliver = deliver
        self._seats: dict[str, _Seat] = {}
        self._reports: deque[Report] = deque()
        self._seating, self._delivering = threading.Lock(), threading.Lock()
        self._deliver_at = 0.0
        self._is_stopping = False
        self._tracking, self._surveying, self._searching = (Turns(long, self._flush) for long in (LONG_TURNS, 1, 1))
        self._starter = threading.Thread(target=self._start, args=(setups, duty), daemon=True)
        self._starter.start()

    def _start(self, setups: Sequence[Setup], duty: Duty) -> None:
        for setup in setups:
            if self._is_stopping:
                return
            try:
                seat = _Seat(Worker(setup, duty))
            except Exception as error:
                is_mistake = isinstance(error, UserError)
                self._deliver([Failed(setup.name, str(error) if is_mistake else traceback.format_exc(), is_mistake)])
                return
            with self._seating:
                self._seats[setup.name] = seat
            self._deliver([seat.worker.ready])
        gc.freeze()  # a full collection of all that has been loaded would stall every cable

    def put(self, name: str, packet: Packet | bytes) -> None:
        """A body is decoded in its turn, so that the caller's thread does not compete for the interpreter."""
        seat = self._seats[name]
        with self._seating:
            seat.packets.append(packet)
            self._give_turn(seat)

    def stop(self, deadline: float) -> bool:
        """Save, and leave the blocks that wait for the next start to fetch.

        Returns whether all work has ended: compiling or searching cannot be interrupted.
        """
        with self._seating:
            self._is_stopping, seats = True, list(self._seats.values())
            for seat in seats:
                self._give_turn(seat)
        stopped = [seat.is_stopped.wait(max(deadline - time.monotonic(), 0)) for seat in seats]
        self._starter.join(0.05)
        self._flush()
        for turns in (self._tracking, self._surveying, self._searching):
            turns.close()
        return all(stopped) and not self._starter.is_alive()

    def _give_turn(self, seat: _Seat) -> None:
        if not seat.has_turn:
            seat.has_turn = True
            self._turns_for(seat.worker).add(partial(self._take_turn, seat))

    def _turns_for(self, worker: Worker) -> Turns:
        if self._is_stopping:
            return self._tracking
        if not worker.is_tracking:
            return self._searching
        return self._surveying if worker.is_survey_near else self._tracking

    def _take_turn(self, seat: _Seat) -> None:
        name = seat.worker.ready.name
        if self._is_stopping:
            self._gather(name, seat.worker.save(at_once=True))
            seat.is_stopped.set()
            return
        packet = seat.packets.popleft()
        packet = wire.reopen_block(packet) if isinstance(packet, bytes) else packet
        assert isinstance(packet.message, Block)
        self._gather(name, seat.worker.take(packet.message, packet.envelope))
        self._reports.append(Taken(name))
        if seat.worker.is_save_due:
            self._flush()  # the estimate need not wait for the disk
            self._gather(name, seat.worker.save(at_once=False))
        with self._seating:
            seat.has_turn = False
            if seat.packets or self._is_stopping:
                self._give_turn(seat)
        if time.monotonic() >= self._deliver_at:
            self._flush()

    def _gather(self, name: str, reports: Iterable[Report]) -> None:
        try:
            for report in reports:
                self._reports.append(report)
        except Exception:  # one cable's failure must not stop the others
            log.exception("%s: a block could not be dealt with", name)

    def _flush(self) -> None:
        with self._delivering:
            self._deliver_at = time.monotonic() + GATHER
            if self._reports:
                self._deliver([self._reports.popleft() for _ in range(len(self._reports))])

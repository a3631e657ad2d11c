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

REFITS_AT_ONCE, SEARCHES_AT_ONCE = 3, 1  # beside the thread that goes on with the rest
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

    Cables that search take their turns apart from those that track, so that no number of them holds those up.
    """

    def __init__(self, setups: Sequence[Setup], duty: Duty, deliver: Callable[[list[Report]], None]) -> None:
        self._deliver = deliver
        self._seats: dict[str, _Seat] = {}
        self._reports: deque[Report] = deque()
        self._seating, self._delivering = threading.Lock(), threading.Lock()
        self._deliver_at = 0.0
        self._is_stopping = False
        self._tracking, self._searching = Turns(REFITS_AT_ONCE, self._flush), Turns(SEARCHES_AT_ONCE, self._flush)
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
        self._tracking.close()
        self._searching.close()
        return all(stopped) and not self._starter.is_alive()

    def _give_turn(self, seat: _Seat) -> None:
        if not seat.has_turn:
            seat.has_turn = True
            turns = self._tracking if seat.worker.is_tracking or self._is_stopping else self._searching
            turns.add(partial(self._take_turn, seat))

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

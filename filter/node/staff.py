"""Which crew has which cable, and what happens when a crew's process dies."""

import logging
import time
from collections.abc import Sequence

from ...config import Setup, UserError
from ...stream.messages.packets import Block, Cursor, Packet
from ...stream.zeromq.subscriber import READ_BELOW
from .processes import FarCrew, NearCrew, process_count
from .worker import Duty, Failed, Ready, Report, Taken

log = logging.getLogger(__name__)

STOP_WITHIN = 3.0
BATCH = 0.002  # seconds


class Staff:
    """The workers of all a node's cables. Call `reports` after `put`, and whenever one of `sockets` can be read."""

    def __init__(self, setups: Sequence[Setup], duty: Duty, processes: int | None) -> None:
        count = min(processes or process_count(len(setups)), len(setups))
        self._shares, self._duty = [setups[number::count] for number in range(count)], duty
        self._crews = [(FarCrew if count > 1 else NearCrew)(share, duty) for share in self._shares]
        self._crew_of = {setup.name: number % count for number, setup in enumerate(setups)}
        self._turned_at = 0.0
        self.backlog = dict.fromkeys(self._crew_of, 0)  # blocks that wait
        self.resumes_at: dict[str, Cursor | None] = {}  # of the cables that are ready

    @property
    def sockets(self) -> list[int]:
        return [socket for crew in self._crews for socket in crew.sockets]

    @property
    def patience(self) -> float:
        return 0.002 if any(crew.has_unsent for crew in self._crews) else 0.1

    def pace(self) -> None:
        """Let blocks and reports gather: waking other processes for each one costs more than the filtering."""
        if len(self._crews) > 1:
            time.sleep(max(self._turned_at + BATCH - time.monotonic(), 0))
            self._turned_at = time.monotonic()

    @property
    def is_ready(self) -> bool:
        return len(self.resumes_at) == len(self._crew_of)

    def put(self, block: Block, packet: Packet) -> None:
        """A block of a cable that is not ready is left out: it is to be fetched again, from `resumes_at`."""
        if (name := block.name) in self.resumes_at:
            self.backlog[name] += 1
            self._crews[self._crew_of[name]].put(block, packet)

    def reports(self) -> list[Report]:
        passed = []
        for number, crew in enumerate(self._crews):
            for report in crew.reports():
                if isinstance(report, Taken):
                    for name in report.names:
                        self.backlog[name] -= 1
                    continue
                if isinstance(report, Failed):
                    words = f"{report.name}: {report.words}" if len(self._crew_of) > 1 else report.words
                    raise (UserError if report.is_mistake else RuntimeError)(words)
                if isinstance(report, Ready):
                    self.backlog[report.name] = 0
                    self.resumes_at[report.name] = Cursor(report.run, report.next, ended=True) if report.run else None
                passed.append(report)
            if crew.has_died:
                self._replace(number)
        return passed

    def _replace(self, number: int) -> None:
        names = [setup.name for setup in self._shares[number]]
        if not any(name in self.resumes_at for name in names):
            raise RuntimeError("a worker process ended as it was starting; is there too little memory?")
        log.warning("the worker process of %d cables has died; they go on from their saved state", len(names))
        for name in names:
            self.resumes_at.pop(name, None)
            self.backlog[name] = READ_BELOW  # which holds its blocks off
        self._crews[number].end()
        self._crews[number] = FarCrew(self._shares[number], self._duty)

    def stop(self) -> tuple[list[Report], bool]:
        """The last reports, and whether every thread of this process has ended."""
        deadline = time.monotonic() + STOP_WITHIN + len(self._crew_of) / 200
        for crew in self._crews:
            crew.ask_to_stop(deadline)
        endings = [crew.end() for crew in self._crews]
        return [report for reports, _ in endings for report in reports], all(ended for _, ended in endings)

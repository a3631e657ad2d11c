"""Empties one outbox of the book, and tries again until it can. Each has a thread, so that none waits for another."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from itertools import islice

from ....config.schema.monitoring import Notify
from ....stream.store.alarms import LogEntry
from . import messages, rate_limit
from .addresses import Address
from .alarm_state import Book
from .mqtt import Broker

log = logging.getLogger(__name__)

GATHER = 1.0  # seconds for which others may join a message, as when a device with many cables fails
FIRST_RETRY = 2.0
LONGEST_RETRY = 300.0
MOST_AT_ONCE = 500  # to a broker


class Courier:
    def __init__(self, to: Address | Broker, book: Book, keys: Notify, site: str) -> None:
        self.to, self._book, self._keys, self._site = to, book, keys, site
        self._sending: Future[str | None] | None = None
        self._sent: Sequence[LogEntry] = ()  # none, for a sign of life
        self._due_since: float | None = None
        self._retry_at, self._retry_after = 0.0, FIRST_RETRY
        self.failing_since: float | None = None  # on the monotonic clock
        self.failure: str | None = None

    def poll(self, sign_of_life: Callable[[], messages.Notification] | None, hurry: bool = False) -> bool:
        """Send what is due, and return whether anything is under way."""
        now = time.monotonic()
        if self._sending and self._sending.done():
            self._conclude(self._sending.result(), now)
        if self._sending or now < self._retry_at:
            return bool(self._sending)
        outbox = self._book.outboxes[self.to.id]
        to = self.to
        if isinstance(to, Broker):
            if entries := list(islice(outbox.values(), MOST_AT_ONCE)):
                self._start(entries, partial(to.send, entries))
        elif entries := rate_limit.due(outbox.values(), self._told, self._keys.quiet, time.time()):
            self._due_since = self._due_since or now
            if hurry or now - self._due_since >= GATHER:
                self._start(entries, partial(to.send, messages.news(self._site, entries)))
        elif sign_of_life and 0 < self._keys.sign_of_life <= abs(time.time() - self._book.notes.get(self._alive, 0.0)):
            self._start((), partial(to.send, sign_of_life()))
        return bool(self._sending)

    @property
    def _told(self) -> rate_limit.Told:
        return self._book.notes.get(f"told {self.to.id}", {})

    @property
    def _alive(self) -> str:
        return f"sign of life {self.to.id}"

    def _start(self, entries: Sequence[LogEntry], send: Callable[[], str | None]) -> None:
        result: Future[str | None] = Future()

        def work() -> None:
            try:
                result.set_result(send())
            except Exception as error:  # its words may quote the address
                result.set_result(f"its library failed with {type(error).__name__}")

        self._sending, self._sent = result, entries
        threading.Thread(target=work, daemon=True).start()

    def _conclude(self, failure: str | None, now: float) -> None:
        self._sending, self.failure = None, failure
        if failure:
            if self.failing_since is None:
                log.warning("cannot tell %s: %s; trying again", self.to.label, failure)
            self.failing_since = self.failing_since or now
            self._retry_at, self._retry_after = now + self._retry_after, min(2 * self._retry_after, LONGEST_RETRY)
            return
        self._due_since, self._retry_after, self.failing_since = None, FIRST_RETRY, None
        self._book.mark_delivered(self.to.id, self._sent)
        if isinstance(self.to, Address) and self._sent:
            log.info("told %s of %d changes", self.to.label, len(self._sent))
            self._book.set_note(f"told {self.to.id}", rate_limit.after(self._told, self._sent, time.time()))
        elif isinstance(self.to, Address):
            self._book.set_note(self._alive, time.time())

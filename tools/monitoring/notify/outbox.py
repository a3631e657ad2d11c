"""Empties one outbox of the book, and tries again until it can. Each has a thread, so that none waits for another.

A failure seldom says whether the server is down or refuses this very text. So new alarms go by themselves, ahead of
those that have failed; these are tried in ever smaller groups; and one that still fails alone goes without its text.
"""

import json
import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial

from ....config.schema.monitoring import Notify
from ....stream.store.alarms import LogEntry
from . import messages, rate_limit
from .addresses import Address
from .alarm_state import Book
from .mqtt import Broker, SendResult

log = logging.getLogger(__name__)

GATHER = 1.0  # seconds for which others may join a message, as when a device with many cables fails
FIRST_RETRY = 2.0
LONGEST_RETRY = 300.0
FAILURES_WITH_TEXT = 2  # of one alarm, after which it is offered without its text as well
HURRIED_RETRIES = 4  # that do not wait, at a stop

Alarms = Sequence[Sequence[LogEntry]]  # the entries of each alarm, which always go together and in order


@dataclass
class Backoff:
    """When to try again, on the monotonic clock."""

    due: float = 0.0
    failures: int = 0

    def extend(self, now: float) -> None:
        self.due = now + min(FIRST_RETRY * 2 ** min(self.failures, 30), LONGEST_RETRY)
        self.failures += 1


class Courier:
    def __init__(self, to: Address | Broker, book: Book, keys: Notify, site: str) -> None:
        self.to, self._book, self._keys, self._site = to, book, keys, site
        self.label = to.label
        self._sending: Future[SendResult] | None = None
        self._sent: Alarms = ()  # none, for a sign of life
        self._due_since: float | None = None
        self._rest_until = 0.0
        self._retry, self._retry_alive = Backoff(), Backoff()
        self._hurried_retries = HURRIED_RETRIES
        # Kept in the book, as `collect --once` starts anew for each try.
        kept = book.notes.get(f"failed {to.id}", {})
        self._failed: dict[str, tuple[int, str]] = kept.get("alarms", {})  # how often, and with which entry last
        self._group_size: int = kept.get("group_size", 1)
        self.failing_since: float | None = None  # on the monotonic clock
        self.failure: str | None = None

    def poll(self, sign_of_life: Callable[[], messages.Notification] | None, hurry: bool = False) -> bool:
        """Send what is due, and return whether anything is under way."""
        now = time.monotonic()
        if self._sending and self._sending.done():
            self._conclude(self._sending.result(), now)
            self._hurried_retries -= hurry and self._rest_until > now
        is_patient = not hurry or self._hurried_retries < 0
        if self._sending or (is_patient and now < self._rest_until):
            return bool(self._sending)
        alarms = self._due()
        if new := [own for own in alarms if self._failed.get(_name(own), (0, ""))[1] != own[-1].id]:
            self._due_since = self._due_since or now
            if hurry or isinstance(self.to, Broker) or now - self._due_since >= GATHER:
                self._due_since, self._retry = None, Backoff()
                self._start_news(new)
        elif alarms and (now >= self._retry.due or not is_patient):
            self._start_news(sorted(alarms, key=self._failures)[: self._group_size])
        elif sign_of_life and isinstance(to := self.to, Address) and self._owes_sign_of_life(now):
            message = sign_of_life()
            self._start((), lambda: SendResult((), to.send(message)))
        return bool(self._sending)

    def _due(self) -> Alarms:
        entries = self._book.outboxes[self.to.id].values()
        if isinstance(self.to, Address):
            entries = rate_limit.due(entries, self._told, self._keys.quiet, time.time())
        return list(rate_limit.by_alarm(entries).values())

    def _failures(self, entries: Sequence[LogEntry]) -> int:
        return self._failed.get(_name(entries), (0, ""))[0]

    @property
    def _told(self) -> rate_limit.Told:
        return self._book.notes.get(f"told {self.to.id}", {})

    def _owes_sign_of_life(self, now: float) -> bool:
        silence = abs(time.time() - self._book.notes.get(f"sign of life {self.to.id}", 0.0))
        return 0 < self._keys.sign_of_life <= silence and now >= self._retry_alive.due

    def _start_news(self, alarms: Alarms) -> None:
        chosen = {entry.id for own in alarms for entry in own}
        entries = [entry for entry in self._book.outboxes[self.to.id].values() if entry.id in chosen]  # as logged
        may_omit_text = len(alarms) == 1 and self._failures(entries) >= FAILURES_WITH_TEXT
        self._start(alarms, partial(self._tell, entries, may_omit_text))

    def _tell(self, entries: Sequence[LogEntry], may_omit_text: bool) -> SendResult:
        to = self.to
        if isinstance(to, Broker):
            delivery = to.send(entries)
            if delivery.failure and may_omit_text and not delivery.entries:
                return to.send([entry._replace(message=messages.WITHHELD, person=None) for entry in entries])
            return delivery
        failure = to.send(messages.news(self._site, entries, to.room))
        if failure and may_omit_text and not to.send(messages.bare_news(entries)):
            log.warning("told %s of an alarm without its text, for which %s", to.label, failure)
            failure = None
        return SendResult(() if failure else entries, failure)

    def _start(self, alarms: Alarms, send: Callable[[], SendResult]) -> None:
        result: Future[SendResult] = Future()

        def work() -> None:
            try:
                result.set_result(send())
            except Exception as error:  # its words may quote the address
                result.set_result(SendResult((), f"its library failed with {type(error).__name__}"))

        self._sending, self._sent = result, alarms
        threading.Thread(target=work, daemon=True).start()

    def _conclude(self, delivery: SendResult, now: float) -> None:
        self._sending = None
        if self._sent:
            self._conclude_news(delivery)
        elif not delivery.failure:
            self._book.set_note(f"sign of life {self.to.id}", time.time())
        if delivery.failure:
            if self.failing_since is None:
                log.warning("cannot tell %s: %s; trying again", self.label, delivery.failure)
            self.failure, self.failing_since = delivery.failure, self.failing_since or now
            self._rest_until = now + FIRST_RETRY
            (self._retry if self._sent else self._retry_alive).extend(now)
        else:
            self._retry, self._retry_alive = Backoff(), Backoff()
            if not self._failed:
                self.failure = self.failing_since = None

    def _conclude_news(self, delivery: SendResult) -> None:
        book, address = self._book, self.to.id
        book.mark_delivered(address, delivery.entries)
        if isinstance(self.to, Address) and delivery.entries:
            log.info("told %s of %d changes", self.label, len(delivery.entries))
            book.set_note(f"told {address}", rate_limit.after(self._told, delivery.entries, time.time()))
        for own in self._sent:
            if left := [entry for entry in own if entry.id in book.outboxes[address]]:
                self._failed[_name(own)] = self._failures(own) + 1, left[-1].id
            else:
                self._failed.pop(_name(own), None)
        self._group_size = max(len(self._sent) // 2, 1) if delivery.failure else 2 * len(self._sent)
        book.set_note(f"failed {address}", {"alarms": self._failed, "group_size": self._group_size})


def _name(entries: Sequence[LogEntry]) -> str:
    return json.dumps(entries[0].key)

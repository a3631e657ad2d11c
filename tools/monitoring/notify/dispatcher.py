"""What `taut run` and `taut collect` both do about alarms: log them, tell of them, find steps, and watch the box."""

import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ....config import Setup, UserError
from ....config.schema.monitoring import Mqtt, Notify, Temperature
from ....stream.recording.reader import without_site
from ....stream.store.alarms import BOX, TREND_KINDS
from ....stream.store.database import StoreError
from ....stream.store.health import STALE_AFTER, RecordingHealth, read_health
from ....stream.store.trends import Provenance, TrendStore
from . import messages
from .addresses import read_addresses
from .alarm_state import Book
from .mqtt import Broker
from .outbox import Courier
from .site import Site
from .sources import spared_cables
from .steps import StepSearch

log = logging.getLogger(__name__)

REVIEW_EVERY = 1.0  # seconds
STATION_EVERY = 600.0  # seconds
SETTLED = 60.0  # seconds after the start, by which recording works and the first sign of life can say so
FEWEST_DAYS = 7.0  # of disk space
RATE_KNOWN = 600.0  # seconds after which the rate of writing is known
UNREACHABLE = 900.0  # seconds, after which the other addresses are told of one
LAST_WORDS = 8.0  # seconds for the messages that are due at a stop


def site_keys(setups: Sequence[Setup]) -> tuple[Notify, Mqtt | None]:
    """Return [notify] and [mqtt], which any of several setup files may hold."""
    notify = dict.fromkeys(setup.notify for setup in setups if setup.notify != Notify())
    mqtt = dict.fromkeys(setup.mqtt for setup in setups if setup.mqtt)
    for table, found in (("notify", notify), ("mqtt", mqtt)):
        if len(found) > 1:
            raise UserError(f"the setups differ in [{table}], which is for all their cables; keep it in one")
    return next(iter(notify), Notify()), next(iter(mqtt), None)


class Dispatcher:
    """Call `poll` a few times a second. `is_recorded` says that something should be writing the trend store.

    `sources` are those of a live run's cables. The alarms of the `spared` cables stay as their measurements left them.
    """

    def __init__(
        self,
        folder: Path,
        setups: Sequence[Setup],
        title: str,
        is_recorded: bool,
        sources: Mapping[str, Provenance] | None = None,
    ) -> None:
        self.keys, mqtt = site_keys(setups)
        self._folder, self._is_recorded, self._site = folder, is_recorded, self.keys.title or title
        self._names = [setup.name for setup in setups]
        stations = (setup.temperature for setup in setups if setup.temperature and setup.temperature.table)
        self._station: Temperature | None = next(stations, None)
        addresses = read_addresses(self.keys.addresses)
        self.book = Book(folder, [address.id for address in addresses] + ([Broker.id] if mqtt else []))
        self.sources = sources or {}
        self.spared = spared_cables(folder, self.book, self.sources)
        if not self.spared:
            Site.of(self._site, setups).note_in(self.book)
        self.broker = Broker(mqtt, self.book) if mqtt else None
        recipients = [*addresses, *([self.broker] if self.broker else [])]
        self._deliveries = [Courier(recipient, self.book, self.keys, self._site) for recipient in recipients]
        self.steps = StepSearch(folder, self.book, {setup.name: setup.alarms for setup in setups})
        self._store: TrendStore | None = None
        self._health = RecordingHealth("off")
        self._began = time.monotonic()
        self._review_at = 0.0
        self._station_at = 0.0
        self._station_seen: object = None
        self._failing_since: float | None = None
        kept = {*self._names, *self.spared}
        for key in list(self.book.active):
            if key[0] != BOX and key[1] not in TREND_KINDS and without_site(key[0]) not in kept:
                self.book.set_level(key, None, "The cable is no longer watched.")

    def poll(self, searches: bool = True) -> None:
        now = time.monotonic()
        if now >= self._review_at:
            self._review_at = now + REVIEW_EVERY
            self._review(now, searches)
        self.book.save()
        for delivery in self._deliveries:
            delivery.poll(self._sign_of_life if now - self._began > SETTLED else None)

    def _sign_of_life(self) -> messages.Notification:
        alarms = self.book.active.values()
        return messages.sign_of_life(self._site, len(self._names), alarms, self._health, self.keys.sign_of_life)

    def _review(self, now: float, searches: bool) -> None:
        try:
            self._store = self._store or TrendStore(self._folder)
            self._read_station(self._store, now)
            if searches:
                self.steps.poll(self._store)
        except StoreError:  # it is not there yet, or its health says what is wrong
            self._close_store()
        self._health = read_health(self._folder, self._store, self._is_recorded)
        self._review_box(self._health, now)
        if self.broker:
            self.broker.publish_active([BOX, *self._names, *self.spared], self.book.active.values())

    def _review_box(self, health: RecordingHealth, now: float) -> None:
        book = self.book
        words = messages.box_words(health)
        self._failing_since = (self._failing_since or now) if health.state == "failing" else None
        if self._failing_since is None:
            book.set_level((BOX, "recording", ""), None, words)
        elif now - self._failing_since > STALE_AFTER and (self._store or now - self._began > SETTLED):
            book.set_level((BOX, "recording", ""), "alarm", words)
        if health.days_left is not None and now - self._began > RATE_KNOWN:
            is_short = health.days_left < FEWEST_DAYS * (1.5 if (BOX, "disk", "") in book.active else 1)
            book.set_level((BOX, "disk", ""), "caution" if is_short else None, words)
        failure = self.steps.failure
        words = f"The search for steps failed: {failure}." if failure else "The search for steps works."
        book.set_level((BOX, "step-search", ""), "caution" if failure else None, words)
        senders = [*self._deliveries, *([self.broker] if self.broker else [])]
        failing = [each for each in senders if each.failing_since is not None]
        if lasting := {each.label: each.failure for each in failing if now - (each.failing_since or now) > UNREACHABLE}:
            words = " ".join(f"Cannot tell {label}: {failure}." for label, failure in lasting.items())
            book.set_level((BOX, "notify", ""), "caution", words)
        elif not failing and now - self._began > SETTLED:
            book.set_level((BOX, "notify", ""), None, "All addresses can be reached.")

    def _read_station(self, store: TrendStore, now: float) -> None:
        keys = self._station
        if not (keys and keys.table) or now < self._station_at:
            return
        from ..trend.stored import keep_station
        from ..trend.tables import read_station

        self._station_at = now + STATION_EVERY
        seen = None
        with suppress(OSError):
            seen = keys.table.stat().st_mtime_ns, keys.table.stat().st_size
        if seen is None or seen != self._station_seen:
            try:
                keep_station(store, read_station(keys.table, keys.column, keys.unit, keys.zone, log.info))
            except StoreError:
                raise
            except UserError as error:
                self.book.set_level((BOX, "temperature", ""), "caution", f"The weather cannot be read: {error}.")
            else:
                self._station_seen = seen
                self.book.set_level((BOX, "temperature", ""), None, "The weather can be read again.")
                self.steps.ask()

    def finish(self) -> None:
        """Look for steps now, and give the sign of life if that is due. This is for a command that makes one pass."""
        self._review(time.monotonic(), searches=False)
        if self._store:
            self.steps.run_now(self._store)
        self._drain(with_sign_of_life=True)

    def _drain(self, with_sign_of_life: bool = False) -> None:
        deadline = time.monotonic() + LAST_WORDS
        alive = self._sign_of_life if with_sign_of_life else None
        self.book.save()
        while sum(each.poll(alive, hurry=True) for each in self._deliveries) and time.monotonic() < deadline:
            time.sleep(0.02)
        self.book.save()

    def _close_store(self) -> None:
        if self._store:
            self._store.close()
        self._store = None

    def close(self) -> None:
        self.steps.close()
        self._drain()
        if self.broker:
            self.broker.publish_active([BOX, *self._names, *self.spared], self.book.active.values(), is_last=True)
            self.broker.close()
            self.book.save()
        self.book.close()
        self._close_store()

"""The DAQ node: the samples of one or many cables go out as numbered blocks, on time."""

import logging
import math
import threading
import time
from collections.abc import Sequence

from ...config import UserError
from ...config.text import listed
from ...stream.messages.estimate import Estimate
from ...stream.messages.packets import block_size
from ...stream.messages.wire import setup_map
from ...stream.zeromq.history import Depth
from ...stream.zeromq.publisher import Binding, Publisher, new_id
from ...stream.zeromq.subscriber import Subscriber
from ...stream.zeromq.wakeup import Wakeup, wait
from .feeds import Feed
from .player import BURST, Playback, Player

log = logging.getLogger(__name__)

IDLE_AT_END = 30.0  # seconds for which a finished node waits on a subscriber that fetches nothing


class DaqNode:
    """Publishes one run of each feed. The caller closes the sources."""

    def __init__(self, feeds: Sequence[Feed], binding: Binding, playback: Playback) -> None:
        if playback.speed != 1 and any(feed.source.has_clock for feed in feeds):
            raise UserError("a device runs in real time; a speed is only for replay and the simulator")
        self._playback = playback
        run = new_id()
        cables = [(tap.setup, feed.source.rate) for feed in feeds for tap in feed.taps]
        tables = {setup.name: setup_map(setup) for setup, _ in cables}
        blocks = max(math.ceil(setup.network.history * rate / block_size(rate)) for setup, rate in cables)
        self._out = Publisher("daq", list(tables), binding, Depth(blocks, 1 << 40))
        self.endpoint = self._out.endpoint
        for setup, rate in cables:
            self._out.report(setup.name, state="waiting", run=run, rate=rate, setup=tables[setup.name])
        self._tuners = {feed.taps[0].setup.name: tune for feed in feeds if (tune := getattr(feed.source, "tune", None))}
        self._estimates = None
        if self._tuners and playback.estimates:
            self._estimates = Subscriber(
                [playback.estimates], ["estimate"], self._tuners, binding.access.keys, newest=True
            )
        self._wakeup = Wakeup()
        self._players = [Player(feed, run, self._out, playback, self._wakeup.set) for feed in feeds]
        self._playing = list(self._players)
        self._offers_batches = False

    def run(self, stop: threading.Event) -> None:
        """Publish until the records end or `stop` is set. Raise a source's error once no other plays."""
        waiting = f"; waiting for {self._playback.wait_for} subscriber(s)" if self._playback.wait_for else ""
        names = listed([name for player in self._players for name in player.names])
        log.info("publishing %s at %g Hz on %s%s", names, self._players[0].source.rate, self._out.endpoint, waiting)
        is_finished = False
        try:
            while self._playing and not stop.is_set():
                self._poll()
            self._stop_readers()
            for player in self._playing:
                player.stop()
            errors = [player.error for player in self._players if player.error]
            is_finished = not self._playing and len(errors) < len(self._players)
            if is_finished:
                idle = math.inf if self._playback.lossless or self._playback.stay else IDLE_AT_END
                self._out.serve_until_done(math.inf if self._playback.stay and not errors else 1.0, idle, stop)
            if errors and not stop.is_set():
                raise errors[0]
        finally:
            self._stop_readers()
            if stop.is_set() or not is_finished:
                for player in self._players:
                    player.source.close()
                self._out.say_goodbye()
            self._out.close(stop if self._playback.lossless and is_finished else None)
            self._wakeup.close()
            if self._estimates:
                self._estimates.close()

    def _stop_readers(self) -> None:
        for player in self._players:
            player.reader.stop()

    def _poll(self) -> None:
        self._out.serve()
        self._wakeup.clear()
        timeout = min(self._publish_due(), self._out.patience)
        sockets = [*self._out.sockets, self._wakeup.fileno()]
        if self._estimates:
            for packet in self._estimates.poll(timeout, sockets):
                if isinstance(packet.message, Estimate):
                    self._tuners[packet.message.name](packet.message)
        else:
            wait(sockets, timeout)

    def _offer_batches(self) -> None:
        """Not before all cables play: until then, they count the subscribers to their own blocks."""
        if not (self._offers_batches or self._playback.lossless) and all(each.has_begun for each in self._players):
            self._offers_batches = True
            names = [name for player in self._players for name in player.names]
            for name in names:
                self._out.report(name, batch=len(names))

    def _publish_due(self) -> float:
        """Publish what is due, and return the seconds until more is."""
        now = time.perf_counter()
        soonest = math.inf
        burst = max(BURST // len(self._playing), 2)
        for player in self._playing:
            soonest = min(soonest, player.due_at if player.due_at > now else player.publish_due(burst, now))
            if player.is_finished:
                soonest = now
                player.reader.stop()
                player.source.close()  # the shaker must not run on while we wait for subscribers
                if player.error and len(self._players) > 1:
                    log.error("%s: %s; the other cables go on", listed(player.names), player.error)
        self._out.send_batch()
        self._offer_batches()
        self._playing = [player for player in self._playing if not player.is_finished]
        return soonest - time.perf_counter()

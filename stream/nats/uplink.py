"""The uplink: a site's recording goes to the hub, every message once and in order."""

import asyncio
import contextlib
import json
import logging
import threading
import time
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from nats.aio.client import Client
from nats.js import JetStreamContext

from ...config.drafts import drafting
from ...config.errors import UserError
from ..filenames import slug
from ..messages import wire
from ..messages.packets import Heartbeat
from ..recording.reader import name_in
from ..zeromq.subscriber import Subscriber
from .address import DEFAULT_SITE, Hub
from .chain import WINDOW, Chain
from .layout import AGE, POSITION, Stream, live_subject
from .session import TIMEOUT, Interrupted, keep_connected, tasks
from .tail import Folder, Position, RecordingTail, TailEntry

log = logging.getLogger(__name__)

LOOK_EVERY = 0.1
NOTE_EVERY = 10.0


@dataclass(frozen=True)
class UplinkOptions:
    folder: Path
    names: Collection[str] | None = None
    with_raw: bool = False
    keep: float | None = None  # how long the server keeps messages
    once: bool = False  # end when all that is recorded has been sent


class _Notes:
    """Each cable's last position and its sequence number, for when the server has let all its messages expire."""

    def __init__(self, path: Path) -> None:
        self._path, self._written = path, {}
        self.places: dict[str, tuple[int, Position]] = {}
        with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
            stored = json.loads(path.read_bytes())
            self.places = {cable: (int(seq), Position.parse(text)) for cable, (seq, text) in stored.items()}

    def write(self) -> None:
        if self.places and self.places != self._written:
            with contextlib.suppress(OSError):  # a full disk must not stop the forwarding
                places = {cable: (seq, str(at)) for cable, (seq, at) in self.places.items()}
                with drafting(self._path, is_durable=False) as draft:  # a slow disk must not hold it up either
                    draft.write_text(json.dumps(places))
                self._written = dict(self.places)


class Uplink:
    """It reads only the recording, also while the link is up. `nodes` gives the heartbeats that say all is live."""

    def __init__(self, hub: Hub, options: UplinkOptions, nodes: Subscriber | None) -> None:
        self._hub, self._options, self._nodes = hub, options, nodes
        self._stream = Stream(hub.site or DEFAULT_SITE, "uplink")
        self._kinds = ("estimate", "event", "status", "gap", *(["raw"] if options.with_raw else []))
        self._folder = Folder(options.folder)
        self._notes = _Notes(options.folder / f"uplink-{slug(f'{self._stream.site}@{hub.server}')}.json")
        self._count = 0

    def run(self, stop: threading.Event) -> None:
        if not self._options.folder.is_dir():
            log.info("%s does not exist yet; waiting for the recorder to make it", self._options.folder.absolute())
        try:
            asyncio.run(keep_connected(self._hub, "uplink", self._work, stop.is_set))
        finally:
            self._notes.write()
        log.info("forwarded %d messages", self._count)

    async def _work(self, client: Client) -> None:
        js = client.jetstream(timeout=TIMEOUT)
        state = (await self._stream.ensure(js, self._options.keep)).state
        expired = {cable: position for cable, (seq, position) in self._notes.places.items() if seq < state.first_seq}
        positions = expired | await self._stored_positions(js)
        log.info("forwarding %s to %s as the site %s", self._options.folder, self._hub.url, self._stream.site)
        async with tasks() as group:
            beating = group.create_task(self._pass_heartbeats(client))
            await self._forward(Chain(client, state.last_seq), positions)
            beating.cancel()

    async def _stored_positions(self, js: JetStreamContext) -> dict[str, Position]:
        """Ask the server alone how far we have got, so that whatever it has lost is sent again."""
        lasts = await asyncio.gather(*(self._stream.last(js, subject) for subject in await self._stream.subjects(js)))
        positions = {}
        for last in sorted(filter(None, lasts), key=lambda last: last.seq or 0):
            if text := (last.headers or {}).get(POSITION):
                try:
                    positions[str(last.subject).rpartition(".")[2]] = Position.parse(text)
                except ValueError:
                    raise UserError(f"{self._hub}: a later release has written to this site; upgrade") from None
        return positions

    async def _forward(self, chain: Chain, positions: dict[str, Position]) -> None:
        """Forward a chunk of each cable in turn, so that one's backlog does not hold up the others."""
        tails: dict[str, RecordingTail] = {}
        note_at = time.monotonic() + NOTE_EVERY
        while True:
            is_idle = True
            for cable, files in self._folder.files().items():
                if cable not in tails and (name := name_in([self._options.folder / file for file in files])):
                    tails[cable] = RecordingTail(self._options.folder, name, positions.get(cable))
                if (tail := tails.get(cable)) and tail.name in (self._options.names or [tail.name]):
                    for entry in self._read(tail, files):
                        is_idle = False
                        await self._send(chain, cable, tail.name, entry)
            if time.monotonic() >= note_at:
                note_at = time.monotonic() + NOTE_EVERY
                self._notes.write()
            await chain.settle(0 if is_idle else WINDOW)
            if is_idle and self._options.once:
                return
            await asyncio.sleep(LOOK_EVERY if is_idle else 0)

    def _read(self, tail: RecordingTail, files: list[str]) -> list[TailEntry]:
        try:
            return tail.read(files)
        except OSError as error:
            raise Interrupted(f"cannot read {error.filename}: {error.strerror}") from None

    async def _send(self, chain: Chain, cable: str, name: str, entry: TailEntry) -> None:
        if kind := next((kind for kind in self._kinds if wire.is_kind(entry.body, kind)), None):
            age = max(time.time() - entry.time, 0.0) + chain.delay
            headers = {POSITION: str(entry.position), AGE: f"{age:.1f}"}
            stored = partial(self._stored, cable, entry.position)
            await chain.send(self._stream.subject(kind, name), entry.body, headers, stored)

    def _stored(self, cable: str, position: Position, seq: int) -> None:
        self._count += 1
        self._notes.places[cable] = seq, position

    async def _pass_heartbeats(self, client: Client) -> None:
        while self._nodes and self._nodes.poll(0):
            await asyncio.sleep(0)  # those that came during the outage say nothing of the present
        while self._nodes:
            for packet in self._nodes.poll(0):
                if isinstance(packet.message, Heartbeat):
                    await client.publish(live_subject(self._stream.site, packet.message.name), packet.body)
            await asyncio.sleep(LOOK_EVERY)

"""Reading a stream in order from a known place, no faster than the reader takes it."""

import asyncio
import json
import time
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from nats import errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js.errors import APIError

from .layout import Stream, age_in
from .session import TIMEOUT, Interrupted

BATCH = 256
PULL_EXPIRES = 2.0
FORGET_AFTER = 60.0  # the server deletes a consumer that has not been asked for this long


class StreamMark(NamedTuple):
    """A place in a stream. The server's time leads, as it uses sequence numbers again after losing unsynced ones."""

    nanoseconds: int
    seq: int


START = StreamMark(0, 0)


@dataclass(frozen=True)
class Delivery:
    subject: str
    body: bytes
    mark: StreamMark
    pending: int  # how many more the server has for us
    sent_age: float

    @property
    def kind(self) -> str:
        return self.subject.split(".")[-2]

    @property
    def age(self) -> float:
        """Counting its time on the server, which takes this machine's clock to agree with the server's."""
        return self.sent_age + max(time.time() - self.mark.nanoseconds / 1e9, 0.0)


class StreamReader:
    """The messages after `mark`, or without one the last of each subject and all later ones.

    The consumer is ephemeral and nothing is acknowledged: the reader keeps its mark together with its results,
    so that the two cannot disagree after a crash.
    """

    def __init__(self, client: Client, stream: Stream, subject: str, mark: StreamMark | None) -> None:
        self._client, self._stream, self._subject, self._mark = client, stream, subject, mark
        self.waiting_at_start: int | None = None

    async def batches(self) -> AsyncGenerator[list[Delivery], None]:
        """Yield batches of messages. An empty one says that there is nothing more just now."""
        while True:
            consumer = await self._create()
            count = 0
            if not self.waiting_at_start:
                yield []
            arrived: asyncio.Queue[Msg] = asyncio.Queue()
            prefix = self._client.new_inbox()
            inbox = await self._client.subscribe(f"{prefix}.*", cb=arrived.put)
            try:
                owed = 0
                pulls = 0
                patience = 1.5 * PULL_EXPIRES
                asked_at = time.monotonic()
                silence = 0.0
                while owed > 0 or time.monotonic() - asked_at < FORGET_AFTER / 2:
                    if owed <= 0:
                        owed = BATCH
                        pulls = pulls + 1
                        asked_at = time.monotonic()
                        request = json.dumps({"batch": BATCH, "expires": int(PULL_EXPIRES * 1e9)}).encode()
                        await self._client.publish(consumer, request, reply=f"{prefix}.{pulls}")
                    if not (messages := await _all_within(arrived, patience)):
                        if (silence := silence + patience) > TIMEOUT:
                            raise TimeoutError
                        owed = 0  # server 2.9 drops a request without a word, if it expires just as a message comes
                        continue
                    silence, batch = 0.0, []
                    for message in messages:
                        if message.reply:
                            owed = owed - 1
                            count = count + 1
                            batch += self._take(message, count)
                        elif (status := (message.headers or {}).get("Status")) == "408":
                            if message.subject == f"{prefix}.{pulls}":  # and not one that was given up
                                owed = 0
                        else:
                            raise Interrupted(f"the server ended a consumer with status {status}")
                    if batch or count >= (self.waiting_at_start or 0) or not messages[-1].reply:
                        yield batch
            finally:
                if not self._client.is_closed:
                    await inbox.unsubscribe()

    def _take(self, message: Msg, count: int) -> list[Delivery]:
        tokens = message.reply.split(".")
        seq, delivered, nanoseconds, pending = map(int, tokens[5:9] if len(tokens) == 9 else tokens[7:11])
        if delivered != count:
            raise Interrupted("a message went missing on its way from the server")
        mark = StreamMark(nanoseconds, seq)
        if self._mark and mark <= self._mark and seq <= self._mark.seq:
            return []
        self._mark = mark
        return [Delivery(message.subject, message.data, mark, pending, age_in(message.headers))]

    async def _create(self) -> str:
        """Create the consumer, and return the subject at which to ask for messages."""
        config = {"filter_subject": self._subject, "ack_policy": "none", "mem_storage": True, "num_replicas": 1}
        config["inactive_threshold"] = int(FORGET_AFTER * 1e9)
        if self._mark is None:
            config["deliver_policy"] = "last_per_subject"
        elif self._mark != START:
            seconds, nanoseconds = divmod(self._mark.nanoseconds, 10**9)
            start = f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09}Z"
            config |= {"deliver_policy": "by_start_time", "opt_start_time": start}
        stream = self._stream.name
        info = await ask(self._client, f"CONSUMER.CREATE.{stream}", {"stream_name": stream, "config": config})
        self.waiting_at_start = info["num_pending"]
        return f"$JS.API.CONSUMER.MSG.NEXT.{stream}.{info['name']}"


async def _all_within(arrived: asyncio.Queue[Msg], seconds: float) -> list[Msg]:
    """Return what is there once the first has come; nothing, if that takes longer."""
    try:
        async with asyncio.timeout(seconds):
            first = await arrived.get()
    except TimeoutError:
        return []
    return [first, *(arrived.get_nowait() for _ in range(arrived.qsize()))]


async def ask(client: Client, what: str, request: dict[str, object]) -> dict:
    """Make a request that nats-py lacks, or whose times it rounds."""
    try:
        reply = json.loads((await client.request(f"$JS.API.{what}", json.dumps(request).encode(), TIMEOUT)).data)
    except ValueError:
        raise errors.ProtocolError from None
    if "error" in reply:
        APIError.from_error(reply["error"])
    return reply


async def streams_on(client: Client) -> list[Stream]:
    names: list[str] = []
    while page := (reply := await ask(client, "STREAM.NAMES", {"offset": len(names)}))["streams"]:
        names += page
        if len(names) >= reply["total"]:
            break
    return [stream for name in names if (stream := Stream.named(name))]

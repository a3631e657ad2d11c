"""Publishing many messages at once so that the server stores them all in order, or stops at the first it lacks."""

import asyncio
import json
import secrets
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js.api import Header
from nats.js.errors import APIError, NoStreamResponseError

from .session import TIMEOUT, Interrupted

WINDOW = 1 << 18  # bytes under way
WRONG_LAST = (10070, 10071)  # the server's codes for an unexpected last id and last sequence


class _Sent(NamedTuple):
    size: int
    at: float
    stored: Callable[[int], None]


class Chain:
    """Each message names the one before it, and the server refuses it unless that is the stream's last.

    So neither a lost message nor one that turns up late from a dead connection can make a hole or a duplicate.
    """

    def __init__(self, client: Client, last_seq: int) -> None:
        self._client = client
        self._inbox = client.new_inbox()
        self._prefix = secrets.token_urlsafe(6)
        self._count = 0
        self._condition = {Header.EXPECTED_LAST_SEQUENCE.value: str(last_seq)}
        self._replies: asyncio.Queue[Msg] = asyncio.Queue()
        self._sent: deque[_Sent] = deque()
        self._under_way = 0
        self.delay = 0.0  # from sending to acknowledgement, of late

    async def send(self, subject: str, body: bytes, headers: dict[str, str], stored: Callable[[int], None]) -> None:
        """Send a message. `stored` is called with the message's sequence number once the server has it."""
        if not self._count:
            await self._client.subscribe(self._inbox, cb=self._replies.put)
        self._count += 1
        identity = f"{self._prefix}{self._count}"
        headers = headers | self._condition | {Header.MSG_ID.value: identity}
        await self._client.publish(subject, body, self._inbox, headers)
        self._condition = {Header.EXPECTED_LAST_MSG_ID.value: identity}
        self._sent.append(_Sent(len(body), time.monotonic(), stored))
        self._under_way += len(body)
        # The server does not check an expected sequence of 0, so nothing may follow a first message in doubt.
        await self.settle(WINDOW if self._count > 1 else 0)

    async def settle(self, leaving: int = 0) -> None:
        """Take the answers that have come, and wait until no more than that many bytes are under way."""
        while self._sent and (self._under_way > leaving or not self._replies.empty()):
            async with asyncio.timeout(TIMEOUT):
                reply = await self._replies.get()
            if not reply.data:
                raise NoStreamResponseError
            answer = json.loads(reply.data)
            if error := answer.get("error"):
                if error.get("err_code") in WRONG_LAST:
                    raise Interrupted("something else has written to this site; each uplink needs its own /SITE")
                APIError.from_error(error)
            sent = self._sent.popleft()
            self._under_way = self._under_way - sent.size
            self.delay = time.monotonic() - sent.at
            sent.stored(answer["seq"])

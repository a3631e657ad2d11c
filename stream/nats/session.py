"""Work that lasts as long as a connection, and begins again from what the server holds when that breaks."""

import asyncio
import contextlib
import logging
import ssl
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any

from nats import errors
from nats.aio.client import Client
from nats.js.errors import APIError, NoStreamResponseError, ServiceUnavailableError

from ...config.errors import UserError
from .address import Hub

log = logging.getLogger(__name__)

TIMEOUT = 20.0  # for any answer, over a mobile link
FIRST_RETRY = 0.25
LAST_RETRY = 5.0
NOT_ENABLED = (10039, 10076)
_NOT_TO_THE_STANDARD = range(78, 94)  # OpenSSL's codes for what only its strict checks refuse

Work = Callable[[Client], Coroutine[Any, Any, None]]


class Interrupted(Exception):
    """The work must begin again; the text says why."""


@contextlib.asynccontextmanager
async def tasks() -> AsyncIterator[asyncio.TaskGroup]:
    """Yield a task group that raises its first failure as it is."""
    try:
        async with asyncio.TaskGroup() as group:
            yield group
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None


def _unless_of_a_broken_link(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Report an error, unless it is that of a dead socket, which nats-py leaves unread."""
    if not isinstance(context.get("exception"), ConnectionError):
        loop.default_exception_handler(context)


async def keep_connected(hub: Hub, label: str, work: Work, is_over: Callable[[], bool]) -> None:
    """Run `work` until it returns or `is_over`. A refusal is a UserError at first, and later an outage."""
    loop = asyncio.get_running_loop()
    loop.set_exception_handler(_unless_of_a_broken_link)
    was_admitted, said, pause = False, "", FIRST_RETRY
    while not is_over():
        client = Client()
        began = loop.time()
        attempt = _Attempt(hub, label, client)
        try:
            return await attempt.run(work, is_over)
        except (OSError, errors.Error, Interrupted) as error:
            refusal = _refusal(error, attempt.has_jetstream)
            if refusal and not was_admitted:
                raise UserError(f"{hub}: {refusal}") from None
            was_admitted |= attempt.has_connected
            if attempt.has_connected and loop.time() - began > LAST_RETRY:
                said, pause = "", FIRST_RETRY
            if (reason := refusal or _outage(error)) != said:
                log.warning("%s: %s; trying again", hub, said := reason)
        finally:
            with contextlib.suppress(OSError, errors.Error):
                await asyncio.wait_for(client.close(), 1.0)
        retry_at = loop.time() + pause
        pause = min(1.5 * pause, LAST_RETRY)
        while loop.time() < retry_at and not is_over():
            await asyncio.sleep(0.05)


class _Attempt:
    """One connection. nats-py's own reconnecting would send what it had buffered, whatever has happened since."""

    def __init__(self, hub: Hub, label: str, client: Client) -> None:
        self._hub, self._label, self._client = hub, label, client
        self._denial: Exception | None = None
        self.has_connected, self.has_jetstream = False, True

    async def run(self, work: Work, is_over: Callable[[], bool]) -> None:
        task = asyncio.create_task(self._connect_and(work))
        try:
            while not is_over():
                if (await asyncio.wait([task], timeout=0.1))[0]:
                    return task.result()
                if self._denial:
                    raise self._denial
                if self.has_connected and self._client.is_closed:
                    raise errors.ConnectionClosedError
        finally:
            while not task.done():  # wait_for can swallow a cancellation that comes together with its result
                task.cancel()
                await asyncio.wait([task], timeout=3.0)
            if not task.cancelled():
                task.exception()

    async def _connect_and(self, work: Work) -> None:
        try:
            options = self._hub.client_options()
        except UserError as error:  # the files were sound at the start, and may be in the middle of a renewal
            raise Interrupted(str(error)) from None
        await self._client.connect(
            self._hub.url,
            name=f"taut {self._label}",
            # A site can then be barred from the answers that others get.
            inbox_prefix=f"_INBOX_{self._hub.site}" if self._hub.site else "_INBOX",
            error_cb=self._note,
            allow_reconnect=False,
            connect_timeout=int(TIMEOUT),
            ping_interval=10,
            max_outstanding_pings=3,
            **options,
        )
        self.has_connected = True
        self.has_jetstream = bool(self._client._server_info.get("jetstream"))  # nats-py has no public way to it
        await work(self._client)

    async def _note(self, error: Exception) -> None:
        if "permissions violation" in str(error).lower():
            self._denial = error


def _refusal(error: Exception, has_jetstream: bool) -> str | None:
    """Return what to do about a failure that waiting will not mend."""
    words = str(error).removeprefix("nats: ")
    if isinstance(error, ssl.SSLCertVerificationError) and error.verify_code in _NOT_TO_THE_STANDARD:
        return (
            f"the server's certificate or its authority's breaks RFC 5280 ({error.verify_message}), which Python "
            "refuses from 3.13 on; make them again with the commands in docs/sites.md"
        )
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the server's certificate is not trusted ({error.verify_message}); give its authority as ?ca=FILE"
    if isinstance(error, ssl.SSLError) and "CERTIFICATE" in words:
        return "the server wants a certificate that it trusts; give ?cert=FILE&key=FILE"
    if isinstance(error, errors.SecureConnWantedError):
        return "the server does not offer TLS; turn it on there, or on a private network use nats://…?insecure=true"
    if "authorization" in words.lower():
        return "the server refused the credentials; check the user and password, token, nkey or creds"
    if "permissions violation" in words.lower():
        return f"{words}; allow this user that subject on the server"
    if not has_jetstream or (isinstance(error, APIError) and error.err_code in NOT_ENABLED):
        return "JetStream is off on this server or for this account; start the server with -js"
    return None


def _outage(error: Exception) -> str:
    if isinstance(error, APIError) and error.description:
        return f"the server says: {error.description}"
    if isinstance(error, ServiceUnavailableError | NoStreamResponseError | errors.NoRespondersError):
        return "JetStream does not answer"
    if isinstance(error, TimeoutError):
        return "the server does not answer"
    if isinstance(error, ConnectionRefusedError | errors.NoServersError):
        return "no server can be reached there"
    if isinstance(error, errors.MaxPayloadError):
        return "a message is larger than the server takes; raise its max_payload"
    return str(error).removeprefix("nats: ") or "the connection broke"

"""A filter worker: it takes its share of a site's cables, and gives them up when others come."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from nats import errors
from nats.aio.client import Client

from ....config import Setup
from ....stream.messages.wire import setup_map
from ....stream.nats.address import DEFAULT_SITE, Hub
from ....stream.nats.layout import Stream, live_subject
from ....stream.nats.session import TIMEOUT, keep_connected, tasks
from ....stream.zeromq.publisher import HEARTBEAT_INTERVAL
from ..live import COMPILING, SLOW_START, LiveEstimator
from .cable import HubCable
from .members import Members
from .outlet import open_states

log = logging.getLogger(__name__)

LEAVE_WITHIN = 1.0  # seconds; if the server does not answer, our key expires by itself


class HubWorker:
    """Its threads may be busy when `run` returns, so the process must then exit without waiting for them."""

    def __init__(self, setups: Sequence[Setup], hub: Hub, until_final: bool = False) -> None:
        for setup in setups:
            setup_map(setup)  # one that cannot be published is refused now, not when its cable comes to us
        self._setups = {setup.name: setup for setup in setups}
        self._hub = hub
        self._site = hub.site or DEFAULT_SITE
        self._until_final = until_final
        self._members = Members(self._site, self._setups)
        self._threads = ThreadPoolExecutor(len(setups))  # as many as are busy, so that no search delays another cable
        self._cables: dict[str, HubCable] = {}
        self._has_said = False

    def run(self, stop: threading.Event) -> None:
        asyncio.run(keep_connected(self._hub, "filter", self._work, stop.is_set))

    async def _warm_up(self) -> None:
        """Load the kernels before joining, so that no cable leaves a worker for one that cannot serve it yet."""
        for setup in self._setups.values():
            job = asyncio.get_running_loop().run_in_executor(self._threads, LiveEstimator, setup)
            if not (await asyncio.wait([job], timeout=SLOW_START))[0]:
                log.info(COMPILING)
            await job

    async def _work(self, client: Client) -> None:
        js = client.jetstream(timeout=TIMEOUT)
        source = await Stream(self._site, "uplink").ensure(js)
        await Stream(self._site, "filter").ensure(js, source.config.max_age)
        states = await open_states(js, self._site)
        if not self._members.count:
            await self._warm_up()
        await self._members.join(js)
        try:
            async with tasks() as group:
                running = {name: group.create_task(cable.serve(client, states)) for name, cable in self._cables.items()}
                beating = group.create_task(self._beat(client))
                while not self._is_over():
                    # Waiting first lets workers that start, or return, together see each other.
                    await asyncio.sleep(self._members.interval)
                    share = await self._members.share()
                    if share != running.keys() or not self._has_said:
                        self._has_said = True
                        cables = ", ".join(sorted(share)) or "nothing, as a spare,"
                        log.info("estimating %s from %s; workers: %d", cables, self._hub, self._members.count)
                    for name in running.keys() - share:
                        running.pop(name).cancel()
                        del self._cables[name]
                    for name in share - running.keys():
                        cable = self._cables[name] = HubCable(self._setups[name], self._site, self._threads)
                        running[name] = group.create_task(cable.serve(client, states))
                for task in (beating, *running.values()):
                    task.cancel()
        finally:
            with contextlib.suppress(OSError, errors.Error):
                await asyncio.wait_for(self._members.leave(), LEAVE_WITHIN)

    def _is_over(self) -> bool:
        return self._until_final and bool(self._cables) and all(cable.is_finished for cable in self._cables.values())

    async def _beat(self, client: Client) -> None:
        while True:
            for name, cable in list(self._cables.items()):
                await client.publish(live_subject(self._site, name), cable.heartbeat().body)
            await asyncio.sleep(HEARTBEAT_INTERVAL)

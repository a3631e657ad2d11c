"""Which worker has which cable. Nobody hands them out: each works it out from the same list of who is there."""

import asyncio
import contextlib
import hashlib
import json
from collections import Counter
from collections.abc import Collection, Mapping

from nats.js import JetStreamContext, api
from nats.js.errors import BucketNotFoundError, NotFoundError
from nats.js.kv import KeyValue

from ....stream.filenames import slug
from ....stream.zeromq.publisher import new_id

ABSENT_AFTER = 10.0  # seconds; the time to live of a new bucket


def share_out(offers: Mapping[str, Collection[str]]) -> dict[str, str]:
    """Return each cable's worker, among those that have its setup. Few cables move when a worker comes or goes."""
    able: dict[str, list[str]] = {}
    for worker, cables in offers.items():
        for cable in cables:
            able.setdefault(cable, []).append(worker)
    fair = {worker: sum(1 / len(able[cable]) for cable in cables) for worker, cables in offers.items()}
    load: Counter[str] = Counter()
    owners = {}
    for cable in sorted(able):
        preferred = sorted(able[cable], key=lambda worker: hashlib.sha256(f"{worker} {cable}".encode()).digest())
        # Everyone gets the whole number in their share before anyone gets what is left over.
        owners[cable] = min(preferred, key=lambda worker: max(load[worker] + 1 - int(fair[worker] + 1e-9), 0))
        load[owners[cable]] += 1
    return owners


class Members:
    """Each worker keeps a key alive in a bucket, and the server forgets the keys of those that die."""

    def __init__(self, site: str, names: Collection[str]) -> None:
        self._bucket_name = f"taut-workers-{site}"
        self._id = new_id()
        self._names = {slug(name): name for name in names}
        self._offer = json.dumps({"v": 1, "cables": list(self._names)}).encode()
        self._joined: tuple[JetStreamContext, KeyValue] | None = None
        self._offers: dict[str, list[str]] = {}
        self._share: set[str] | None = None
        self.interval = ABSENT_AFTER / 5

    @property
    def count(self) -> int:
        return len(self._offers)

    async def join(self, js: JetStreamContext) -> None:
        try:
            bucket = await js.key_value(self._bucket_name)
        except BucketNotFoundError:
            bucket = await js.create_key_value(api.KeyValueConfig(self._bucket_name, ttl=ABSENT_AFTER))
        self.interval = ((await bucket.status()).ttl or ABSENT_AFTER) / 5
        self._joined = js, bucket
        await bucket.put(self._id, self._offer)

    async def share(self) -> set[str]:
        """Say that we are alive, and return the names of our cables. Call it every `interval`."""
        assert self._joined
        js, bucket = self._joined
        await bucket.put(self._id, self._offer)
        subjects = (await js.stream_info(f"KV_{self._bucket_name}", ">")).state.subjects or ()
        workers = [subject.rpartition(".")[2] for subject in subjects]
        found = zip(workers, await asyncio.gather(*(_offer_of(bucket, worker) for worker in workers)), strict=True)
        offers = {worker: cables for worker, cables in found if cables} | {self._id: list(self._names)}
        if self._share is None or offers != self._offers:
            self._offers = offers
            self._share = {self._names[cable] for cable, owner in share_out(offers).items() if owner == self._id}
        return self._share

    async def leave(self) -> None:
        """Delete our key, so that the others take over at once instead of waiting for it to expire."""
        if self._joined:
            await self._joined[1].delete(self._id)


async def _offer_of(bucket: KeyValue, worker: str) -> list[str]:
    with contextlib.suppress(NotFoundError, ValueError, TypeError, KeyError):
        return [str(cable) for cable in json.loads((await bucket.get(worker)).value or b"")["cables"]]
    return []

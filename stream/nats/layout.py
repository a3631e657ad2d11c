"""Where things are on the server: subjects, streams and headers."""

import math
import re
from dataclasses import dataclass

from nats.js import JetStreamContext, api
from nats.js.errors import NotFoundError

from ..filenames import slug
from .address import SITE

POSITION = "Taut-Position"  # where the writer goes on after this message; its first word is a version
AGE = "Taut-Age"  # seconds from an estimate's or a block's last sample until it was sent
WRITERS = ("uplink", "filter")
DUPLICATE_WINDOW = 1.0  # nothing relies on it, and the server holds every id in it in memory

_STREAM = re.compile(rf"taut-({'|'.join(WRITERS)})-({SITE.pattern})")


def live_subject(site: str, name: str | None = None) -> str:
    """Return the subject of heartbeats, which are not stored."""
    return f"taut.{site}.live.{slug(name) if name else '*'}"


def age_in(headers: dict[str, str] | None) -> float:
    try:
        age = float((headers or {}).get(AGE, 0))
    except ValueError:
        return 0.0
    return max(age, 0.0) if math.isfinite(age) else 0.0


@dataclass(frozen=True)
class Stream:
    """What one site's uplink, or its filter workers, have stored."""

    site: str
    writer: str

    @classmethod
    def named(cls, name: str) -> "Stream | None":
        match = _STREAM.fullmatch(name)
        return cls(match[2], match[1]) if match else None

    @property
    def name(self) -> str:
        return f"taut-{self.writer}-{self.site}"

    def subject(self, kind: str = "*", name: str | None = None) -> str:
        return f"taut.{self.site}.{self.writer}.{kind}.{slug(name) if name else '*'}"

    async def ensure(self, js: JetStreamContext, keep: float | None = None) -> api.StreamInfo:
        """Create the stream if need be. One that exists keeps its administrator's limits, but for `keep`."""
        try:
            info = await js.stream_info(self.name)
        except NotFoundError:
            return await js.add_stream(
                name=self.name, subjects=[self.subject()], max_age=keep, duplicate_window=DUPLICATE_WINDOW
            )
        if keep and keep != info.config.max_age:
            return await js.update_stream(info.config, max_age=keep, duplicate_window=DUPLICATE_WINDOW)
        return info

    async def last(self, js: JetStreamContext, subject: str) -> api.RawStreamMsg | None:
        try:
            return await js.get_last_msg(self.name, subject)
        except NotFoundError:
            return None

    async def subjects(self, js: JetStreamContext) -> list[str]:
        """Return the subjects that hold a message."""
        return list((await js.stream_info(self.name, self.subject())).state.subjects or ())

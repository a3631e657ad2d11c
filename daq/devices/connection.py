"""A device that is opened again after each fault, for as long as it takes."""

import time

from ...config import Setup, UserError
from ...stream.messages.estimate import Notice
from .input import DeviceError, Frames, Traits
from .session import Opener, Session

# Seconds, a judgement and not yet tried against real hardware.
_OPEN_TIMEOUT = 30.0
_CLOSE_TIMEOUT = 1.5
_FIRST_RETRY = 0.2
_LAST_RETRY = 5.0
_WAIT = 0.1
_MOST_HUNG = 8  # threads stuck in the driver, past which no more are started


class Connection:
    """Open on construction, where a mistake raises UserError. A device that is silent for `timeout` has failed."""

    def __init__(self, setup: Setup, opener: Opener, timeout: float) -> None:
        self._setup, self._opener, self._timeout = setup, opener, timeout
        self._session: Session | None = Session(opener, setup)
        try:
            traits = self._session.next(_OPEN_TIMEOUT)
            if isinstance(traits, Exception):
                raise traits
            if not isinstance(traits, Traits):
                raise UserError(f"the device did not open in {_OPEN_TIMEOUT:g} s; replug it, or restart its driver")
        except BaseException:
            self._session.end(_CLOSE_TIMEOUT)
            raise
        self.traits = traits  # at the first opening
        self._hung: list[Session] = []
        self._heard = time.monotonic()
        self._retry_at, self._retry_after, self._last_complaint = 0.0, _FIRST_RETRY, ""
        self._is_open, self._is_closed = True, False

    def next(self) -> Traits | Frames | Notice | None:
        """Return frames, the notice of a fault, or the traits of a new opening. None if nothing new has come."""
        item = self._next_item()
        if isinstance(item, DeviceError | UserError):
            return self._fail(item)
        if isinstance(item, Exception):
            raise item
        self._is_open = self._is_open or isinstance(item, Traits)
        return item

    def note_recovery(self) -> None:
        """Take the next fault as a new one, to be told and soon tried again."""
        self._retry_after, self._last_complaint = _FIRST_RETRY, ""

    def close(self) -> None:
        self._is_closed = True
        if session := self._session:
            session.end(_CLOSE_TIMEOUT)

    def _next_item(self) -> Traits | Frames | Exception | None:
        if self._session is None:
            self._hung = [session for session in self._hung if not session.end()]
            if time.monotonic() < self._retry_at or len(self._hung) > _MOST_HUNG or self._is_closed:
                time.sleep(_WAIT)
                return None
            self._session = Session(self._opener, self._setup)
            self._heard = time.monotonic()
        item = self._session.next(_WAIT)
        patience = self._timeout if self._is_open else _OPEN_TIMEOUT
        if item is not None:
            self._heard = time.monotonic()
        elif time.monotonic() - self._heard > patience and not self._is_closed:
            return DeviceError("device-timeout", f"it has sent nothing for {patience:g} s")
        return item

    def _fail(self, error: DeviceError | UserError) -> Notice | None:
        if self._session:
            self._hung.append(self._session)
            self._session.end()
        self._session, self._is_open = None, False
        self._retry_at = time.monotonic() + self._retry_after
        self._retry_after = min(2 * self._retry_after, _LAST_RETRY)
        if str(error) == self._last_complaint:
            return None
        self._last_complaint = str(error)
        code = error.code if isinstance(error, DeviceError) else "device-unavailable"
        return Notice(code, f"reopening the device: {error}")

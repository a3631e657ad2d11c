"""A device that prints lines, as a source at exactly the setup's rate by the computer's clock."""

import math
from collections import deque

import numpy as np

from ....config import Setup, UserError
from ....config.schema.acquisition.daq import STANDARD_INPUT
from ....stream.messages.estimate import Notice
from ...resample import Resampler
from ...source import Array, Chunk
from ..connection import Connection
from ..input import Frames, Traits
from ..session import Opener
from .clock import LossDetector, RateMeter
from .lines import shown

_WELL_KNOWN = 1e-3  # of the rate, and so 0.2% of a tension; the first samples wait for this
_LONGEST_WAIT = 10.0  # seconds, after which they go with whatever is known
_OF_A_FILE = 20.0  # times the stated rate; lines that come faster are of a file, and not of a clock
_MEMORY = 300.0  # seconds of samples on which an estimate may rest
_QUIET = 10.0  # seconds between two events on bad lines


class Retimer:
    """Lines in, and samples out. It knows no port, thread or clock but the times that come with the lines.

    `rate_sd` is the standard uncertainty that remains in the rate of the last minutes' samples, as a share.
    """

    def __init__(self, nominal: float, rate: float, width: int) -> None:
        self._nominal, self._rate, self._width = nominal, rate, width
        self._meter, self._losses = RateMeter(nominal), LossDetector()
        self._resampler = self._new_resampler()
        self.delay = self._resampler.delay
        self.rate_sd = self._meter.sd
        self._unjudged: list[Array] = []  # lines before which some may be lost
        self._held: list[Array | Chunk] = []  # lines that wait for the rate, and the gaps between them
        self._lines = self._given = 0
        self._began: float | None = None
        self._is_flowing = self._is_broken = False

    def _new_resampler(self) -> Resampler:
        return Resampler(self._nominal, self._rate, self._width, is_steered=True)

    def take(self, frames: Frames) -> list[Chunk]:
        """Return what is now due."""
        meter = self._meter
        self._began = frames.arrived if self._began is None else self._began
        self._lines += len(frames.data)
        self._unjudged.append(frames.data)
        meter.count(len(frames.data), frames.arrived)
        if meter.contradiction and meter.contradiction < _OF_A_FILE * self._nominal:
            raise UserError(
                f"the device sends {meter.contradiction:.4g} lines a second, and not the {self._nominal:g} that [daq] "
                "says; give the rate that it is set to, and a baud that can carry it"
            )
        if (lost := self._losses.count(len(frames.data), frames.arrived, meter.rate, meter.sd)) is not None:
            self._judge(lost)
        has_waited = max(frames.arrived - self._began, self._lines / self._nominal / _OF_A_FILE) > _LONGEST_WAIT
        return self._release() if self._is_flowing or meter.sd < _WELL_KNOWN or has_waited else []

    def break_off(self) -> list[Chunk]:
        """Return all that is held, as the lines have ended. Any later ones follow a gap."""
        if not self._lines:
            return []
        if self._unjudged and self._is_broken:
            self._judge(self._losses.give_up(self._meter.rate))
        elif self._unjudged:  # they may have been only held up, and a gap follows them in any case
            self._judge(0.0)
            self._losses.accept()
        self._meter.restart()
        self._is_broken = True
        return [*self._release(), self._flush()]

    def _judge(self, lost: float) -> None:
        if lost or self._is_broken:
            missed = max(round(lost * self._rate), 1)
            notice = Notice("device-lost-frames", f"about {lost:.2f} s of lines never came")
            if self._is_broken:
                notice = Notice("reopened", f"the device is back; about {lost:.1f} s are missing")
            self._held.append(Chunk(np.empty((0, self._width), np.float32), missed, (notice,)))
        self._held += self._unjudged
        self._unjudged, self._is_broken = [], False

    def _release(self) -> list[Chunk]:
        chunks = [] if self._is_flowing else [Chunk(np.empty((0, self._width), np.float32), notices=(self._verdict(),))]
        self._is_flowing = True
        for item in self._held:
            chunks += [self._flush(), item] if isinstance(item, Chunk) else [self._resample(item)]
        self._held = []
        return chunks

    def _resample(self, lines: Array) -> Chunk:
        self._resampler.steer(self._meter.rate)
        self._given += len(lines)
        weight = min(len(lines) / min(self._given, _MEMORY * self._nominal), 1.0)
        self.rate_sd += weight * (self._meter.sd - self.rate_sd)
        return Chunk(self._resampler(lines))

    def _flush(self) -> Chunk:
        rest = self._resampler.flush()
        self._resampler = self._new_resampler()
        return Chunk(rest)

    def _verdict(self) -> Notice:
        meter = self._meter
        if not meter.is_measured:
            return Notice(
                "rate-unmeasured",
                f"the times at which its lines came do not show the device's rate; {self._nominal:g} Hz is taken, "
                f"with a standard uncertainty of {meter.sd:.0%}",
            )
        off = meter.rate / self._nominal - 1
        return Notice(
            "rate-measured",
            f"by the computer's clock the device samples at {meter.rate:.5g} ± {1.96 * meter.sd * meter.rate:.2g} Hz, "
            f"{abs(off):.2%} {'fast' if off > 0 else 'slow'}; its samples are resampled to {self._rate:g} Hz",
        )


class SerialSource:
    """The first readings are empty while the rate is measured, and then come all at once."""

    has_clock = True

    def __init__(self, setup: Setup, opener: Opener) -> None:
        self.rate = setup.daq.live_rate
        self._nothing = np.empty((0, len(setup.channels)), np.float32)
        is_pipe = setup.daq.port == STANDARD_INPUT  # which cannot be opened again
        self._connection = Connection(setup, opener, math.inf if is_pipe else setup.daq.timeout)
        self._retimer = Retimer(self._connection.traits.rate, self.rate, len(setup.channels))
        self.delay = self._retimer.delay
        opened = Notice("opened", f'reading port "{setup.daq.port}"; the first samples wait while its rate is measured')
        self._ready: deque[Chunk | None] = deque([Chunk(self._nothing, notices=(opened,))])
        self._told_at = -math.inf
        self._is_closed = False

    @property
    def rate_sd(self) -> float:
        return self._retimer.rate_sd

    def read(self) -> Chunk | None:
        if self._is_closed:
            return None
        if not self._ready:
            self._advance()
        chunk = self._ready.popleft() if self._ready else Chunk(self._nothing)
        self._is_closed = self._is_closed or chunk is None
        return chunk

    def close(self) -> None:
        self._is_closed = True
        self._connection.close()

    def _advance(self) -> None:
        try:
            item = self._connection.next()
        except EOFError:
            self._ready += [*_joined(self._retimer.break_off()), None]
            return
        if isinstance(item, Frames):
            self._ready += _joined(self._retimer.take(item))
            self._report_bad_line(item)
        elif isinstance(item, Notice):
            self._ready += [*_joined(self._retimer.break_off()), Chunk(self._nothing, notices=(item,))]
        elif isinstance(item, Traits):
            self._connection.note_recovery()

    def _report_bad_line(self, frames: Frames) -> None:
        if frames.unreadable and frames.arrived - self._told_at > _QUIET:
            self._told_at = frames.arrived
            words = f"lines like {shown(frames.unreadable)} cannot be read; each is taken as one missing sample"
            self._ready.append(Chunk(self._nothing, notices=(Notice("bad-lines", words),)))


def _joined(chunks: list[Chunk]) -> list[Chunk]:
    """Return as few readings as the gaps allow, so that the last sample of each is as new as can be."""
    groups: list[list[Chunk]] = []
    for chunk in chunks:
        if chunk.missed or not groups:
            groups.append([])
        groups[-1].append(chunk)
    return [
        Chunk(np.vstack([c.data for c in group]), group[0].missed, tuple(n for c in group for n in c.notices))
        for group in groups
    ]

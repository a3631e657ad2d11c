"""Sound card inputs and outputs. The callbacks only copy."""

import math
import queue
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...config import Setup, UserError
from ..drive.output import OutputError, StreamedOutput, Volts
from ..source import Samples
from . import portaudio
from .input import DeviceError, Frames, Traits

_USUAL_CORNER = 10.0  # Hz; cards are reported between 5 and 20
_LATENCY = 0.2
_STARTING_FRAMES = 2048  # a flag on these, which settling leaves out anyway, would reopen the card for ever
_GATHER = 0.03  # seconds of frames to a read, however small the card's blocks are
_READ_TIMEOUT = 0.2


class SoundInput:
    def __init__(self, setup: Setup) -> None:
        daq, channels = setup.daq, setup.channels
        self._columns = [int(channel.input or 0) - 1 for channel in channels]
        self._scales = np.array([(channel.full_scale or 0) / (channel.sensitivity or math.inf) for channel in channels])
        self._blocks: queue.SimpleQueue[tuple[Samples | None, float]] = queue.SimpleQueue()
        self._overflowed, self._frames = False, 0
        portaudio.load_asio_for(daq.device, setup.drive and setup.drive.device)
        self._stream = portaudio.open_stream(
            "input", daq.device or "", max(self._columns) + 1, daq.device_rate, latency=_LATENCY, callback=self._arrive
        )
        if fault := portaudio.start_stream(self._stream):
            self.close()
            raise UserError(f'sound card "{daq.device}": {fault}')
        corner = _USUAL_CORNER if daq.ac_corner is None else daq.ac_corner
        self.traits = Traits(
            rate=float(self._stream.samplerate),
            full_scale=np.abs(self._scales),
            delays=np.array([channel.delay or 0.0 for channel in channels]),
            ac_coupled=np.full(len(channels), corner > 0),
            ac_corner=corner,
            settle=1.0,
            counts_its_losses=False,
            safe_pause=math.inf if portaudio.flags_overflows(self._stream) else _LATENCY / 2,
        )

    def _arrive(self, indata: Samples, frames: int, times: Any, status: Any) -> None:
        overflowed = status.input_overflow and self._frames > _STARTING_FRAMES
        self._frames += frames
        # PortAudio reuses `indata`; picking columns copies it.
        self._blocks.put((None if overflowed else indata[:, self._columns], time.monotonic()))

    def read(self) -> Frames:
        blocks = []
        arrived = time.monotonic()
        count = 0
        while count < _GATHER * self.traits.rate and not self._overflowed:
            try:
                block, when = self._blocks.get(timeout=_READ_TIMEOUT)
            except queue.Empty:
                break
            if block is None:
                self._overflowed = True
            else:
                blocks.append(block)
                arrived = when
                count = count + len(block)
        if blocks:
            return Frames(np.concatenate(blocks) * self._scales, arrived)
        if self._overflowed:
            raise DeviceError("device-overrun", "the sound card's buffer overflowed")
        if not self._stream.active:
            raise DeviceError("device-lost", "the sound card has gone")
        return Frames(np.empty((0, len(self._columns))), arrived)

    def close(self) -> None:
        portaudio.close_stream(self._stream, failed=True)


class SoundOutput(StreamedOutput):
    """A stream apart from the input's: a duplex one was seen to play stale data when it was reopened."""

    def __init__(
        self, setup: Setup, card: str, outputs: Sequence[int], peaks: Sequence[float], full_scale: float
    ) -> None:
        super().__init__(len(outputs))
        if max(peaks) > full_scale:
            raise UserError(f'sound card "{card}" reaches {full_scale:.3g} V, and {max(peaks):.3g} V is asked of it')
        self._columns = [output - 1 for output in outputs]
        self._peaks = np.array(peaks)
        self._full_scale = full_scale
        self._queue: deque[Samples] = deque()
        self._taken, self._running, self._ran_dry = 0, False, False
        rate = setup.daq.device_rate if card == setup.daq.device else None
        portaudio.load_asio_for(card, setup.daq.device)
        self._stream = portaudio.open_stream("output", card, max(outputs), rate, latency=_LATENCY, callback=self._fill)
        self.rate = float(self._stream.samplerate)

    def _fill(self, outdata: Samples, frames: int, times: Any, status: Any) -> None:
        outdata.fill(0)
        filled = 0
        while filled < frames and self._queue and not self._ran_dry:
            block = self._queue.popleft()
            if len(block) > frames - filled:
                self._queue.appendleft(block[frames - filled :])
                block = block[: frames - filled]
            outdata[filled : filled + len(block), self._columns] = block
            filled += len(block)
        self._taken += filled
        self._ran_dry |= filled < frames

    def _write(self, volts: Volts) -> None:
        # PortAudio passes a float above full scale on unclipped.
        self._queue.append((np.clip(volts, -self._peaks, self._peaks) / self._full_scale).astype(np.float32))
        if not self._running:
            self._running = True
            if fault := portaudio.start_stream(self._stream):
                raise OutputError(fault)

    def _played(self) -> int:
        if self._ran_dry:
            raise OutputError("it ran out of samples; is the computer overloaded?")
        return self._taken

    def _reopen(self) -> None:
        raise OutputError("a sound card falls silent by itself")

    def _release(self) -> None:
        if self._running:
            time.sleep(self._stream.latency)  # what the card has taken is still to be heard
        portaudio.close_stream(self._stream, failed=self.fault is not None)

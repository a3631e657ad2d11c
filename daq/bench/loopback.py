"""A record played out of the analog outputs, and read back through the real inputs."""

from dataclasses import replace

import numpy as np

from ...config import Setup, UserError
from ...stream.messages.estimate import Notice
from ..drive.output import Output, Volts
from ..factory import open_output, open_plain_source
from ..files.scratch import RowBuffer
from ..resample import Resampler, resampled
from ..source import Chunk, Samples

_MARK = 1.0  # seconds of the mark
_FADE = 0.25  # seconds of each fade
_LATEST = 3.0  # seconds for the longest way round the loop
_LOWEST = 0.1  # of the rate: the mark's band starts above AC coupling
_HIGHEST = 0.38  # and ends within the resampler's passband
_LIKENESS = 0.6  # a judgement: the correlation of a mark that came back
_HEADROOM = 1.1  # volts over the peak


def _marks(rate: float, channels: int) -> Volts:
    """Return a burst of noise that is different on each channel, so that a crossed lead shows. Its peak is 1."""
    count = max(round(_MARK * rate), 256)
    shares = np.fft.rfftfreq(count)[:, None]
    phases = np.random.default_rng(0).random((len(shares), channels))
    marks = np.fft.irfft(((shares > _LOWEST) & (shares < _HIGHEST)) * np.exp(2j * np.pi * phases), count, axis=0)
    marks *= np.sin(np.pi * np.arange(count) / count)[:, None] ** 0.5
    return marks / np.abs(marks).max(axis=0)


def _check_wiring(setup: Setup) -> list[str | int]:
    outputs = []
    for channel in setup.channels:
        if channel.output is None:
            raise UserError(
                f'channel "{channel.name}": give the output that is wired to its input, like "Dev1/ao0" or 1'
            )
        if channel.sensor == "bridge":
            raise UserError(f'channel "{channel.name}": an output cannot stand in for a bridge; use a voltage input')
        if channel.output in outputs or (outputs and type(channel.output) is not type(outputs[0])):
            raise UserError(f'channel "{channel.name}": each channel needs its own output, all NI or all of one card')
        outputs.append(channel.output)
    return outputs


class LoopbackSource:
    """Gives as many samples as the record has, as they came back. A mark played first tells where they begin."""

    has_clock = True

    def __init__(self, setup: Setup, record: Samples) -> None:
        self._setup, self.rate = setup, setup.daq.live_rate
        connectors = _check_wiring(setup)
        self._holes = ~np.isfinite(record)
        played = np.where(self._holes, 0, record).astype(float)
        peaks = np.abs(played).max(axis=0)
        sensitivities = np.array([channel.sensitivity for channel in setup.channels])
        self._marks = _marks(self.rate, len(peaks)) * np.where(peaks > 0, peaks / 2, 0.01 / np.abs(sensitivities))
        fade = np.sin(np.linspace(0, np.pi / 2, max(round(_FADE * self.rate), 64)))[:, None] ** 2
        rest = np.zeros((len(fade), len(peaks)))
        lead_in = np.vstack([rest, self._marks, rest, fade * played[0]])
        self._mark_to_record = len(lead_in) - len(rest)
        volts = np.vstack([lead_in, played, fade[::-1] * played[-1], rest]) * sensitivities
        full_scale = min(channel.full_scale or 1.0 for channel in setup.channels)
        between_samples = Resampler(self.rate, 4 * self.rate, len(peaks))(volts)
        needed = (_HEADROOM * np.abs(between_samples).max(axis=0)).tolist()

        self._source = open_plain_source(setup)
        try:
            self._output: Output = open_output(setup, connectors, needed, setup.daq.device, full_scale)
        except BaseException:
            self._source.close()
            raise
        self.delay = self._source.delay
        self._volts = RowBuffer(resampled([volts], self.rate, self._output.rate, len(peaks)))
        self._early: Samples | None = record[:0]  # what has come while the mark is looked for
        self._index, self._started = 0, False

    def read(self) -> Chunk | None:
        if self._index >= len(self._holes) or (reading := self._source.read()) is None:
            return None
        if self._output.fault:
            raise UserError(f"the record could not be played to its end: {self._output.fault}")
        if len(reading.data) and not self._started:
            self._output.start(self._play)
            self._started = True
        if self._early is not None:
            reading = self._look_for_mark(self._early, reading)
        missed = min(reading.missed, len(self._holes) - self._index)
        holes = self._holes[self._index + missed :][: len(reading.data)]
        self._index += missed + len(holes)
        return Chunk(np.where(holes, np.nan, reading.data[: len(holes)]).astype(np.float32), missed, reading.notices)

    def close(self) -> None:
        try:
            self._output.close(0.0)
        finally:
            self._source.close()

    def _play(self, count: int) -> Volts | None:
        volts = self._volts.stack(count)
        return np.pad(volts, ((0, count - len(volts)), (0, 0))) if len(volts) else None

    def _look_for_mark(self, early: Samples, reading: Chunk) -> Chunk:
        gap = np.zeros((min(reading.missed, round(60 * self.rate)), early.shape[1]), dtype=np.float32)
        self._early = early = np.vstack([early, gap, reading.data])
        if len(early) < self._mark_to_record + _LATEST * self.rate:
            return Chunk(early[:0], notices=reading.notices)
        start, gains = self._find_marks(np.nan_to_num(early).astype(float))
        self._early = None
        listed = ", ".join(f"{name} {gain:.3f}" for name, gain in zip(self._setup.channel_names, gains, strict=True))
        notice = Notice("loop-closed", f"the record is coming back; gain of each channel: {listed}")
        return replace(
            reading, data=early[start + self._mark_to_record :], missed=0, notices=(*reading.notices, notice)
        )

    def _find_marks(self, heard: Volts) -> tuple[int, list[float]]:
        """Return where the marks begin in what was heard, and the gain with which each came back."""
        count = len(self._marks)
        starts = []
        gains = []
        for column, channel in enumerate(self._setup.channels):
            samples = heard[:, column] - heard[:, column].mean()
            found = [_match(samples[: len(heard) - self._mark_to_record + count], mark) for mark in self._marks.T]
            start, gain, likeness = found[column]
            if likeness < _LIKENESS:
                other = self._setup.channels[int(np.argmax([match[2] for match in found]))]
                crossed = max(match[2] for match in found) >= _LIKENESS
                seen = f'gets output {other.output}, which is that of "{other.name}"' if crossed else "gets no signal"
                raise UserError(
                    f'channel "{channel.name}": input {channel.input} {seen}; wire output {channel.output} to it'
                )
            starts.append(start)
            gains.append(gain)
        return min(starts), gains


def _match(samples: Volts, mark: Volts) -> tuple[int, float, float]:
    """Return where the mark fits best, at what gain, and how well (0 to 1), whatever its phase and delay."""
    size = 2 * len(samples)
    fine = 8
    spectrum = np.fft.rfft(samples, size) * np.fft.rfft(mark, size).conj()
    fit = np.abs(np.fft.ifft(2 * spectrum, fine * size))[: fine * (len(samples) - len(mark))] * fine
    best = int(np.argmax(fit))
    start = round(best / fine)
    heard = samples[start : start + len(mark)]
    energy = float(mark @ mark)
    return start, float(fit[best]) / energy, float(fit[best]) / max(np.sqrt(energy * len(heard) * heard.var()), 1e-300)

"""What the shaker is told to do: sines, a sweep or noise, within a limit and with no jumps."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import signal

from ...config.schema.acquisition.drive import Drive
from .output import Volts

_CREST = 3.5  # of the random signal: peak over RMS


class _Fader:
    """A gain between 0 and 1 that moves to its target at a fixed speed."""

    def __init__(self, samples: float) -> None:
        self.level = self.target = 0.0
        self._step = 1 / samples

    def __call__(self, count: int) -> Volts:
        reach = self._step * np.arange(1, count + 1)
        levels = self.level + np.clip(self.target - self.level, -reach, reach)
        self.level = float(levels[-1])
        return levels


class DriveSignal:
    """The drive's voltage at the output's `rate`. `tune` and `stop` may be called from any thread."""

    def __init__(self, drive: Drive, rate: float, band: tuple[float, float]) -> None:
        self._drive, self._rate, self._band = drive, rate, band
        self._master, self._noise = _Fader(drive.ramp * rate), _Fader(drive.ramp * rate)
        self._tones = [_Fader(drive.ramp * rate) for _ in range(drive.modes if drive.signal == "modes" else 1)]
        self._frequencies, self._phases = np.zeros(len(self._tones)), np.zeros(len(self._tones))
        self._wanted: Sequence[float] = ()
        self._sections = signal.butter(4, band, "bandpass", fs=rate, output="sos")
        self._filter_state = np.zeros((4, 2))
        self._random = np.random.default_rng(0)
        self._stopped, self._made = False, 0
        if drive.signal in ("sine", "resonance") and drive.frequency:
            self.tune([drive.frequency])
        elif drive.signal == "sweep":
            self.tune(band[:1])
        self._aim()
        for fader in (self._noise, *self._tones):
            fader.level = fader.target

    @property
    def seconds(self) -> float:
        """How much has been made."""
        return self._made / self._rate

    def tune(self, frequencies: Sequence[float]) -> None:
        """Play sines at those of these frequencies that are in the band, or noise if none is."""
        self._wanted = [f for f in frequencies if self._band[0] <= f <= self._band[1]][: len(self._tones)]

    def stop(self) -> None:
        """Ramp down, for good."""
        self._stopped = True

    def __call__(self, count: int) -> Volts | None:
        self._master.target = 0.0 if self._stopped else 1.0
        if self._master.target == self._master.level == 0:
            return None
        wanted = self._aim()
        wave = np.zeros(count)
        if self._noise.level or self._noise.target:
            wave += self._noise(count) * self._next_noise(count)
        for number, fader in enumerate(self._tones):
            if fader.level or fader.target:
                if number < len(wanted):
                    self._frequencies[number] = wanted[number]
                wave += fader(count) * self._next_sine(number, count)
        self._made += count
        amplitude = self._drive.amplitude or self._drive.limit
        return (amplitude * self._master(count) * np.clip(wave, -1, 1))[:, None]

    def _aim(self) -> Sequence[float]:
        wanted = self._wanted
        self._noise.target = float(not wanted)
        for number, fader in enumerate(self._tones):
            fader.target = 1 / len(wanted) if number < len(wanted) else 0.0
        return wanted

    def _next_sine(self, number: int, count: int) -> Volts:
        """Return the next samples. The phase is a running sum, so a change of frequency makes no jump."""
        frequency = np.full(count, self._frequencies[number])
        if self._drive.signal == "sweep":
            passes = (self._made + np.arange(count)) / (self._rate * self._drive.sweep_time)
            frequency += (self._band[1] - self._band[0]) * (1 - np.abs(passes % 2 - 1))
        phase = self._phases[number] + np.cumsum(frequency) * 2 * np.pi / self._rate
        self._phases[number] = phase[-1] % (2 * np.pi)
        return np.sin(phase)

    def _next_noise(self, count: int) -> Volts:
        white = self._random.standard_normal(count)
        noise, self._filter_state = signal.sosfilt(self._sections, white, zi=self._filter_state)
        return np.clip(noise * math.sqrt(self._rate / 2 / (self._band[1] - self._band[0])) / _CREST, -1, 1)

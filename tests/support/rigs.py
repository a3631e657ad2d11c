"""Setups, and ways of reading a source, that the tests of the rig share."""

import time
from dataclasses import dataclass, field

import numpy as np
import tomlkit
from scipy.interpolate import CubicSpline
from taut.config import parse_setup
from taut.daq.simulator import simulate

TENSION, EI = 6e5, 2.4e4
HANGER = {"name": "H1", "length": 12.0, "mass_per_length": 14.5, "ends": "clamped"}
FORCE = {"name": "f", "kind": "force", "unit": "N", "position": 1.5}
A1 = {"name": "a1", "kind": "acceleration", "unit": "g", "position": 1.1}
A2 = {"name": "a2", "kind": "acceleration", "unit": "m/s^2", "position": 2.3}

NI_FORCE = FORCE | {"input": "Mod1/ai0", "sensor": "iepe", "sensitivity": "22.4 mV/N"}
NI_A1 = A1 | {"input": "Mod1/ai1", "sensor": "iepe", "sensitivity": "102 mV/g"}
NI_VOLTS = [0.0224, 0.102 / 9.80665]  # for each SI unit
CARD_FORCE = FORCE | {"input": 3, "sensitivity": "10 mV/N", "full_scale": "2 V"}
CARD_A1 = A1 | {"input": 1, "sensitivity": "20 mV/(m/s^2)", "full_scale": "1.5 V"}
CARD = {"source": "sounddevice", "device": "rig", "device_rate": 48000, "settle": 0, "timeout": 20}
NI = {"source": "nidaqmx", "timeout": 20}


def tables(channels=(FORCE, A1), cable=None, simulator=None, **others):
    truth = {"tension": TENSION, "ei": EI} | (simulator or {})
    return {"cable": HANGER | (cable or {}), "channel": list(channels), "simulator": truth, **others}


def hanger(*args, **keys):
    return parse_setup(tables(*args, **keys))


def write(folder, *args, **keys):
    path = folder / "setup.toml"
    path.write_text(tomlkit.dumps(tables(*args, **keys)))
    return str(path)


def shaken(seconds, start=0.0):
    """The hanger's force and acceleration as functions of time, with modes far above the band of the test."""
    load = {"kind": "random", "band": [2, 300], "amplitude": 15, "start": start}
    record = simulate(hanger(simulator={"load": [load], "noise": 0.005}, daq={"rate": 1280}), seconds)
    return CubicSpline(np.arange(len(record.data)) / record.rate, record.data)


@dataclass
class Heard:
    rate: float
    blocks: list = field(default_factory=list)
    notices: list = field(default_factory=list)
    gaps: list = field(default_factory=list)

    @property
    def data(self):
        """With NaN for what was missed."""
        return np.concatenate(self.blocks)

    @property
    def seconds(self):
        return sum(map(len, self.blocks)) / self.rate

    @property
    def codes(self):
        return [notice.code for notice in self.notices]


def listen(source, until, heard=None):
    """Read until there are that many seconds of samples, a notice has that code, or the source ends."""
    heard, deadline = heard or Heard(source.rate), time.monotonic() + 90
    while not (until in heard.codes if isinstance(until, str) else heard.seconds >= until):
        assert time.monotonic() < deadline, (until, heard.notices)
        if (reading := source.read()) is None:
            break
        heard.notices += reading.notices
        heard.gaps += [reading.missed] * bool(reading.missed)
        heard.blocks += [np.full((reading.missed, reading.data.shape[1]), np.nan), reading.data]
    return heard


def phasor(samples, frequency, rate=256.0):
    """The complex amplitude of a cosine in each column, by least squares."""
    angle = 2 * np.pi * frequency * np.arange(len(samples)) / rate
    fit = np.linalg.lstsq(np.column_stack([np.cos(angle), -np.sin(angle), np.ones(len(angle))]), samples, rcond=None)[0]
    return fit[0] + 1j * fit[1]


def tone(frequency, amplitude):
    return lambda t: amplitude * np.cos(2 * np.pi * frequency * t)

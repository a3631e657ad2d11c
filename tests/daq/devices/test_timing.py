"""Resampling at the rates that devices have, and the watch on a card's count of frames."""

import os

import numpy as np
import pytest
from support.rigs import A1, CARD, CARD_A1, hanger, listen, phasor, tone
from taut.daq.devices.conditioner import Conditioner
from taut.daq.devices.input import Frames, Traits
from taut.daq.devices.source import DeviceSource
from taut.daq.devices.watchdog import FrameClock

RATES = [51200 / 31, 2560, 50000 / 19, 44100, 48000]


def traits(rate, channels=1):
    return Traits(rate, np.full(channels, 9.0), np.zeros(channels), np.zeros(channels, bool), 0.0, 0.0, False)


def conditioner(rate, channels=1):
    return Conditioner(hanger([A1 | {"name": f"a{n}"} for n in range(channels)]), traits(rate, channels), 256.0)


@pytest.mark.parametrize("rate", RATES)
def test_aliases_are_80_db_down(rate):
    first_stage = rate / max(int(rate / 1024), 1)
    frequencies = np.r_[
        np.linspace(128.3, 200, 25), np.geomspace(200, 0.499 * rate, 25), first_stage - np.linspace(1, 127, 10)
    ]
    frequencies = frequencies[frequencies < rate / 2]
    t = np.arange(round(rate))[:, None] / rate
    samples, _ = conditioner(rate, len(frequencies))(Frames(tone(frequencies, 1.0)(t), 0.0))
    print(f"{rate:g} Hz: worst alias {20 * np.log10(np.abs(samples[64:]).max()):.1f} dB")
    assert np.abs(samples[64:]).max() < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("rate", RATES if os.environ.get("TAUT_LONG") else RATES[:1])
def test_an_hour_drifts_by_no_sample(rate):
    condition, frames, count = conditioner(rate), 0, 0
    block = round(7.3 * rate)
    silence = np.zeros((block, 1))
    while frames < 3600 * rate:
        last = frames + block >= 3600 * rate
        data = tone(31.7, 1.0)((frames + np.arange(block))[:, None] / rate) if last else silence
        samples, _ = condition(Frames(data, 0.0))
        frames, count = frames + block, count + len(samples)
    assert count == pytest.approx((frames / rate - condition.delay) * 256, abs=1.5)
    expected = np.exp(2j * np.pi * 31.7 * (count - 1024) / 256)
    drift = np.angle(phasor(samples[-1024:, 0], 31.7) / expected) / (2 * np.pi * 31.7) * 256
    print(f"{rate:g} Hz: {drift:.1e} samples")
    assert abs(drift) < 1e-4


def arrivals(seconds, lose=0.0, stall=0.0, speed=1.0):
    """Blocks of 750 frames at 48 kHz, late by up to 50 ms, with a loss or a stall at 10 s."""
    taken = np.arange(1, seconds * 64) / 64 / speed
    taken = taken[(taken < 10) | (taken >= 10 + lose)]
    arrived = taken + np.random.default_rng(0).uniform(0.005, 0.05, len(taken))
    return np.maximum.accumulate(np.where((arrived > 10) & (arrived < 10 + stall), 10 + stall, arrived))


@pytest.mark.parametrize(("lose", "stall"), [(0, 0), (0, 0.5), (0, 8), (0.25, 0), (2.5, 8)])
def test_a_loss_is_counted_once_and_a_stall_is_not_one(lose, stall):
    clock = FrameClock(48000)
    losses = [lost for arrived in arrivals(40, lose, stall) if (lost := clock.count(750, arrived))]
    assert losses == pytest.approx([lose] * bool(lose), abs=0.02) and clock.rate_error == 0


@pytest.mark.parametrize(("speed", "told"), [(1.0002, 0), (0.9998, 0), (48000 / 44100, 0.081), (0.99, -0.01)])
def test_a_wrong_rate_is_told_from_a_crystals_error(speed, told):
    clock = FrameClock(48000)
    assert not any(clock.count(750, arrived) for arrived in arrivals(900, speed=speed))
    assert clock.rate_error == pytest.approx(told, abs=0.001)


@pytest.mark.slow
def test_frames_that_go_missing_with_no_flag_become_a_gap_and_an_event():
    class Card:
        def __init__(self, setup):
            self.traits, self._arrivals = traits(48000), iter(arrivals(20, lose=1.5))

        def read(self):
            arrived = next(self._arrivals, None)
            return Frames(np.zeros((750 * (arrived is not None), 1)), arrived or 0.0)

        def close(self):
            pass

    source = DeviceSource(hanger([CARD_A1], daq=CARD), Card)
    heard = listen(source, 18)
    source.close()
    assert heard.gaps == pytest.approx([1.5 * 256], abs=5) and "device-lost-frames" in heard.codes


@pytest.mark.parametrize(("lose", "stall"), [(0, 0), (0, 0.3), (0, 3), (1 / 64, 0.22), (3 / 64, 0.25)])
def test_after_a_pause_that_could_overflow_a_buffer_even_one_lost_block_is_found(lose, stall):
    clock = FrameClock(48000, safe_pause=0.1)
    losses = [lost for arrived in arrivals(60, lose, stall) if (lost := clock.count(750, arrived))]
    assert losses == pytest.approx([lose] * bool(lose), abs=0.005)

"""The real nidaqmx package on a fake chassis."""

import time
from contextlib import closing

import numpy as np
import pytest
from nidaqmx import Task
from support.rigs import A1, A2, EI, FORCE, NI, NI_A1, NI_FORCE, NI_VOLTS, TENSION, hanger, listen, phasor, shaken, tone
from taut.config import UserError
from taut.daq.devices.ni import explained
from taut.daq.factory import open_source
from taut.filter import Estimator

VOLTAGE = A1 | {"input": "Mod1/ai1", "sensor": "voltage", "sensitivity": "1 V/(m/s^2)"}
BRIDGE = FORCE | {"input": "Mod3/ai0", "sensor": "bridge", "sensitivity": "2 mV/V at 500 N"}


def opened(channels, **daq):
    return closing(open_source(hanger(channels, daq=NI | daq)))


@pytest.mark.slow
def test_tension_comes_out_right_through_short_reads_and_an_overrun(chassis):
    motion, chassis.speed = shaken(45), 8
    chassis.signals = {f"Mod1/ai{n}": lambda t, n=n: NI_VOLTS[n] * motion(t % 45)[:, n] for n in (0, 1)}
    setup = hanger([NI_FORCE, NI_A1], daq=NI)
    with closing(open_source(setup)) as source:
        heard = listen(source, 2)
        chassis.read_error = -200279
        listen(source, "reopened", heard)
        listen(source, heard.seconds + 12, heard)
    assert chassis.short_reads > 10 and "device-overrun" in heard.codes and len(heard.gaps) == 1
    estimator = Estimator(setup, source.rate)
    estimator.feed(heard.data)
    result = estimator.finish()
    assert result.tension == pytest.approx(TENSION, rel=0.002)
    assert result.ei == pytest.approx(EI, rel=0.02)


@pytest.mark.slow
def test_every_kind_of_channel_is_scaled_and_in_step(chassis):
    """The bridge is on a DC-coupled module with another delay, and the task's rate is no multiple of 256."""
    velocity = A2 | {"name": "v", "kind": "velocity", "unit": "mm/s", "input": "Mod1/ai2", "sensor": "iepe"}
    channels = [
        BRIDGE,
        NI_A1 | {"name": "upside down", "input": "Mod1/ai0", "sensitivity": "-1 V/g"},
        NI_A1,
        velocity | {"sensitivity": "100 mV/(in/s)"},
    ]
    channels.append(VOLTAGE | {"name": "dc", "input": "Mod1/ai3"})
    volts = [0.002 / 500, -1 / 9.80665, NI_VOLTS[1], 0.1 / 0.0254, 1.0]
    chassis.speed = 8
    for channel, scale in zip(channels, volts, strict=True):
        chassis.signals[channel["input"]] = lambda t, s=scale: tone(2, 0.5 * s)(t) + tone(90, 0.5 * s)(t)
    with opened(channels, settle=6) as source:
        heard = listen(source, 4)
    assert "2631.58 Hz" in heard.notices[0].message
    for frequency in (2, 90):
        found = phasor(heard.data[:1024], frequency)
        assert np.abs(found) == pytest.approx(0.5 / np.hypot(1, 0.5 / frequency), rel=2e-3)
        assert np.angle(found / found[0]) == pytest.approx(0, abs=2e-3)


def test_a_time_stamp_can_allow_for_the_modules_filter(chassis):
    with opened([VOLTAGE]) as delayed, opened([VOLTAGE | {"input": "Dev1/ai0"}]) as prompt:
        assert delayed.delay - prompt.delay == pytest.approx(38.4 / 2560)


def test_iepe_settling_is_left_out(chassis):
    chassis.speed = 8
    with opened([NI_A1]) as source:
        assert np.abs(listen(source, 1).data).max() * NI_VOLTS[1] < 1e-3
    with opened([NI_A1], settle=0.5) as source:
        assert np.abs(listen(source, 1).data).max() * NI_VOLTS[1] > 1


@pytest.mark.slow
@pytest.mark.parametrize("how", ["rail", "flag", "range"])
def test_an_overload_is_reported_and_cannot_pass_for_data(chassis, how):
    chassis.speed, peak = 4, {"rail": 8.0, "flag": 0.0, "range": 3.0}[how]
    chassis.signals["Mod1/ai1"] = lambda t: peak * (np.abs(t % 0.5 - 0.25) < 0.0003)
    chassis.flag_overload = {"Mod1/ai1"} if how == "flag" else set()
    channel = VOLTAGE | ({"range": 2.0} if how == "range" else {})
    with opened([channel, VOLTAGE | {"name": "calm", "input": "Mod1/ai2"}]) as source:
        heard = listen(source, 1.5)
    assert {notice.channel for notice in heard.notices if notice.code == "clipping"} == {"a1"}
    marked = np.abs(heard.data[:, 0]) == 2.0 if how == "range" else np.isnan(heard.data[:, 0])
    assert marked.all() if how == "flag" else 14 <= marked.sum() <= 36
    assert np.abs(heard.data[~marked]).max(initial=0) < 0.2 and np.isfinite(heard.data[:, 1]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "code"), [("overrun", "device-overrun"), ("unplug", "device-lost"), ("freeze", "device-timeout")]
)
def test_a_fault_is_a_gap_of_the_right_length_and_the_device_is_reopened(chassis, fault, code):
    chassis.signals["Mod1/ai1"] = lambda t: t / 100  # each sample says when it was taken
    with opened([VOLTAGE], timeout=1.0 if fault == "freeze" else 20) as source:
        heard = listen(source, 0.3)
        chassis.read_error = -200279 if fault == "overrun" else None
        chassis.plugged = fault != "unplug"
        if fault == "freeze":
            chassis.thawed.clear()
        listen(source, code if fault == "overrun" else "device-unavailable", heard)
        chassis.plugged = True
        chassis.thawed.set()
        listen(source, "reopened", heard)
    assert code in heard.codes and len(heard.gaps) == 1
    lag = 100 * heard.data[:, 0] - np.arange(len(heard.data)) / 256
    assert np.nanmax(lag) - np.nanmin(lag) < 0.15 < heard.gaps[0] / 256
    deadline = time.monotonic() + 10
    while chassis.tasks and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not chassis.tasks


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "daq", "words"),
    [
        (NI_A1 | {"input": "Dev9/ai0"}, {}, r"no such device.*Mod1, Mod2.*taut devices"),
        (VOLTAGE | {"input": "Mod1/ai7"}, {}, "no such device or channel"),
        (NI_A1 | {"input": "Dev1/ai0"}, {}, "USB-6212.*no IEPE current"),
        (NI_A1 | {"current": "4 mA"}, {}, 'give "2 mA"'),
        (NI_A1, {"device_rate": 256}, "cannot sample at 256 Hz and offers 1651.61 Hz"),
        (NI_A1, {"rate": 60000}, "only 51200 Hz"),
    ],
)
def test_a_mistake_says_what_to_change_and_leaves_no_task(chassis, channel, daq, words):
    with pytest.raises(UserError, match=words):
        opened([channel], **daq)
    assert not chassis.tasks


def test_a_busy_device_says_so(chassis):
    with opened([NI_A1]), pytest.raises(UserError, match="in use; close the other program"):
        opened([NI_A1])


def test_without_the_driver_it_says_what_to_install(monkeypatch):
    from nidaqmx.errors import DaqNotFoundError

    def missing(*args):
        raise DaqNotFoundError("Could not find an installation of NI-DAQmx.")

    monkeypatch.setattr("nidaqmx.utils._select_interpreter", missing)
    with pytest.raises(UserError, match="driver is not installed"):
        opened([NI_A1])


def test_ac_coupling_is_warned_of_only_where_it_reaches_the_modes(chassis):
    for length, warned in ((12, False), (300, True)):
        with closing(open_source(hanger([NI_A1], {"length": length}, daq=NI))) as source:
            assert ("ac-coupling" in listen(source, "opened").codes) == warned


def test_a_refusal_names_the_property_the_value_and_what_is_allowed(chassis):
    words = r"AI_Max; Requested Value: 8; Maximum Value: 5 \(NI error -200077\)$"
    with pytest.raises(UserError, match=words), explained("a1"), Task() as task:
        task.ai_channels.add_ai_voltage_chan("Mod1/ai0", min_val=-8, max_val=8)

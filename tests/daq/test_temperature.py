"""Thermometers: the real nidaqmx package on a fake chassis, and a slow column of a file."""

import numpy as np
import pytest
from nidaqmx import constants
from nidaqmx.errors import DaqError
from processes import wait_until
from support.rigs import A1, NI, NI_A1, hanger
from taut.config import UserError
from taut.daq.temperature import ni
from taut.daq.temperature.thermometer import identity, open_thermometer


@pytest.mark.parametrize(
    ("sensor", "call", "kind"), [("pt100", "airtd", "RTDType.PT_3851"), ("K", "ai_thrmcpl", "ThermocoupleType.K")]
)
def test_an_ni_thermometer_is_read_and_outlasts_a_fault(chassis, monkeypatch, caplog, sensor, call, kind):
    answers, driver = [DaqError("Device identifier is invalid.", -200220), 1370.0, 12.5], chassis.interpreter

    def read(task, count, timeout, layout, values):
        if isinstance(answer := answers.pop(0) if answers[1:] else answers[0], Exception):
            raise answer
        values[...] = answer
        return values, 1

    created = getattr(driver, f"create_{call}_chan")
    created.side_effect, driver.read_analog_f64.side_effect = None, read
    driver.get_read_attribute_string.side_effect = driver.get_task_attribute_string.side_effect = lambda *_: "Mod5/ai0"
    driver.get_chan_attribute_int32.side_effect = lambda task, name, attribute: (
        constants.ChannelType.ANALOG_INPUT.value if attribute == 0x187F else constants.UsageTypeAI.TEMPERATURE_RTD.value
    )
    monkeypatch.setattr(ni, "READ_EVERY", 0.01)
    thermometer = open_thermometer(hanger([NI_A1], daq=NI, temperature={"input": "Mod5/ai0", "sensor": sensor}))
    assert wait_until(lambda: thermometer.at(0.0), timeout=30) == 12.5
    thermometer.close()
    group, member = kind.split(".")
    assert {"Mod5/ai0", constants.TemperatureUnits.DEG_C.value, getattr(constants, group)[member].value} <= {
        *created.call_args.args[1:]
    }
    assert caplog.text.count("temperature: Mod5/ai0") == 1


def test_a_replay_gives_its_column_across_holes(tmp_path):
    rows = np.column_stack([np.arange(2560) / 256, np.zeros(2560), np.full(2560, np.nan)])
    rows[[256, 1280, 2000], 2] = 283.15, 293.15, -999
    np.savetxt(path := tmp_path / "record.csv", rows, delimiter=",", header="time,a1,air (K)", comments="")
    tables = {"daq": {"source": "replay"}, "replay": {"file": str(path)}}
    thermometer = open_thermometer(hanger([A1], **tables, temperature={"column": "air"}))
    assert [thermometer.at(t) for t in (0.5, 2, 9.9, 12)] == [None, *map(pytest.approx, (10, 20, 10))]
    with pytest.raises(UserError, match="holds no temperature"):
        open_thermometer(hanger([A1], **tables, temperature={"column": "air", "unit": "C"}))
    assert identity(hanger([A1], temperature={"column": "air"})) is None

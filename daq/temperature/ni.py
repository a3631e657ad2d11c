"""An RTD or a thermocouple on an NI module of its own, which is far too slow to share the accelerometers' clock."""

import logging
import threading
import time

from nidaqmx import Task, constants

from ...config import UserError
from ...config.schema.monitoring import Temperature
from ...config.tables.units import COLDEST, HOTTEST
from ..devices.ni import explained

log = logging.getLogger(__name__)

READ_EVERY = 10.0  # seconds
TOO_OLD = 60.0  # seconds
_OHMS = {"pt100": 100.0, "pt1000": 1000.0}
_AMPERES = {"pt100": 1e-3, "pt1000": 1e-4}  # what the NI 9216, 9217 and 9226 supply
_WIRES = {
    2: constants.ResistanceConfiguration.TWO_WIRE,
    3: constants.ResistanceConfiguration.THREE_WIRE,
    4: constants.ResistanceConfiguration.FOUR_WIRE,
}


def read_once(keys: Temperature) -> float:
    """Read °C with a new task each time, so that a module can be replugged, and shared by several nodes."""
    assert keys.input
    with explained(f"temperature: {keys.input}"), Task() as task:
        span = {"min_val": COLDEST, "max_val": HOTTEST, "units": constants.TemperatureUnits.DEG_C}
        if keys.sensor in _OHMS:
            task.ai_channels.add_ai_rtd_chan(
                keys.input, **span, rtd_type=constants.RTDType.PT_3851, resistance_config=_WIRES[keys.wires],
                current_excit_source=constants.ExcitationSource.INTERNAL, current_excit_val=_AMPERES[keys.sensor],
                r_0=_OHMS[keys.sensor],
            )  # fmt: skip
        else:
            kind = constants.ThermocoupleType[keys.sensor]
            junction = constants.CJCSource.BUILT_IN
            task.ai_channels.add_ai_thrmcpl_chan(keys.input, **span, thermocouple_type=kind, cjc_source=junction)
        celsius = task.read()
    if not (isinstance(celsius, float) and COLDEST < celsius < HOTTEST):
        raise UserError(f"temperature: {keys.input} reads beyond {COLDEST:g} to {HOTTEST:g} °C; check its leads")
    return celsius


class NiThermometer:
    """Read on a thread of its own. One that fails is logged and tried again, and never stops the measuring."""

    def __init__(self, keys: Temperature) -> None:
        self._keys = keys
        self._closed = threading.Event()
        self._latest: tuple[float, float] | None = None
        threading.Thread(target=self._work, daemon=True).start()

    def _work(self) -> None:
        complaint = None
        while not self._closed.is_set():
            try:
                self._latest = (read_once(self._keys), time.monotonic())
                complaint = None
            except UserError as error:
                if complaint is None:
                    log.warning("%s", error)
                complaint = error
            self._closed.wait(READ_EVERY)

    def at(self, t: float) -> float | None:
        return self._latest[0] if self._latest and time.monotonic() - self._latest[1] < TOO_OLD else None

    def close(self) -> None:
        self._closed.set()

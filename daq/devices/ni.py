"""What NI inputs and outputs share: the driver's errors in plain words, and the choice of a rate."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from nidaqmx import Task, errors
from nidaqmx.constants import AcquisitionType
from nidaqmx.system import System

from ...config import UserError
from .input import DeviceInfo

T = TypeVar("T")

OVERSAMPLING = 10  # 2560 Hz for 256 Hz: a rate that the common IEPE modules have
_BUSY = (-50103, -200022)
_WRONG_NAME = (-200220, -200170)
_NO_NEWS = ("Task Name:", "Status Code:")  # our tasks have no names, and the code is given apart


def reason(error: errors.Error) -> str:
    """Return the driver's words on one line.

    Its later lines name the property, the value asked for and those allowed.
    """
    lines = [" ".join(line.split()) for line in str(error).splitlines()]
    lines = [line for line in lines if line and not line.startswith(_NO_NEWS)]
    words = " ".join(line if line.endswith((".", ":")) else f"{line};" for line in lines).removesuffix(";")
    return f"{words} (NI error {error.error_code})" if isinstance(error, errors.DaqError) else words


@contextmanager
def explained(what: str) -> Iterator[None]:
    """Turn the driver's errors into what to install or change."""
    try:
        yield
    except errors.DaqNotFoundError:
        raise UserError(
            "the NI-DAQmx driver is not installed; get it from ni.com, or run `python -m nidaqmx installdriver`"
        ) from None
    except errors.DaqNotSupportedError:
        raise UserError("NI-DAQmx runs only on Windows and Linux; use another computer, or a sound card") from None
    except errors.DaqFunctionNotSupportedError as error:
        raise UserError(f"the NI-DAQmx driver is too old; update it from ni.com. {reason(error)}") from None
    except errors.Error as error:
        code = error.error_code if isinstance(error, errors.DaqError) else 0
        if code in _BUSY:
            advice = "the device is in use; close the other program (NI MAX, LabVIEW or another taut)"
        elif code in _WRONG_NAME:
            names = ", ".join(optional(lambda: System.local().devices.device_names) or ()) or "none"
            advice = f"there is no such device or channel (devices here: {names}); `taut devices` lists the channels"
        else:
            advice = "the device refused; check its cable, and that it has this kind of channel, wiring and range"
        raise UserError(f"{what}: {advice}. {reason(error)}") from None


def optional(ask: Callable[[], T]) -> T | None:
    """Return a property that not every device has."""
    try:
        return ask()
    except errors.DaqError:
        return None


def set_rate(task: Task, rate: float, seconds: float) -> float:
    """Ask for a continuous clock and a buffer, and return the rate that the device silently made of it."""
    task.timing.cfg_samp_clk_timing(
        rate, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=math.ceil(rate * seconds)
    )
    return float(task.timing.samp_clk_rate)


def release(task: Task) -> None:
    """Close a task, which fails if its device is unplugged."""
    with suppress(errors.Error):
        task.close()


def list_devices() -> list[DeviceInfo]:
    with explained("NI-DAQmx"):
        found = []
        for device in System.local().devices:
            inputs = optional(lambda d=device: d.ai_physical_chans.channel_names) or ()
            outputs = optional(lambda d=device: d.ao_physical_chans.channel_names) or ()
            spans = {
                "in": inputs and optional(lambda d=device: (d.ai_min_rate, d.ai_max_single_chan_rate)),
                "out": outputs and optional(lambda d=device: (d.ao_min_rate, d.ao_max_rate)),
            }
            rates = "; ".join(f"{way} {span[0]:.6g} to {span[1]:.7g} Hz" for way, span in spans.items() if span)
            currents = optional(lambda d=device: d.ai_current_int_excit_discrete_vals) or ()
            model = optional(lambda d=device: d.product_type) or ""
            currents = tuple(current for current in currents if current)
            found.append(DeviceInfo("nidaqmx", device.name, model, tuple(inputs), tuple(outputs), rates, currents))
        return found

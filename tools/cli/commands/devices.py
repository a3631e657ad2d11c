"""List NI devices, sound cards and serial ports."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated

import typer
from rich.text import Text

from ....config import UserError
from ....daq.devices import ni, portaudio
from ....daq.devices.serial import port
from ...present.terminal.display import console
from ..options import AsJson


def devices(
    asio: Annotated[bool, typer.Option("--asio", help="On Windows, load the ASIO drivers and list them too.")] = False,
    as_json: AsJson = False,
) -> None:
    portaudio.load_asio_for("ASIO" if asio else None)
    found, unavailable = {}, {}
    for source, driver in (("nidaqmx", ni), ("sounddevice", portaudio), ("serial", port)):
        try:
            found[source] = driver.list_devices()
        except UserError as error:
            found[source] = []
            unavailable[source] = str(error)
    if as_json:
        listed = [asdict(device) for of_source in found.values() for device in of_source]
        print(json.dumps({"devices": listed, "unavailable": unavailable}))
        return
    out = console()
    for source, of_source in found.items():
        out.print(Text(f'source = "{source}"', style="bold"))
        lines = [] if of_source else [f"  {unavailable.get(source, 'no device is connected')}"]
        for device in of_source:
            lines.append(f"  {device.name}, {device.model}")
            facts = {
                "inputs": _span(device.inputs),
                "outputs": _span(device.outputs),
                "rates": device.rates,
                "IEPE": ", ".join(f"{1000 * current:g} mA" for current in device.iepe_currents),
            }
            lines += [f"    {label:8}{fact}" for label, fact in facts.items() if fact]
        out.print(Text("\n".join(lines)))


def _span(channels: Sequence[str]) -> str:
    return f"{channels[0]} to {channels[-1]}" if len(channels) > 2 else ", ".join(channels)

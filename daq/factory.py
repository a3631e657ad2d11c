"""Choosing the source that a setup asks for, with its shaker and its injected faults."""

from collections.abc import Sequence

from ..config import Setup, UserError
from .drive.output import Output
from .source import Source


def open_source(setup: Setup, block: int | None = None) -> Source:
    """Open the setup's source. A driver is imported only when it is chosen. `block` is the simulator's."""
    source = open_plain_source(setup, block)
    try:
        return with_faults(with_drive(source, setup), setup)
    except BaseException:
        source.close()
        raise


def open_plain_source(setup: Setup, block: int | None = None) -> Source:
    """Return the source alone: no shaker, and no injected faults."""
    if setup.daq.source == "replay":
        from .replay import ReplaySource

        return ReplaySource(setup)
    if setup.daq.source == "program":
        raise UserError('the source is "program", which publishes the samples itself; start it beside `taut filter`')
    if setup.daq.source == "serial":
        from .devices.serial.port import SerialInput
        from .devices.serial.source import SerialSource

        return SerialSource(setup, SerialInput)
    if setup.daq.is_device:
        from .devices.source import DeviceSource

        if setup.daq.source == "nidaqmx":
            from .devices.ni_input import NiInput

            return DeviceSource(setup, NiInput)
        from .devices.sound import SoundInput

        return DeviceSource(setup, SoundInput)
    from .simulator.source import open_simulator

    return open_simulator(setup, block)


def with_faults(source: Source, setup: Setup) -> Source:
    """Return the source with the setup's [faults] in its samples, if there are any."""
    if not setup.faults.is_active:
        return source
    from .faults import FaultySource

    return FaultySource(source, setup)


def open_output(
    setup: Setup, connectors: Sequence[str | int], peaks: Sequence[float], card: str | None, full_scale: float
) -> Output:
    """Open real outputs that can reach these peak voltages: NI channels by name, or a sound card's by number."""
    if isinstance(connectors[0], str):
        from .devices.ni_output import NiOutput

        return NiOutput(setup, [str(connector) for connector in connectors], peaks)
    from .devices.sound import SoundOutput

    return SoundOutput(setup, card or "", [int(connector) for connector in connectors], peaks, full_scale)


def with_drive(source: Source, setup: Setup, armed: bool = True) -> Source:
    """Return the source with the setup's shaker, which waits for `arm()` unless `armed`. A replay has none."""
    drive = setup.drive
    if drive is None or setup.daq.source == "replay":
        return source
    from .drive.shaker import DrivenSource

    if setup.daq.is_device:
        assert drive.output is not None
        output = open_output(setup, [drive.output], [drive.limit], drive.device or setup.daq.device, drive.full_scale)
    else:
        from .simulator.shaker import SimulatedShaker
        from .simulator.source import SimulatorSource

        assert isinstance(source, SimulatorSource)
        output = SimulatedShaker(source, setup)
    return DrivenSource(source, output, setup, armed)

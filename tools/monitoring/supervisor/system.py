"""The whole live system on one machine, as `taut run` and `taut demo` start it."""

import math
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from ....config.loading.setups import Device
from ....config.schema.acquisition.daq import STANDARD_INPUT
from ....config.schema.recording import Recording
from ....stream.zeromq.endpoints import Endpoint, free_endpoint
from ....stream.zeromq.keys import Access
from ....stream.zeromq.subscriber import Subscriber
from ...present.latest import Latest
from ...present.terminal.screen import Screen
from ...present.web.site import WebSite
from .children import Child, Supervisor

HUNG_AFTER = 60.0  # seconds without a heartbeat
# Only the newest estimates are decoded, so looking less often leaves the cores to a bridge's filter. A judgement.
PAUSE_PER_CABLE = 0.001
LONGEST_PAUSE = 0.25


@dataclass(frozen=True)
class Plan:
    """What to start, and where."""

    devices: Sequence[Device]
    daqs: Sequence[Endpoint]  # of each device
    filter: Endpoint
    access: Access
    recording: Recording | None
    speeds: Sequence[float]  # of each device
    names: Sequence[str] = ()  # the cables that were chosen, if not all
    daq_arguments: Sequence[str] = ()
    filter_arguments: Sequence[str] = ()
    is_replay: bool = False  # whatever source the setups name
    recorder: Endpoint | None = None  # where the recorder publishes its events
    dashboard: WebSite | None = None
    open_browser: bool = True
    alarm_folder: Path | None = None  # for the log of alarms; with none, there is no alarm node
    notifies: bool = True  # whether that node tells the addresses and the broker of the setups

    @property
    def daq_labels(self) -> dict[str, str]:
        """What the supervisor calls each cable's DAQ node."""
        labels = [device.label for device in self.devices]
        return {
            setup.name: f"daq {device.label}" + (f" {number}" if labels.count(device.label) > 1 else "")
            for number, device in enumerate(self.devices, 1)
            for setup in device.setups
        }

    @property
    def key_arguments(self) -> list[str]:
        return [f"--keys={self.access.keys.folder}"] if self.access.keys else []

    @property
    def access_arguments(self) -> list[str]:
        return [*self.key_arguments, *(["--insecure"] if self.access.insecure else [])]


def free_endpoints(count: int) -> list[Endpoint]:
    found: set[Endpoint] = set()
    while len(found) < count:
        found.add(free_endpoint())
    return list(found)


def children(plan: Plan) -> list[Child]:
    """Return the nodes. They stop along the flow of data, so that every sample taken reaches the recording."""
    sources = [f"--connect={endpoint.from_here()}" for endpoint in plan.daqs]
    paths = dict.fromkeys(str(device.path.absolute()) for device in plan.devices)
    filtering = ["filter", *paths, *sources, f"--bind={plan.filter}", *plan.filter_arguments, *plan.access_arguments]
    filtering += [f"--name={name}" for name in plan.names]
    started = [_daq(plan, *node) for node in zip(plan.devices, plan.daqs, plan.speeds, strict=True)]
    if plan.recording and plan.recorder:
        filtering.append(f"--connect={plan.recorder}")
        started.append(_recorder(plan, plan.recording, [*sources, f"--connect={plan.filter.from_here()}"]))
    if plan.alarm_folder:
        serving = ["alarms", "serve", *paths, "--supervised", f"--connect={plan.filter.from_here()}"]
        serving += [f"--out={plan.alarm_folder.absolute()}", *(["--recorded"] if plan.recording else [])]
        serving += [] if plan.notifies else ["--silent"]
        serving += ["--replayed"] if plan.is_replay else []
        started.append(Child("alarms", [*serving, *(f"--name={name}" for name in plan.names), *plan.key_arguments], 2))
    if plan.dashboard:
        folder = [f"--recordings={plan.recording.folder.absolute()}"] if plan.recording else []
        folder += [f"--alarm-folder={plan.alarm_folder.absolute()}"] if plan.alarm_folder else []
        serving = ["dashboard", "--supervised", f"--connect={plan.filter.from_here()}", *plan.dashboard.arguments]
        started.append(Child("dashboard", [*serving, *folder, *plan.key_arguments], stage=2))
    return [Child("filter", filtering, stage=1), *started]


def _daq(plan: Plan, device: Device, endpoint: Endpoint, speed: float) -> Child:
    setup = device.setups[0]
    is_device = setup.daq.is_device and not plan.is_replay
    arguments = [
        "daq",
        str(device.path.absolute()),
        *([f"--device={device.name}"] if device.name else []),
        *(f"--name={own.name}" for own in device.setups if plan.names),
        f"--bind={endpoint}",
        f"--estimates={plan.filter.from_here()}",
        f"--speed={'max' if math.isinf(speed) else speed}",
        # A device starts at once, since the others catch up from its history.
        f"--wait-for={0 if is_device else 2 if plan.recording else 1}",
        "--stay",
        *plan.daq_arguments,
        *plan.access_arguments,
    ]
    # A bad file stays bad, and a shaker that was stopped for a reason must not start again by itself.
    is_piped = is_device and setup.daq.source == "serial" and setup.daq.port == STANDARD_INPUT
    keeps_trying = is_device and setup.drive is None and not is_piped
    return Child(plan.daq_labels[setup.name], arguments, stage=0, keeps_trying=keeps_trying, takes_input=is_piped)


def _recorder(plan: Plan, recording: Recording, sources: Sequence[str]) -> Child:
    limits = recording.model_dump(exclude={"enabled", "folder"}, exclude_none=True)
    arguments = [f"--{key.replace('_', '-')}={value}" for key, value in limits.items()]
    where = [f"--out={recording.folder.absolute()}", f"--bind={plan.recorder}"]
    return Child("recorder", ["record", "--supervised", *sources, *where, *arguments, *plan.key_arguments], stage=2)


def run_system(plan: Plan, stop: threading.Event, is_demo: bool = False) -> None:
    """Run the nodes until every record has ended and is stored, or until `stop` is set."""
    if plan.dashboard:
        with plan.dashboard.listen() as listener:  # its port is settled here, so that a restart keeps it
            site = plan.dashboard.on(listener)
        site.announce(plan.open_browser)
        plan = replace(plan, dashboard=site)
    latest = Latest(str(plan.filter.from_here()))
    nodes = [plan.filter, *plan.daqs, *([plan.recorder] if plan.recorder else [])]
    labels = plan.daq_labels
    subscriber = Subscriber([node.from_here() for node in nodes], ["estimate"], labels, plan.access.keys, newest=True)
    with closing(subscriber), Screen(latest, with_events=False, is_demo=is_demo) as screen:
        supervisor = Supervisor(children(plan), screen.say)
        try:
            while not (stop.is_set() or _is_over(plan, latest)):
                supervisor.poll()
                asked_at = time.monotonic()  # a terminal that holds up our output must not make the nodes look hung
                screen.show(subscriber.poll(0.1))
                if not any(map(math.isinf, plan.speeds)):  # a node that waits for a subscriber sends no heartbeats
                    restart_hung(labels, latest, supervisor, asked_at)
                time.sleep(min(len(labels) * PAUSE_PER_CABLE, LONGEST_PAUSE))
        finally:
            supervisor.stop(lambda: screen.keep(subscriber.poll(0.02)))


def _is_over(plan: Plan, latest: Latest) -> bool:
    nodes = ("daq", "filter", "recorder") if plan.recording else ("daq", "filter")
    heartbeats = [entry.heartbeats.get(node) for entry in latest.entries.values() for node in nodes]
    cables = sum(len(device.setups) for device in plan.devices)
    return len(latest.entries) == cables and all(beat and beat.state == "finished" for beat in heartbeats)


def restart_hung(daq_labels: Mapping[str, str], latest: Latest, supervisor: Supervisor, now: float) -> None:
    heard: dict[str, float] = {}
    for name, entry in latest.entries.items():
        for node, heard_at in entry.heard_at.items():
            label = daq_labels[name] if node == "daq" else node
            heard[label] = max(heard_at, heard.get(label, 0.0))
    for label, heard_at in heard.items():
        if min(now - heard_at, supervisor.uptime(label)) > HUNG_AFTER:
            supervisor.restart(label, f"has been silent for {HUNG_AFTER:g} s")

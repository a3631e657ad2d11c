"""What tells the system to keep a taut command running: a systemd unit, or a task for Windows' Task Scheduler."""

import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

from ...runtime.process import STOP_WITHIN

_STAGES = 3  # in which a supervisor stops its nodes
_NORMAL_PRIORITY = 4  # a task's own default, 7, is below normal, for the disk and the memory too


@dataclass(frozen=True)
class Service:
    name: str
    user: str
    folder: str
    python: str
    arguments: Sequence[str]  # of `taut`


def _word(text: str) -> str:
    """Quote a word as systemd reads it in a command."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%").replace("$", "$$")
    return escaped if re.fullmatch(r"[\w/.:=,@+-]+", text) else f'"{escaped}"'


def systemd_unit(service: Service) -> bytes:
    command = [service.python, "-P", "-m", "taut.tools", *service.arguments]
    return f"""[Unit]
Description=Cable tension monitoring
Wants=network-online.target
After=network-online.target
StartLimitIntervalSec=0

[Service]
User={service.user}
WorkingDirectory={service.folder.replace("%", "%%")}
StateDirectory={service.name}
Environment=XDG_STATE_HOME=%S/{service.name} NUMBA_CACHE_DIR=%S/{service.name}/kernels
ExecStart={" ".join(map(_word, command))}
# Signal only the supervisor, which stops the nodes in order.
KillMode=mixed
TimeoutStopSec={_STAGES * STOP_WITHIN + 10:g}
Restart=always
RestartSec=10

[Install]
WantedBy=multi-user.target
""".encode()


def scheduled_task(service: Service) -> bytes:
    """Return a task that is due every minute unless it runs, as the scheduler restarts only failed starts."""
    arguments = ["-P", "-m", "taut.tools", f"--log={service.name}.log", *service.arguments]
    task = {
        "RegistrationInfo": {"Description": "Cable tension monitoring"},
        "Triggers": {
            "BootTrigger": {"Enabled": "true"},
            "TimeTrigger": {"Repetition": {"Interval": "PT1M"}, "StartBoundary": "2020-01-01T00:00:00"},
        },
        "Principals": {"Principal": {"UserId": service.user, "LogonType": "S4U"}},  # logged on or not; no password
        "Settings": {
            "MultipleInstancesPolicy": "IgnoreNew",
            "DisallowStartIfOnBatteries": "false",
            "StopIfGoingOnBatteries": "false",
            "StartWhenAvailable": "true",
            "ExecutionTimeLimit": "PT0S",
            "Priority": str(_NORMAL_PRIORITY),
        },
        "Actions": {
            "Exec": {
                "Command": f'"{service.python}"',
                "Arguments": subprocess.list2cmdline(arguments),
                "WorkingDirectory": service.folder,
            }
        },
    }
    root = ElementTree.Element("Task", version="1.2", xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task")
    _fill(root, task)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="UTF-16")  # schtasks takes no other


def _fill(element: ElementTree.Element, content: dict | str) -> None:
    if isinstance(content, str):
        element.text = content
    else:
        for tag, inner in content.items():
            _fill(ElementTree.SubElement(element, tag), inner)

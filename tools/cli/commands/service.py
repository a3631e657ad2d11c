"""Write a systemd unit or a Windows task that keeps `taut run` running in this folder."""

import getpass
import os
import re
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ....config import UserError
from ....config.drafts import replacing
from ...monitoring.supervisor.service import Service, scheduled_task, systemd_unit
from ...present.outputs import refuse_existing
from .. import options
from ..options import argument
from . import load_command


class System(StrEnum):
    systemd = "systemd"
    windows = "windows"


def service(
    context: typer.Context,
    arguments: Annotated[list[str], argument("SETUP... [-- OPTIONS]", "The setups, and any options for `taut run`.")],
    system: Annotated[System | None, typer.Option(help="By default this computer's.")] = None,
    name: Annotated[str, typer.Option(help="Of the service and its file.")] = "taut",
    user: Annotated[str | None, typer.Option(help="Whose account it runs under; by default yours.")] = None,
    force: options.Force = False,
) -> None:
    _check_run(context, arguments)
    if not re.fullmatch(r"\w[\w.-]*", name, re.ASCII):
        raise UserError("--name may have only plain letters, digits and the signs . _ -")
    is_windows = (system or (System.windows if sys.platform == "win32" else System.systemd)) is System.windows
    account = "\\".join(filter(None, (os.environ.get("USERDOMAIN"), getpass.getuser())))
    described = Service(name, user or account, str(Path.cwd()), sys.executable, ["run", *arguments, "--no-browser"])
    for text in (described.user, described.folder, described.python, *arguments):
        if not text.isprintable() or (is_windows and text.count("%") > 1):  # the scheduler expands %NAME%
            raise UserError(f"{text!r} cannot stand in a service's file; choose a plainer name")
    out = Path(f"{name}.xml" if is_windows else f"{name}.service")
    refuse_existing(out, force, "choose another --name")
    with replacing(out) as draft:
        draft.write_bytes(scheduled_task(described) if is_windows else systemd_unit(described))
    if is_windows:
        typer.echo(f"Wrote {out}. In an administrator's console, run:\n  schtasks /create /tn {name} /xml {out}")
        typer.echo(f"It starts within a minute, and logs to {name}.log.")
    else:
        typer.echo(f"Wrote {out}. Now run:\n  sudo cp {out} /etc/systemd/system/\n  sudo systemctl enable --now {name}")
        typer.echo(f"Read its log with `journalctl -u {name} -f`.")


def _check_run(context: typer.Context, arguments: list[str]) -> None:
    """Check the arguments of `taut run`, so that a mistake shows now and not in a log."""
    given = load_command("run").make_context("run", list(arguments), context.find_root()).params
    for device in options.load_devices([Path(path) for path in given["setup_paths"]], given["names"] or None):
        if any(setup.drive and setup.daq.is_device for setup in device.setups) and not given["replay"]:
            raise UserError(
                f"{device.path}: it drives a shaker, which must not start by itself; "
                "take [drive] out, or start it with `taut run`"
            )

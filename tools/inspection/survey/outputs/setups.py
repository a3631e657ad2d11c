"""What a survey has learnt of its cables, written into setups for live monitoring."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from .....config import Setup, UserError, load_setups
from .....config.schema.calibration import Calibration
from ...record.calibration import with_calibrations
from ..finding import Finding

_HEADING = (
    "Written by a survey. For live monitoring, add [daq] and each cable's input, as the manual's bridge has them."
)


def _stated(table: Any) -> dict[str, Any]:
    return table.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def _entry(finding: Finding, setup: Setup, channels: dict[str, dict[str, Any]]) -> dict[str, Any]:
    entry = _stated(setup.cable)
    entry.pop("calibration", None)
    own = [_stated(channel) for channel in setup.channels]
    if [channel["name"] for channel in own] != list(channels):
        entry["channels"] = [channel["name"] for channel in own]
    for channel in own:
        if differing := {key: value for key, value in channel.items() if channels[channel["name"]].get(key) != value}:
            entry[channel["name"]] = differing
    entry |= {key: stated for key in ("file", "filter") if (stated := _stated(getattr(setup, key)))}
    entry |= {"rate": setup.daq.rate} if setup.daq.rate else {}
    if learnt := finding.learnt:
        entry["calibration"] = [one.model_dump(mode="json", exclude_defaults=True) for one in learnt]
    return entry


def bridge_setup(findings: Sequence[Finding]) -> str:
    """Return a bridge's setup with every cable that is fully described."""
    described = [(finding, finding.setup) for finding in findings if finding.setup]
    if not described:
        raise UserError("no cable has its length and mass, so there is no setup to write")
    channels: dict[str, dict[str, Any]] = {}
    for channel in (channel for _, setup in described for channel in setup.channels):
        channels.setdefault(channel.name, {key: _stated(channel)[key] for key in ("name", "kind", "unit")})
    cables = [_entry(finding, setup, channels) for finding, setup in described]
    return f"# {_HEADING}\n\n" + tomlkit.dumps({"channel": list(channels.values()), "bridge": {"cable": cables}})


class UpdatedSetup(NamedTuple):
    text: str
    written: list[str]  # the cables that gained or lost a calibration
    unlike: list[str]  # those that the setup gives another length, mass, fittings or damper


def updated_setup(path: Path, findings: Sequence[Finding]) -> UpdatedSetup:
    """Return an existing setup's text with what was learnt of its cables, and without what was refuted."""
    by_name = {name: finding for finding in findings for name in finding.former_names}
    by_name |= {finding.setup.name: finding for finding in findings if finding.setup}
    learnt: dict[str, list[Calibration]] = {}
    refuted, unlike = {}, []
    for cable in (setup.cable for setup in load_setups(path) if setup.cable and setup.name in by_name):
        finding = by_name[cable.name]
        if not all(map(cable.takes, finding.learnt)):
            unlike.append(cable.name)
            continue
        # What lift-offs once said of the type is worth more than what a survey without any says.
        is_better_known = any(one.of_type and one.tension for one in cable.calibrations)
        own = [one for one in finding.learnt if one.tension or not (one.of_type and is_better_known)]
        if own or any(one.identity in finding.refuted for one in cable.calibration):
            learnt[cable.name], refuted[cable.name] = own, finding.refuted
    return UpdatedSetup(with_calibrations(path, learnt, refuted=refuted), list(learnt), unlike)

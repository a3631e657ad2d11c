"""The effective length at which a record gives a tension that is known."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from ....config import Setup, UserError
from ....config.loading.toml_file import read_text
from ....config.schema.cable import LARGEST_CORRECTION
from ....daq.files import Record
from .analysis import result_of
from .corrected_result import of_one_tension

WIDEST_READING = 0.03  # the relative deviation of a usable reading; a judgement
SETTLED = 1e-4  # a relative step of the length that is finer than any tape


@dataclass(frozen=True)
class Calibration:
    effective_length: float
    effective_length_tolerance: float
    calibration_tension: float
    ends: str | tuple[str, str]  # the length holds only for these, so they are written beside it


def _reading(setup: Setup, record: Record, label: str, length: float) -> tuple[float, float]:
    """Return the tension of the record were `length` exact, and its relative deviation."""
    assert setup.cable is not None
    keys = {"effective_length": length, "effective_length_tolerance": 0.0, "calibration_tension": None}
    trial = setup.model_copy(update={"cable": setup.cable.model_copy(update=keys)})
    result = of_one_tension(result_of(record, trial, label), "Choose one with --start and --end.")
    if result.tension and result.tension_sd is not None and result.tension_sd < WIDEST_READING * result.tension:
        return result.tension, result.tension_sd / result.tension
    reasons = " ".join(warning.message for warning in result.warnings)
    raise UserError(f"{label}: this record does not give the tension closely enough to calibrate by. {reasons}".strip())


def calibrate(setup: Setup, record: Record, label: str, tension: float, tolerance: float) -> Calibration:
    """Find the effective length. `tolerance` is the relative standard uncertainty of the known tension."""
    if setup.cable is None or setup.filter.method != "modal":
        raise UserError('only a [cable] with the "modal" method can be calibrated')
    nominal = length = setup.cable.length
    read, sd = _reading(setup, record, label, length)
    slope = 2.0  # of ln T by ln L; it is steeper where EI is given
    for _ in range(5):
        change = math.log(tension / read) / slope
        length *= math.exp(change)
        if abs(length / nominal - 1) > LARGEST_CORRECTION:
            raise UserError(
                f"{label}: a tension of {tension / 1e3:.5g} kN would need a length of {length:.4g} m, against "
                f"{nominal:g} m in the setup. No anchorage explains that: "
                "check the tension's unit, the length and the mass"
            )
        if abs(change) < max(SETTLED, sd / 4):
            break
        before = read
        read, sd = _reading(setup, record, label, length)
        slope = min(max(math.log(read / before) / change, 1.5), 20.0)
    return Calibration(length, math.hypot(tolerance, sd) / slope, tension, setup.cable.ends)


def _entry(bridge: Any, name: str | None) -> Any:
    """Return the cable's place in a bridge's list. One that only the CSV table has gets a new one."""
    if "cable" not in bridge:
        bridge["cable"] = tomlkit.aot()
    if not any(entry["name"] == name for entry in bridge["cable"]):
        bridge["cable"].append({"name": name})
    return next(entry for entry in bridge["cable"] if entry["name"] == name)


def write_calibration(source: Path, draft: Path, calibration: Calibration, name: str | None = None) -> None:
    """Write the setup file with its keys set, its comments and layout kept."""
    document = tomlkit.parse(read_text(source)[0])
    table: Any = _entry(document["bridge"], name) if "bridge" in document else document["cable"]
    for key, value in vars(calibration).items():
        table[key] = value if isinstance(value, str | tuple) else float(f"{value:.7g}")
    draft.write_text(tomlkit.dumps(document), encoding="utf-8")

"""The options that describe a cable and its record in place of a setup file, or go before what one says."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from ...config import Setup, UserError, parse_setup
from ...config.errors import SetupError
from ...config.loading.setups import chosen_tables
from ...config.units import FORCE, to_share
from ..inspection.record.corrections import Edits
from ..present.terminal.display import say
from .options import option, share_option

Length = Annotated[str | None, option("L", 'The free length, like 120 or "394 ft".')]
Mass = Annotated[str | None, option("M", 'The mass per length, like 60 or "40 lb/ft".')]
Ends = Annotated[
    str | None, option("E", "clamped, pinned, elastic or unknown (the default); or two, as pinned,clamped.")
]
Rigidity = Annotated[str | None, option("--ei EI", "The flexural rigidity, if it is known.")]
TensionGuess = Annotated[str | None, option("T", "A rough tension, which helps to number peaks.")]
LengthTolerance = Annotated[
    str | None, share_option('One standard deviation, like "0.1%" or "5 mm"; 0 is exact. By default a usual one.', "SD")
]
MassTolerance = Annotated[
    str | None, share_option('One standard deviation, like "1%" or "0.5 kg/m"; 0 is exact. By default 2%.', "SD")
]
Column = Annotated[list[str] | None, option("C", "The signal's name or number; may be repeated.")]
SignalKind = Annotated[str | None, option("K", "acceleration, velocity or displacement, if the file does not say.")]
Rate = Annotated[str | None, option("HZ", "The sampling rate, if the file has no times.")]
RecordedName = Annotated[str | None, option("--name NAME", "The cable; it chooses one in a bridge or a recording.")]
Start = Annotated[float | None, option("S", "Use the record from this second on.")]
End = Annotated[float | None, option("S", "Use the record up to this second.")]

_CALIBRATION = ("effective_length", "effective_length_tolerance", "calibration_tension")
_CALIBRATED_WITH = ("length", "mass_per_length", "ends")


def given(**options: object) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def stretch(start: float | None, end: float | None) -> Edits:
    """Return the stretch that --start and --end choose."""
    if not 0 <= (start or 0.0) < (math.inf if end is None else end) or end == math.inf:
        raise UserError("--start and --end are seconds from the first sample, and --end must be the later")
    return Edits(start, end)


def _option(key: str) -> str:
    return "--" + key.removesuffix("_per_length").replace("_", "-")


def described(path: Path | None, name: str | None, keys: Mapping[str, Any], default_name: str) -> dict[str, Any]:
    """Return the unchecked tables of the setup file, if there is one, with these `keys` of [cable] laid over them."""
    if path is None:
        if missing := [_option(key) for key in ("length", "mass_per_length") if key not in keys]:
            raise UserError(
                f'describe the cable: give {" and ".join(missing)}, as in --length "120 m" --mass "60 kg/m", '
                "or give a setup file"
            )
        return {"cable": {"name": name or default_name, **keys}}
    tables = chosen_tables(path, name)
    if keys and "structure" in tables:
        raise UserError(f"{_option(next(iter(keys)))} describes a cable, and {path} is of a structure; leave it out")
    if not keys or not isinstance(cable := tables.get("cable", {"name": name or default_name}), dict):
        return tables
    if "effective_length" in cable and keys.keys() & _CALIBRATED_WITH:
        say(f"{path}: note: its calibration holds only for its own length, mass and ends, so it is not used")
        cable = {key: value for key, value in cable.items() if key not in _CALIBRATION}
    return tables | {"cable": cable | dict(keys)}


def checked(tables: Mapping[str, Any], path: Path | None, keys: Mapping[str, Any]) -> Setup:
    """Return the checked setup. A mistake in one of the `keys` that came as options is named as that option is."""
    try:
        return parse_setup(tables, str(path or ""), path and path.absolute().parent)
    except SetupError as error:
        mistake = error.mistake
        if mistake.table in ("cable", "file", "channel") and mistake.key in keys:
            raise UserError(f"{_option(mistake.key)} {mistake.words}") from None
        raise UserError(str(error) if path else mistake.sentence.removeprefix("cable: ")) from None


def share(flag: str, typed: str, below: float, whole: float | None = None) -> float:
    """Return the share in an option like "1%" or 0.01, or like "20 kN" of the force `whole`."""
    try:
        value = to_share(typed, whole, FORCE)
    except ValueError as error:
        raise UserError(f"{flag}: {error}") from None
    if not 0 <= value <= below:
        raise UserError(f'{flag}: {typed} is not a share from 0 to {below:.0%}; write 1% as "1%" or 0.01')
    return value

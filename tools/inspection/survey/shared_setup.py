"""What a setup file may give to a cable of a survey that it was not written for."""

from collections.abc import Collection

from ....config.schema.cable import Cable
from ..record.signals import Tables

# Any other key of [cable], such as those of a calibration, holds only for the cable that the setup names.
_OF_A_MAKE = {
    "mass_per_length", "unusual_mass", "length_tolerance", "mass_tolerance", "ends",
    "ei", "ei_guess", "diameter", "axial_stiffness", "type",
}  # fmt: skip
_OF_A_SPAN = {
    "length", "incline_deg", "damper_position", "support", "weight", "spacer",
    "tension_guess", "target_tension", "group",
}  # fmt: skip


def owner_of(tables: Tables) -> str | None:
    """Return the name of the one cable that the tables describe, if they name one."""
    cable = tables.get("cable")
    return cable["name"] if isinstance(cable, dict) and isinstance(cable.get("name"), str) else None


def own_keys(tables: Tables, have_lengths: bool) -> list[str]:
    """Return the keys of [cable] that no other cable may take. Unless those `have_lengths`, they are of its span."""
    if owner_of(tables) is None:
        return []
    is_another_span = have_lengths and "length" in tables["cable"]
    shared = _OF_A_MAKE | {"name"} | (set() if is_another_span else _OF_A_SPAN)
    return [key for key in tables["cable"] if key in Cable.model_fields and key not in shared]


def without_keys(tables: Tables, keys: Collection[str]) -> Tables:
    if not keys:
        return tables
    return tables | {"cable": {key: value for key, value in tables["cable"].items() if key not in keys}}

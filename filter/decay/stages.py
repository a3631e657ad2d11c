"""The two-stage test: one decay with the damper locked, and one with it free."""

from ...config import Setup, UserError
from ...config.schema.structure import Structure
from ...stream.messages.estimate import Estimate


def first_stage(setup: Setup, start: float | None = None) -> Setup:
    """Return the setup for the locked record, which needs only the sensors on the main structure."""
    channels = tuple(c for c in setup.channels if c.kind != "force" and c.on != "sub") or setup.channels
    structure = Structure(name=setup.name, model="sdof", start=start)
    return setup.model_copy(update={"structure": structure, "channels": channels})


def known_from(locked: Estimate, origin: str = "the locked record") -> dict[str, float]:
    """Return the keys of [structure] that carry the first stage, with its deviations, into the second."""
    if locked.main is None:
        raise UserError(f"{origin}: {locked.warnings[0].message}")
    if any(notice.code == "beating" for notice in locked.warnings):
        raise UserError(f"{origin}: this decay beats, so the damper was not locked; are the two records swapped?")
    return {
        "main_frequency": locked.main.frequency,
        "main_frequency_sd": locked.main.frequency_sd,
        "main_damping": max(locked.main.damping, 0.0),
        "main_damping_sd": locked.main.damping_sd,
        "main_includes_damper": True,
    }


def second_stage(setup: Setup, known: dict[str, float]) -> Setup:
    assert setup.structure is not None
    return setup.model_copy(update={"structure": setup.structure.model_copy(update=known)})

"""Whether AC coupling reaches the modes of interest."""

import math

from ...config import Setup
from ...stream.messages.estimate import Notice
from .input import Traits

_CLEAR = 3.0  # a mode this many times above the corner keeps 95% of its amplitude
_SLOW_WAVE = 150.0  # m/s: steel at a low working stress


def coupling_notices(setup: Setup, traits: Traits) -> list[Notice]:
    lowest = _lowest_frequency(setup)
    if not traits.ac_coupled.any() or lowest > _CLEAR * traits.ac_corner:
        return []
    assumed = " (assumed; set ac_corner in [daq] if you know it)" if setup.daq.ac_corner is None else ""
    message = (
        f"the inputs are AC-coupled at {traits.ac_corner:g} Hz{assumed}, and the lowest mode may be near "
        f"{lowest:.2g} Hz: modes below {_CLEAR * traits.ac_corner:g} Hz come through weakened and turned in phase. "
        "Rely on higher modes, or use a DC-coupled input"
    )
    return [Notice("ac-coupling", message)]


def _lowest_frequency(setup: Setup) -> float:
    """Return the first mode's frequency as a taut string would have it, which errs on the low side."""
    if setup.filter.band:
        return setup.filter.band[0]
    if setup.cable is None:
        return (setup.structure and setup.structure.main_frequency) or 1.0
    tension = setup.cable.tension_guess or setup.cable.target_tension
    speed = math.sqrt(tension / setup.cable.mass_per_length) if tension else _SLOW_WAVE
    return speed / (2 * setup.cable.length)

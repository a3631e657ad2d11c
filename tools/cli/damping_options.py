"""The options of a damping test, which `decay` and `bench-test` share."""

import math
from typing import Annotated

from ...config import UserError
from ...config.schema.cable import Cable
from ...config.units import LENGTH, has_unit, to_si
from ..lab.damping.verdict import Requirement, scruton_per_decrement
from .cable_options import share
from .options import option, share_option

RequiredDecrement = Annotated[
    str | None, share_option('The least logarithmic decrement, like "6%". Status 1 unless it is shown.', "DELTA")
]
RequiredScruton = Annotated[float | None, option("SC", "The least Scruton number, as mass * zeta / (rho * D^2).")]
Above = Annotated[str | None, option("A", 'The requirement holds from this amplitude up, like "20 mm".')]
Below = Annotated[str | None, option("A", "The requirement holds up to this amplitude.")]


def _amplitude(flag: str, typed: str | None) -> float | None:
    if typed is None:
        return None
    try:
        metres = to_si(typed, LENGTH)
    except ValueError as error:
        raise UserError(f"{flag}: {error}") from None
    if not (has_unit(typed) and 0 < metres < math.inf):
        raise UserError(f'{flag}: give an amplitude above 0 with its unit, like "20 mm"')
    return metres


def requirement(
    cable: Cable, decrement: str | None, scruton: float | None, above: str | None, below: str | None
) -> Requirement | None:
    """Return what the options require. Of a decrement and a Scruton number, the stricter counts."""
    low, high = _amplitude("--above", above), _amplitude("--below", below)
    if low and high and low > high:
        raise UserError("--above is the least amplitude that is judged and --below the greatest; swap them")
    wanted = []
    if decrement is not None:
        if not (least := share("--require-decrement", decrement, 1.0)):
            raise UserError('--require-decrement must be above 0, like "6%"')
        wanted.append(Requirement(least, above=low, below=high))
    if scruton is not None:
        if not 0 < scruton < math.inf:
            raise UserError("--require-scruton must be a number above 0")
        if not (factor := scruton_per_decrement(cable)):
            raise UserError("--require-scruton needs the cable's diameter; give `diameter` in [cable]")
        wanted.append(Requirement(scruton / factor, scruton, cable.mass_sd, low, high))
    if (low or high) and not wanted:
        raise UserError("--above and --below bound a requirement; add --require-decrement or --require-scruton")
    return max(wanted, key=lambda each: each.log_decrement, default=None)

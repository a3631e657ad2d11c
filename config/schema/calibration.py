"""[[cable.calibration]]: what a known tension, an added weight or a survey has shown of a cable."""

from pydantic import Field

from ..units import Force, Length, MassPerLength
from .table import SetupTable

SAME = 1e-6  # relative: what rounding in a file leaves of a length or a mass

Equation = tuple[float, float, float, float, float, float]
"""Five coefficients and a value, scaled so that the equation holds to one standard deviation of 1.

The coefficients are those of ln EI, the mean fixity of the ends, the metres by which fittings near the ends shorten the
cable, and the relative errors of its stated length and mass.
"""


class Calibration(SetupTable):
    """One piece of evidence. `taut calibrate` and `taut survey` write these."""

    source: str = Field(description="Where it came from, in words")
    identity: str = Field(description="Of its records or its type; new evidence with the same one replaces it")
    length: Length = Field(gt=0, description="Of the cable that it holds for")
    mass_per_length: MassPerLength = Field(gt=0, description="Of the cable that it holds for")
    fittings: str = Field(default="", description="With any damper and effective length, of that cable, in words")
    tension: Force | None = Field(default=None, gt=0, description="At which it was made, if by a known tension")
    of_type: bool = Field(default=False, description="Whether it came from other cables of the same type")
    equations: tuple[Equation, ...] = Field(min_length=1)

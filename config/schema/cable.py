"""The [cable] table."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

from pydantic import Field, TypeAdapter, ValidationInfo, field_validator, model_validator

from ..units import LENGTH, MASS_PER_LENGTH, Force, Length, MassPerLength, Rigidity, has_unit, to_share, to_si
from .calibration import SAME, Calibration
from .channel import Channel
from .fittings import KEYS, MOST_FITTINGS, Fitting, Spacer, Support, Weight, check_places
from .table import SetupTable

FARTHEST_DAMPER = 0.15  # of the length; real ones lie within about 5%, so more means that the other end was meant
FARTHEST_EFFECTIVE_LENGTH = 0.3  # of the length, judged: no anchorage explains more
# One deviation of what a setup gives no tolerance for. All are judgements of practice, and none was measured.
USUAL_LENGTH_SHARE = 0.002  # a length off the drawings, against the one that was built
USUAL_LENGTH_OFFSET = 0.03  # m: where in its anchorage a cable begins to vibrate
LARGEST_USUAL_LENGTH_SD = 0.005  # of the length: a short specimen is measured with a tape, between grips that show
USUAL_MASS_SD = 0.02  # a catalogue's mass, against that with its sheath, filler and coating
HEAVIEST_USUAL = 300.0  # kg/m: about twice the largest stays, of 169 strands
LABELS = frozenset({"note", "group", "type", "target_tension"})  # keys that have no bearing on one record's estimate
_TOLERANCES = {  # and what each is a share of
    "length_tolerance": ("length", LENGTH),
    "mass_tolerance": ("mass_per_length", MASS_PER_LENGTH),
    "effective_length_tolerance": ("effective_length", LENGTH),
}

End = Literal["clamped", "pinned", "elastic", "unknown"]
_ONE_END: TypeAdapter[End] = TypeAdapter(End)


def former_meaning(ends: str) -> str:
    """Return today's word for ends that were stored when "unknown" allowed for nothing near them."""
    return "elastic" if ends == "unknown" else ends


class Cable(SetupTable):
    """What is known of a cable before it is measured."""

    name: str
    length: Length = Field(gt=0)
    mass_per_length: MassPerLength = Field(gt=0)
    ends: End | tuple[End, End] = "unknown"  # a pair only if they differ
    tension_guess: Force | None = Field(default=None, gt=0)
    ei_guess: Rigidity | None = Field(default=None, gt=0)
    ei: Rigidity | None = Field(default=None, gt=0)
    diameter: Length | None = Field(default=None, gt=0)
    axial_stiffness: Force | None = Field(default=None, gt=0)
    incline_deg: float = Field(default=0.0, ge=0, le=90)
    damper_position: Length | None = Field(default=None, gt=0)
    support: tuple[Support, ...] = ()
    weight: tuple[Weight, ...] = ()
    spacer: tuple[Spacer, ...] = ()
    length_tolerance: float | None = Field(default=None, ge=0, le=0.5)
    mass_tolerance: float | None = Field(default=None, ge=0, le=0.5)
    effective_length: Length | None = Field(default=None, gt=0)
    effective_length_tolerance: float = Field(default=0.0, ge=0, le=0.5)
    calibration_tension: Force | None = Field(default=None, gt=0)
    calibration: tuple[Calibration, ...] = ()
    type: str | None = None  # cables of one type are of one make, and are held in the same way
    target_tension: Force | None = Field(default=None, gt=0)
    group: str | None = None
    note: str | None = None
    unusual_mass: bool = False  # a mass above HEAVIEST_USUAL is meant, as it is if it came with a unit

    @property
    def end_pair(self) -> tuple[End, End]:
        """The near end, at position 0, and the far one. An effective length takes up what is near an unknown one."""
        near, far = (self.ends, self.ends) if isinstance(self.ends, str) else self.ends
        if self.effective_length is None:
            return near, far
        return "elastic" if near == "unknown" else near, "elastic" if far == "unknown" else far

    @property
    def calibrations(self) -> tuple[Calibration, ...]:
        """Those that were made for the cable as it is now described."""
        return tuple(filter(self.takes, self.calibration))

    @property
    def as_calibrated(self) -> dict[str, Any]:
        """The keys by which a calibration names the cable that it holds for. They are stored, so must not change."""
        lengths = {"damper at": self.damper_position, "effective length of": self.effective_length}
        words = [one.words for one in self.fittings] + [f"{what} {x:.7g} m" for what, x in lengths.items() if x]
        return {"length": self.length, "mass_per_length": self.mass_per_length, "fittings": "; ".join(words)}

    def takes(self, calibration: Calibration) -> bool:
        """Whether a fitting was added to the cable or only to its description cannot be told, so either ends one."""
        pairs = (calibration.length, self.length), (calibration.mass_per_length, self.mass_per_length)
        is_alike = all(math.isclose(*pair, rel_tol=SAME) for pair in pairs)
        return is_alike and calibration.fittings == self.as_calibrated["fittings"]

    @property
    def ends_in_words(self) -> str:
        """As a table or the command line takes them."""
        return ", ".join(dict.fromkeys(self.end_pair))

    @property
    def former_ends(self) -> tuple[End, ...]:
        """What the same setup meant to earlier releases, and so to whatever they stored, if not what it means now."""
        if self.end_pair != ("unknown", "unknown"):
            return ()
        return ("elastic", "clamped") if self.leaves_ends_out else ("elastic",)

    @property
    def has_unknown_ends(self) -> bool:
        """Whether the stiffness of either end is not known."""
        return any(end in ("elastic", "unknown") for end in self.end_pair)

    @property
    def length_sd(self) -> float:
        """The relative deviation of the length: as stated, or else a usual one."""
        if self.length_tolerance is not None:
            return self.length_tolerance
        return min(math.hypot(USUAL_LENGTH_SHARE, USUAL_LENGTH_OFFSET / self.length), LARGEST_USUAL_LENGTH_SD)

    @property
    def mass_sd(self) -> float:
        """The relative deviation of the mass per length: as stated, or else a usual one."""
        return USUAL_MASS_SD if self.mass_tolerance is None else self.mass_tolerance

    @property
    def assumed(self) -> tuple[str, ...]:
        """The entries of a tension's budget that rest on a usual tolerance."""
        if self.effective_length is not None:
            return ()
        return ("length",) * (self.length_tolerance is None) + ("mass",) * (self.mass_tolerance is None)

    @property
    def leaves_ends_out(self) -> bool:
        return "ends" not in self.model_fields_set

    @property
    def fittings(self) -> tuple[Fitting, ...]:
        """Of all kinds, in their order along the cable."""
        return tuple(sorted((*self.support, *self.weight, *self.spacer), key=lambda fitting: fitting.position))

    @property
    def fittings_in_words(self) -> str:
        """A survey's CSV stores these words, and a later survey compares them, so they must not change."""
        return "; ".join(fitting.words for fitting in self.fittings) or "none"

    @field_validator(*_TOLERANCES, mode="before")
    @classmethod
    def _as_share(cls, value: Any, info: ValidationInfo) -> Any:
        key, dimension = _TOLERANCES[str(info.field_name)]
        return to_share(value, info.data.get(key), dimension)

    @field_validator("ends", mode="before")
    @classmethod
    def _one_word_or_two(cls, value: Any) -> Any:
        """Split two words that come in one text, as "pinned,clamped", and join two that are alike."""
        words = re.split(r"\s*[,;/]\s*", value) if isinstance(value, str) else value
        if not isinstance(words, list | tuple) or len(words) not in (1, 2):
            raise ValueError("give one word for both ends, or two: the end at position 0, then the far one")
        words = [_ONE_END.validate_python(word) for word in words]  # alone, so that a slip gets one message
        return words[0] if words[0] == words[-1] else tuple(words)

    @model_validator(mode="before")
    @classmethod
    def _calibrated_as_clamped(cls, keys: Any) -> Any:
        """Give a calibration that names no ends the clamped ones that were the default when it was made."""
        is_calibrated = isinstance(keys, Mapping) and keys.get("effective_length") is not None
        return {"ends": "clamped", **keys} if is_calibrated else keys

    @model_validator(mode="before")
    @classmethod
    def _meant_if_it_has_a_unit(cls, keys: Any) -> Any:
        """Note that a mass came with a unit, which is gone once it is read but must last into recordings."""
        if isinstance(keys, Mapping) and has_unit(mass := keys.get("mass_per_length")):
            with suppress(ValueError):  # the key's own check tells of it
                if to_si(mass, MASS_PER_LENGTH) > HEAVIEST_USUAL:
                    return {**keys, "unusual_mass": True}
        return keys

    def check_against(self, channels: Sequence[Channel]) -> None:
        if len(self.fittings) > MOST_FITTINGS:
            raise ValueError(
                f"cable: there are {len(self.fittings)} supports, weights and spacers, and a cable takes at most "
                f"{MOST_FITTINGS} in all; count small, evenly spread weights in mass_per_length"
            )
        for key in KEYS:
            check_places(key, getattr(self, key), self.length)
        forces = [channel.name for channel in channels if channel.kind == "force"]
        if len(forces) > 1:
            raise ValueError(
                f"channels {' and '.join(forces)} are all forces; a cable takes one, so leave out the rest"
            )
        if len(forces) == len(channels):
            raise ValueError("there is no response to measure; add an acceleration, velocity or displacement channel")
        if self.effective_length and abs(self.effective_length / self.length - 1) >= FARTHEST_EFFECTIVE_LENGTH:
            raise ValueError(
                f"cable: effective_length {self.effective_length:g} m is far from the length ({self.length:g} m); "
                "take it out, and run `taut calibrate` again"
            )
        if self.damper_position is not None and self.damper_position > FARTHEST_DAMPER * self.length:
            raise ValueError(
                f"cable: damper_position {self.damper_position:g} m is more than {FARTHEST_DAMPER:.0%} of the length "
                f"({self.length:g} m); measure it, and every channel's position, from the damper's end"
            )


OF_A_CALIBRATION = tuple(key for key in Cable.model_fields if key.startswith(("effective_length", "calibration")))

"""The [simulator] table."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...units import (
    Acceleration,
    Duration,
    Force,
    Frequency,
    Length,
    Mass,
    MassPerLength,
    Moment,
    Rigidity,
    Stiffness,
    Viscosity,
)
from ..cable import Cable
from ..channel import Channel, check_named
from ..fittings import KEYS, Spacer, Support, Weight
from ..structure import SimulatedStructure
from ..table import SetupTable, check_band

TrueEnd = Literal["clamped", "pinned"]

Ratio = Annotated[float, Field(ge=0, lt=1)]
Order = Annotated[int, Field(ge=1, le=200)]

_POINT = {"amplitude", "position", "plane", "skew_deg"}
_LOAD_KEYS = {
    "sine": _POINT | {"frequency", "mode"},
    "sweep": _POINT | {"band", "every"},
    "random": _POINT | {"band"},
    "hammer": _POINT | {"every", "width", "double_hits"},
    "wind": {"acceleration", "modes", "missing", "slope", "scatter", "gusts", "calm"},
    "vortex": {"acceleration", "mode", "plane", "gusts"},
    "deck": {"acceleration", "frequency", "damping"},
    "machine": {"acceleration", "frequency", "harmonics", "slope", "scatter", "wander"},
}


class Load(SetupTable):
    """One thing that shakes the simulated cable."""

    kind: Literal["sine", "sweep", "random", "hammer", "wind", "vortex", "deck", "machine"]
    start: Duration | None = Field(default=None, ge=0, description="When it begins")
    stop: Duration | None = Field(default=None, gt=0, description="When it ends")
    amplitude: Force | None = Field(default=None, ge=0, description="Peak force; RMS for random")
    position: Length | None = Field(default=None, gt=0, description="Default: at the force channel")
    plane: Literal["in", "out"] | None = Field(default=None, description="Default: that of the force channel")
    skew_deg: float = Field(default=0.0, ge=-90, le=90, description="How far a force is turned to the other plane")
    frequency: Frequency | None = Field(default=None, gt=0, description="Of a sine, a machine, or a deck's mode")
    mode: Order | None = Field(default=None, description="The mode that a sine or a vortex is tuned to")
    band: tuple[Frequency, Frequency] | None = Field(default=None, description="Of a sweep or a random force")
    every: Duration | None = Field(default=None, ge=0.05, description="Time between hits, or for one sweep")
    width: Duration | None = Field(default=None, gt=0, description="How long a hit lasts")
    double_hits: float = Field(default=0.0, ge=0, le=1, description="The share of hits that bounce")
    acceleration: Acceleration = Field(default=0.1, ge=0, description="RMS response, at the antinodes")
    modes: Order = Field(default=24, description="The highest mode that wind moves")
    missing: tuple[Order, ...] = Field(default=(), description="Modes that wind leaves still")
    slope: float = Field(default=0.5, ge=-4, le=4, description="Mode n responds as n to the power -slope")
    scatter: float = Field(default=0.4, ge=0, le=3, description="Deviation of the logarithm of each mode's level")
    gusts: float = Field(default=0.0, ge=0, le=3, description="Deviation of the logarithm of the level in time")
    calm: tuple[tuple[Duration, Duration], ...] = Field(default=(), description="[from, to] spells with no wind")
    damping: float = Field(default=0.01, gt=0, lt=1, description="Damping ratio of a deck or tower mode")
    harmonics: Order = Field(default=8, description="How many multiples of its frequency a machine gives")
    wander: float = Field(default=0.0, ge=0, le=0.1, description="RMS swing of a machine's speed, as a share of it")

    @property
    def is_point_force(self) -> bool:
        return "amplitude" in _LOAD_KEYS[self.kind]

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        allowed = _LOAD_KEYS[self.kind] | {"kind", "start", "stop"}
        for key, field in type(self).model_fields.items():
            if key not in allowed and getattr(self, key) != field.default:
                raise ValueError(f"a {self.kind} load has no {key}; its keys are {', '.join(sorted(allowed))}")
        if self.kind in ("deck", "machine") and self.frequency is None:
            raise ValueError(f"a {self.kind} load needs its frequency")
        if self.frequency and self.mode:
            raise ValueError("give a sine either a frequency or a mode")
        check_band(self.band)
        if any(end <= begin for begin, end in self.calm) or (self.stop and self.stop <= (self.start or 0)):
            raise ValueError("a load, and a calm spell, must end after it starts")
        return self


class Change(SetupTable):
    """A step or a ramp in the simulated tension."""

    at: Duration = Field(ge=0, description="When it begins")
    over: Duration = Field(default=0.0, ge=0, description="How long it takes; 0 is a step")
    to: Force | None = Field(default=None, gt=0, description="The new tension")
    by: float | None = Field(default=None, gt=-1, le=10, description="The relative change: 0.05 is 5% more")

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        if (self.to is None) == (self.by is None):
            raise ValueError("give a change either `to` (a tension) or `by` (a share, such as 0.05)")
        return self


class TrueSupport(Support):
    """A guide ring, deviator or cross-tie as it really is."""

    loss_factor: float = Field(default=0.0, ge=0, le=1, description="Of its spring; about 0.1 to 0.3 for rubber")


class TrueSpacer(Spacer):
    """A clamp to the neighbour as it really is."""

    stiffness: Stiffness | None = Field(default=None, gt=0, description="Between the two cables; default: rigid")
    mass: Mass = Field(default=0.0, ge=0, description="Its own mass, of which each cable carries half")


class Simulator(SetupTable):
    """The truth that the simulator plays. What is left out is as [cable] says, or typical."""

    seed: int = Field(default=0, ge=0, description="The same seed gives the same samples")
    duration: Duration | None = Field(default=None, gt=0, description="Default: no end")
    tension: Force | None = Field(default=None, gt=0, description="True tension at the start")
    ei: Rigidity | None = Field(default=None, gt=0, description="True flexural rigidity")
    length: Length | None = Field(default=None, gt=0, description="True length")
    mass_per_length: MassPerLength | None = Field(default=None, gt=0, description="True mass per length")
    ends: TrueEnd | tuple[TrueEnd, TrueEnd] | None = Field(default=None, description="True ends: both, or each")
    end_stiffness: Moment | tuple[Moment, Moment] | None = Field(
        default=None, description="Rotational springs, a radian: one for both ends, or a pair"
    )
    out_end_stiffness: Moment | tuple[Moment, Moment] | None = Field(
        default=None, description="The same for the sideways plane; default: as in the plane"
    )
    uneven_mass: float = Field(default=0.0, ge=0, le=0.2, description="Relative deviation of each tenth's mass")
    support: tuple[TrueSupport, ...] | None = Field(default=None, description="True supports")
    weight: tuple[Weight, ...] | None = Field(default=None, description="True weights")
    spacer: tuple[TrueSpacer, ...] | None = Field(default=None, description="True spacers")
    neighbour_tension: float = Field(
        default=1.05, ge=0.25, le=4, description="Of the cable beyond the spacers, as a multiple of this one's"
    )
    axial_stiffness: Force | None = Field(default=None, ge=0, description="True EA, for sag; 0 for none")
    damping: Ratio | tuple[Ratio, ...] = Field(default=0.005, description="One ratio, or one a mode; the last repeats")
    damper_viscosity: Viscosity | None = Field(default=None, ge=0, description="Default: half the best for mode 1")
    damper_position: Length | None = Field(default=None, gt=0, description="True position of the damper")
    damper_planes: Literal["in", "both"] = Field(default="in", description="Where the damper acts")
    loads: tuple[Load, ...] | None = Field(default=None, alias="load", description="Default: random force, or wind")
    changes: tuple[Change, ...] = Field(default=(), alias="change", description="Steps and ramps in tension")
    traffic: float = Field(default=0.0, ge=0, le=0.2, description="RMS swing of the tension, as a share of it")
    traffic_period: Duration = Field(default=20.0, gt=0, description="Typical period of that swing")
    shaker_gain: float | None = Field(default=None, gt=0, description="Newtons for each volt of [drive]")
    noise: float = Field(default=0.02, ge=0, description="White noise, as a share of each channel's RMS")
    noise_floor: dict[str, Annotated[float, Field(ge=0)]] = Field(default={}, description="More, by channel: RMS in SI")
    gain_error: float = Field(default=0.0, ge=0, le=0.3, description="Deviation of each channel's random gain")
    gains: dict[str, float] = Field(default={}, description="Exact gains, by channel")
    directions: dict[str, tuple[float, float, float]] = Field(
        default={}, description="A sensor's axis, by channel: [in the plane, sideways, along the cable]"
    )
    hum: float = Field(default=0.0, ge=0, description="Amplitude of mains hum, as a share of each channel's RMS")
    mains: Frequency = Field(default=50.0, gt=0, description="Frequency of the hum")
    hum_harmonics: int = Field(default=3, ge=1, le=50, description="How many multiples of it there are")
    gravity: bool = Field(default=False, description="Whether in-plane accelerometers read gravity too")
    structure: SimulatedStructure = Field(default=SimulatedStructure(), description="The truth of a [structure]")

    @property
    def springs(self) -> tuple[float, float] | None:
        """The rotational stiffness of each end, if it is given."""
        return _for_each_end(self.end_stiffness)

    @property
    def out_springs(self) -> tuple[float, float] | None:
        """The same for the sideways plane."""
        return _for_each_end(self.out_end_stiffness)

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        if self.damping == ():
            raise ValueError("damping needs at least one ratio")
        if self.springs and (self.ends or min(self.springs) < 0):
            raise ValueError("give either ends, or an end_stiffness of 0 or more")
        if self.out_springs and min(self.out_springs) < 0:
            raise ValueError("give an out_end_stiffness of 0 or more")
        for name, direction in self.directions.items():
            if not any(direction):
                raise ValueError(f'the direction of "{name}" is all zeros; give one like [1, 0.3, 0]')
        for earlier, later in zip(self.changes, self.changes[1:], strict=False):
            if later.at < earlier.at + earlier.over:
                raise ValueError(
                    f"the change at {later.at:g} s begins before the one above it ends; list them in order"
                )
        return self

    def check_against(self, cable: Cable | None, channels: Sequence[Channel]) -> None:
        for name in (*self.gains, *self.noise_floor, *self.directions):
            check_named("simulator", name, channels)
        for channel in channels:
            if channel.kind == "force" and channel.name in self.directions:
                raise ValueError(f'simulator: "{channel.name}" is a force and has no direction; give the load skew_deg')
        if cable is None:
            return
        length = self.length or cable.length
        placed = [*(self.loads or ()), *(self.support or ()), *(self.weight or ()), *(self.spacer or ())]
        if self.length:  # a shorter truth may leave the stated fittings beyond its end
            for key in KEYS:
                placed += getattr(cable, key) if getattr(self, key) is None else ()
        for position in (self.damper_position, *(thing.position for thing in placed)):
            if position is not None and position >= length:
                raise ValueError(f"simulator: position {position:g} m is past the end of the cable ({length:g} m)")
        if self.damper_viscosity and not (self.damper_position or cable.damper_position):
            raise ValueError("simulator: damper_viscosity needs a damper_position, here or in [cable]")


def _for_each_end(given: float | tuple[float, float] | None) -> tuple[float, float] | None:
    return given if given is None or isinstance(given, tuple) else (given, given)

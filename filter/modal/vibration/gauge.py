"""The frequencies at which a cable's swing is read, and the way from a reading there to the antinode."""

import math
from dataclasses import dataclass

import numpy as np

from ....config import Setup
from ....config.schema.channel import DERIVATIVES, Channel
from ....config.units import GRAVITY
from ....stream.messages.estimate import NoAmplitude
from ...method import Array, Indices
from ...model import antinode
from ...model.model import TYPICAL_WAVE_SPEED, CableModel
from ..identify.outcome import Identification
from ..identify.posterior.comparison import LOG_EI, LOG_XI
from . import parameters as tuned
from .lines import window_of

MOST_AXES = 3
USUAL_INCLINE = math.radians(30)  # of a stay, where none is stated
WORST_TILT = 0.1  # of the reading, that the sensor's tilt in gravity may add or take away


@dataclass(frozen=True)
class Mounts:
    """The sensors of known scale. Like channels at one place are the axes of one."""

    of_channel: Indices  # −1 for a channel that is not used
    axes: list[list[Channel]]

    @classmethod
    def of(cls, setup: Setup) -> "Mounts":
        groups: dict[object, list[Channel]] = {}
        for channel in setup.scaled_responses:
            groups.setdefault((channel.kind, channel.position), []).append(channel)
        axes: list[list[Channel]] = []
        for (*group,) in groups.values():
            # With no position they may as well be several sensors, whose readings must not be added up.
            axes += [group] if group[0].position is not None and len(group) <= MOST_AXES else [[one] for one in group]
        places = {channel.name: mount for mount, group in enumerate(axes) for channel in group}
        return cls(np.array([places.get(name, -1) for name in setup.channel_names], np.int64), axes)

    def channels(self, mount: int) -> Indices:
        return np.flatnonzero(self.of_channel == mount)

    def derivatives(self) -> Array:
        return np.array([[DERIVATIVES[group[0].kind]] for group in self.axes], float)

    def positions(self) -> Array:
        return np.array([math.nan if group[0].position is None else group[0].position for group in self.axes])


@dataclass(frozen=True)
class Gauge:
    """Arrays are [mount, line]. The factors turn a displacement at the sensor into that at the antinode."""

    hertz: Array  # of each line
    orders: Indices  # 0 where the modes are not numbered
    spacing: float  # Hz
    window: Array
    likely: Array
    least: Array  # the factor is at least this, whatever is not known
    sd: Array  # relative
    reasons: list[list[NoAmplitude | None]]  # why `likely` is too uncertain to be told


def _slowest_wave(model: CableModel) -> float:
    guess = model.tension_guess and math.sqrt(model.tension_guess / model.mass) / tuned.GUESS_SLACK
    return guess or tuned.SLOW_WAVE_SPEED


def _window(spacing: float, rate: float) -> Array:
    return window_of(max(round(rate / spacing), 2))


def blind_factors(model: CableModel, mounts: Mounts, hertz: Array) -> tuple[Array, Array]:
    """Return the likely and the least factor for swings of no known mode: a shape rises from its end as sin kx."""
    positions = mounts.positions()[:, None]
    inset = np.where(np.isnan(positions), np.inf, np.minimum(positions, model.length - positions))
    slowest = _slowest_wave(model)
    shares = (
        np.sin(np.minimum(np.maximum(2 * np.pi * hertz / speed, np.pi / model.length) * inset, np.pi / 2))
        for speed in (slowest * TYPICAL_WAVE_SPEED / tuned.SLOW_WAVE_SPEED, slowest)
    )
    likely, least = (1 / np.maximum(share, antinode.LEAST_SHARE) for share in shares)
    return likely, least


def blind_gauge(model: CableModel, mounts: Mounts, rate: float) -> Gauge:
    """Return lines close enough to catch a swing at any frequency, for a cable that has not been found."""
    spacing = min(_slowest_wave(model) / (2 * model.length), tuned.HIGHEST_LINE * rate)
    hertz = spacing * np.arange(1, tuned.MOST_LINES, 0.5)
    hertz = hertz[hertz <= tuned.HIGHEST_LINE * rate]
    likely, least = blind_factors(model, mounts, hertz)
    reasons: list[list[NoAmplitude | None]] = [
        ["no-position" if group[0].position is None else "no-mode"] * len(hertz) for group in mounts.axes
    ]
    orders = np.zeros(len(hertz), np.int64)
    return Gauge(hertz, orders, spacing, _window(spacing, rate), likely, least, np.zeros(likely.shape), reasons)


def modal_gauge(whole: CableModel, mounts: Mounts, rate: float, found: Identification) -> Gauge:
    """Return a line for each mode of an identified cable, also for those that it has not shown so far."""
    fit, seen = found.fit, found.seen
    model = whole.variants[fit.variant]
    if len(fit.point) == len(model.unknowns) + 2:
        xi, ei, z = math.exp(fit.point[LOG_XI]), math.exp(fit.point[LOG_EI]), fit.point[2:]
    else:  # as an earlier release saved it
        xi, ei, z = model.length * math.sqrt(fit.tension / fit.ei), fit.ei, np.zeros(len(model.unknowns))
    orders = np.arange(1, tuned.MOST_LINES + 1)
    hertz = model.modes(np.array([xi]), np.array([ei]), z[None], len(orders)).omega[0] / (2 * np.pi)
    hertz *= np.exp(fit.bend_at(orders))
    spacing = float(hertz[0])
    is_own = seen.clear & (seen.orders > 0) & (seen.orders <= len(orders))
    hertz[seen.orders[is_own] - 1] = seen.frequency[is_own]
    count = max(int(np.sum(hertz <= tuned.HIGHEST_LINE * rate)), 1)
    hertz, orders = hertz[:count], orders[:count]

    likely, least, sd = np.ones((3, len(mounts.axes), count))
    reasons: list[list[NoAmplitude | None]] = [["no-position"] * count for _ in mounts.axes]
    places = np.array([model.positions[mounts.channels(mount)[0]] for mount in range(len(mounts.axes))], float)
    if len(placed := np.flatnonzero(np.isfinite(places))):
        ei_sd = 0.0 if model.known_ei else min(math.sqrt(fit.ei_variance + fit.ei_model_variance), 1.0)
        shares = antinode.shares_at(model, places[placed], fit.tension, fit.ei, ei_sd, z, count)
        for mount, *columns in zip(placed, *(part.T for part in shares), strict=True):
            share, shape_sd, slope, is_in_span = columns
            axes = mounts.axes[mount]
            tilt = _tilt(model, axes) * slope / (share * (2 * np.pi * hertz) ** 2)
            sd[mount] = np.sqrt(shape_sd**2 + tilt**2 + max(axis.sensitivity_tolerance for axis in axes) ** 2)
            is_clear = antinode.is_telling(share, shape_sd, is_in_span) & (orders <= model.highest_order)
            floor = np.where(is_in_span, antinode.LEAST_SHARE_IN_SPAN, antinode.LEAST_SHARE)
            likely[mount] = 1 / np.maximum(share, floor)
            least[mount] = 1 / np.clip(share * (1 + 2 * sd[mount]), floor, 1.0)
            is_crowded = sum(group[0].position == axes[0].position for group in mounts.axes) > MOST_AXES
            reasons[mount] = [
                "near-node" if not clear else "no-direction" if is_crowded or tilted else None
                for clear, tilted in zip(is_clear, tilt > WORST_TILT, strict=True)
            ]
    orders = np.where(orders <= model.highest_order, orders, 0)
    return Gauge(hertz, orders, spacing, _window(spacing, rate), likely, least, sd, reasons)


def _tilt(model: CableModel, axes: list[Channel]) -> float:
    """Return the acceleration that a sensor reads for each radian that the cable turns it.

    It adds to the reading at a cable's lower end and takes from it at the upper. A setup does not say which is which.
    """
    if axes[0].kind != "acceleration" or all(axis.plane == "out" for axis in axes):
        return 0.0
    return GRAVITY * math.sin(model.incline or USUAL_INCLINE)

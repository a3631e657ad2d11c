"""Identification from the responses alone: in wind and traffic, or after a blow or a pluck."""

import math
from collections.abc import Iterator
from dataclasses import fields
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....config.units import MAINS_DRIFT
from ...method import Array, Indices, Mask
from .numbering.candidates import (
    AMBIENT,
    DYING,
    LEAST_MARGIN,
    SAME_TENSION,
    STRUCK,
    SWAYING,
    Excitation,
    Numbering,
    number_peaks,
    total,
)
from .numbering.companions import set_harmonics_aside, split_planes
from .numbering.machines import find_machine, is_hum, is_mains
from .outcome import Identification, Inconclusive
from .posterior.errors import MISFIT
from .posterior.fit import fit_cable
from .resonances.observed import Lines, Observed
from .resonances.ringing import observe_ringing
from .resonances.wind import PERIODS_IN_SEGMENT, TYPICAL_DAMPING, observe_in_wind
from .rig import Rig
from .spectra.blows import GENTLE, at_one_tension, find_decays, has_faded, once_gentle, start_of_motion, were_excited
from .spectra.peaks import Peaks, find_peaks, longest_segment
from .spectra.spectrum import fill_short_holes, whole_rows

MOST_MODES = 28
MOST_BLOWS = 6
MOST_STRANGERS = 10  # resonances that are not the cable's
RESOLVING_PERIODS = 20  # of mode 1
LOUDER = 1.5  # the ratio of two series' `_loudness` that settles which is the cable's; a neighbour's is near 3 or more
RINGING_ON = 3.0  # a peak's width times the record's length: its size then falls by less than a hundredfold
LONG_RINGING = 100  # periods of mode 1, of which a third can be spared
OVERWHELMING = 18.0  # ln odds that need no second look; wrong readings of crowded recordings have reached 15
UNRESOLVED_WIDTH = 1.2  # bins of the finest spectrum, that a tone's peak stays within
SLOWEST_WAVE = 80.0  # m/s, on a working cable

# Judgements:
SHARED_PEAK, OWN_PEAK = 0.1, 0.04  # spacings from a mode, within which an unseen mode, or another peak, is that one
STRANGERS_FROM, STRANGERS_TO = 0.2, 1.3  # of the lowest mode, and of the highest
SAME_LINE_SDS, SAME_LINE = 3, 0.002  # a peak this near a line is that line: in its deviations, and relatively
FEWEST_SHARED, MOSTLY_SHARED = 4, 0.8  # ringing modes that a machine's comb would not hold by chance, and their share
PER_STEADY = 3  # ringing modes for each steady peak, beyond which the steady ones could not fill a denser series
LOW_MODES = 4  # of which two at least answer to a blow, wherever it and the sensor are
ENOUGH_CLEAR = 3  # modes that must be measured clearly, if as many were numbered
CROWD_FROM, CROWD_TO = 1.02, 1.5  # of the highest mode: peaks in between disturb it
CHANGE_SDS = 3.0  # by which later ringing differs from all together: by chance, less than once in 300


class Look(NamedTuple):
    """One way to see a record."""

    pieces: list[Array]  # all channels
    excitation: Excitation
    calm: Array | None = None  # before the first blow
    is_latest: bool = True  # no blow follows that is still too young to use

    @property
    def rings(self) -> bool:
        return self.excitation in (STRUCK, DYING)


def _looks(rig: Rig, samples: Array, channels: list[int]) -> Iterator[Look]:
    """As free decays, if it has any; then as a steady vibration."""
    cable, own = rig.cable, samples[:, channels]
    speed = 0.7 * math.sqrt(cable.tension_guess / cable.mass) if cable.tension_guess else SLOWEST_WAVE
    if decays := find_decays(own, int(2 * cable.length / speed * rig.rate)):
        alike = at_one_tension([own[decay.start : decay.stop] for decay in decays[-MOST_BLOWS:]])
        pieces, onset = [samples[decay.start : decay.stop] for decay in decays[-alike:]], decays[0].onset
        yield Look(pieces, STRUCK if decays[-1].onset else DYING, own[:onset] if onset else None, decays[-1].is_latest)
    yield Look([samples[start_of_motion(own) :]], AMBIENT if rig.derivatives[channels].any() else SWAYING)


def _number_some(rig: Rig, look: Look, peaks: Peaks, kept: Mask, channels: list[int]) -> Numbering | None:
    lowest = max(rig.usable_band[0], 3 * rig.rate / longest_segment(look.pieces))
    numbering = number_peaks(rig.cable, peaks.only(kept), channels, look.excitation, lowest)
    for number, reading in enumerate(numbering.readings if numbering else ()):
        orders = np.zeros(len(peaks), np.int64)
        orders[kept] = reading.orders
        numbering.readings[number] = reading._replace(orders=orders)  # pyright: ignore[reportOptionalMemberAccess]
    return numbering


def _loudness(peaks: Peaks, among: Mask) -> float:
    return float(np.sum(peaks.size[among]))


def _louder_series(rig: Rig, look: Look, peaks: Peaks, kept: Mask, channels: list[int]) -> Numbering | None:
    """The odds say that a series is no chance, but not whose it is. Of two, the louder is this cable's."""
    first = _number_some(rig, look, peaks, kept, channels)
    if first is None or not first.is_cable:
        return first
    rest, own = kept & (first.orders == 0), _loudness(peaks, first.orders > 0)
    plain = look._replace(excitation=AMBIENT)  # a blow says that there is one cable, not two
    second = _number_some(rig, plain, peaks, rest, channels) if LOUDER * _loudness(peaks, rest) > own else None
    if second is None or not second.is_cable or first.readings[0].agrees_with(second.readings[0], rig.cable):
        return first
    ratio = own / _loudness(peaks, second.orders > 0)
    first, second = (first, second) if ratio > 1 else (second, first)
    odds = first.readings[0].log_odds - LEAST_MARGIN * abs(math.log(ratio)) / math.log(LOUDER)
    rivals = [one for one in first.readings[1:] if not one.agrees_with(second.readings[0], rig.cable)]
    rivals = sorted([*rivals, second.readings[0]._replace(log_odds=odds)], key=lambda one: -one.log_odds)
    first.readings[1:] = rivals
    first.margin = first.readings[0].log_odds - total(np.array([one.log_odds for one in rivals]))
    return first


def _ringing_series(
    rig: Rig, look: Look, peaks: Peaks, rings: Mask, kept: Mask, channels: list[int]
) -> Numbering | None:
    """A mode that rang before the blow need not have grown, so a denser series that holds the ringing one wins."""
    ringing = _louder_series(rig, look, peaks, rings, channels)
    if ringing is None or not FEWEST_SHARED <= np.sum(own := ringing.orders > 0) <= PER_STEADY * np.sum(kept & ~rings):
        return ringing
    denser = _louder_series(rig, look, peaks, kept, channels)
    if denser is None or denser.readings[0].agrees_with(ringing.readings[0], rig.cable):
        return ringing
    holds_it = np.mean(denser.orders[own] > 0) > MOSTLY_SHARED
    return denser if holds_it and denser.readings[0].log_odds > ringing.readings[0].log_odds else ringing


def _number(rig: Rig, look: Look, peaks: Peaks, channels: list[int]) -> tuple[Numbering | None, Mask]:
    """Weigh a cable against a machine, or beside one. Also returns which peaks are surely tones."""
    is_sharp = (
        peaks.width < UNRESOLVED_WIDTH * rig.rate / longest_segment(look.pieces) + MAINS_DRIFT * peaks.frequency / 3
    )
    tones, samples = is_mains(peaks.frequency, peaks.sd) & is_sharp, max(look.pieces, key=len)[:, channels]
    if look.calm is not None:
        rings = were_excited(look.calm, look.pieces[0][:, channels], peaks.frequency / rig.rate, peaks.width / rig.rate)
        if rings.any():  # no machine answers to a blow
            tones &= ~rings | rings.all()
            return _ringing_series(rig, look, peaks, rings & ~tones, ~tones, channels), tones
    known = np.zeros(len(peaks), bool)  # as a machine's; there may be another
    while True:
        numbering = _louder_series(rig, look, peaks, ~tones, channels)
        if numbering is None or numbering.readings[0].log_odds < 0:
            return numbering, tones
        if (machine := find_machine(peaks.only(~known), numbering.orders[~known] > 0, samples, rig.rate)) is None:
            return numbering, tones
        lines = machine.explains(peaks)
        rivals = np.mean(lines[numbering.orders > 0]) >= 0.5
        if machine.log_odds < LEAST_MARGIN + (numbering.readings[0].log_odds if rivals else LEAST_MARGIN):
            numbering.log_none = total(np.array([numbering.log_none, machine.log_odds if rivals else -np.inf]))
            return numbering, tones
        tones, known = tones | lines, known | lines


def _lines(rig: Rig, peaks: Peaks, numbering: Numbering, in_plane: bool) -> Lines:
    """Every mode up to the last one seen, and the strongest other peaks among them."""
    is_own = numbering.orders > 0
    matched, hertz = numbering.orders[is_own], numbering.hertz.copy()
    first = max(1, min(matched.min(), matched.max() - MOST_MODES + 1))
    orders = np.arange(1, len(hertz) + 1)
    spacing = uniform_filter1d(np.gradient(hertz), 4, mode="nearest") * rig.cable.cables
    sd, seen = (0.002 + numbering.scatter) * hertz, np.isin(orders, matched)
    hertz[matched - 1] = peaks.frequency[is_own]
    sd[matched - 1] = np.minimum(0.15 * spacing[matched - 1], 0.01 * hertz[matched - 1] + 4 * peaks.sd[is_own])
    keep = (orders >= first) & (orders <= min(matched.max(), first + MOST_MODES - 1))
    keep &= (hertz > rig.usable_band[0]) & (hertz < rig.usable_band[1])
    shares_a_peak = np.abs(hertz[:, None] - hertz[seen]).min(axis=1) <= SHARED_PEAK * spacing
    keep &= seen | ~shares_a_peak
    nearest = np.abs(peaks.frequency[:, None] - hertz[keep]).min(axis=1)
    strange = (nearest > SAME_LINE_SDS * peaks.sd) & (nearest > OWN_PEAK * spacing[0])
    strange &= (peaks.frequency < STRANGERS_TO * hertz[keep].max()) & (peaks.frequency > STRANGERS_FROM * hertz[0])
    others = np.flatnonzero(strange)[np.argsort(-peaks.strength[strange])[:MOST_STRANGERS]]
    near = np.interp(peaks.frequency[others], np.sort(hertz), spacing)
    return Lines(
        np.concatenate([orders[keep], np.zeros(len(others), np.int64)]),
        np.concatenate([hertz[keep], peaks.frequency[others]]),
        np.concatenate([sd[keep], np.minimum(2 * peaks.sd[others], 0.1 * near)]),
        np.concatenate([TYPICAL_DAMPING + in_plane * numbering.damping[keep], np.full(len(others), 0.01)]),
        np.concatenate([spacing[keep], near]),
    )


def _both_planes(first: Observed, second: Observed) -> Observed:
    """Measurements with no force have no covariance between them."""
    shared = "absolute", "covariance", "noise", "common_sd"
    names = [field.name for field in fields(Observed) if field.name not in shared]
    joined = {name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in names}
    parts = [
        getattr(s, name).ravel() ** 2
        for name in ("log_frequency_sd", "damping_sd", "log_amplitude_sd")
        for s in (first, second)
    ]
    covariance, noise = np.diag(np.concatenate(parts)), np.fmax(first.noise, second.noise)
    return Observed(**joined, absolute=False, covariance=covariance, noise=noise, common_sd=first.common_sd)


def _observe(
    rig: Rig, look: Look, peaks: Peaks, numbering: Numbering, channels: list[int]
) -> tuple[Observed, Array] | None:
    """The resonances of both planes, and the energy of each."""
    planes = []
    for in_plane in (True, False):
        if own := [channel for channel in channels if rig.in_plane[channel] == in_plane]:
            lines = _lines(rig, peaks, numbering, in_plane)
            if look.rings:
                planes.append(observe_ringing(look.pieces, rig.rate, own, lines, in_plane))
            else:
                planes.append(observe_in_wind(look.pieces[0], rig.rate, own, lines, in_plane))
    planes = [plane for plane in planes if plane]
    if len(planes) < 2:
        return planes[0] if planes else None
    return _both_planes(planes[0][0], planes[1][0]), np.concatenate([planes[0][1], planes[1][1]])


def _peak_orders(peaks: Peaks, numbering: Numbering, seen: Observed, orders: Indices) -> Indices:
    """The numbering's, and those of the other plane."""
    away = np.abs(peaks.frequency[:, None] - seen.frequency)
    beside = orders[away.argmin(axis=1)] * (away.min(axis=1) < SAME_LINE_SDS * peaks.sd + SAME_LINE * peaks.frequency)
    return np.where(numbering.orders > 0, numbering.orders, beside)


def _measured(
    rig: Rig, look: Look, peaks: Peaks, numbering: Numbering, tones: Mask, channels: list[int]
) -> Identification | None:
    """Measure the numbered lines and fit the cable to them."""
    if (observed := _observe(rig, look, peaks, numbering, channels)) is None:
        return None
    (seen, energy), reading = observed, numbering.readings[0]
    hum, blur = peaks.frequency[tones & peaks.sure], seen.spacing / PERIODS_IN_SEGMENT
    hums = is_hum(seen) | np.any(np.abs(seen.frequency[:, None] - hum) < 2 * blur, 1)
    seen.orders = np.where(hums, 0, seen.orders)  # or hum would pull the tension along
    if len(set(seen.orders[seen.clear].tolist()) - {0}) < min(np.count_nonzero(reading.orders), ENOUGH_CLEAR):
        return None
    both = split_planes(rig.cable, seen, energy, hums, rig.cable.length * math.sqrt(reading.tension / reading.ei))
    set_harmonics_aside(seen, energy)
    if (fit := fit_cable(rig.cable, seen, rig.sensors, reading, energy)) is None:
        return None
    top = seen.frequency[seen.orders > 0].max()
    crowded = np.sum((peaks.frequency[~tones] > CROWD_FROM * top) & (peaks.frequency[~tones] < CROWD_TO * top)) > 1
    seconds = sum(whole_rows(piece[:, channels]).sum() for piece in look.pieces) / rig.rate
    orders = _peak_orders(peaks, numbering, seen, both)
    return Identification(seen, fit, energy, bool(crowded), float(seconds), False, peaks.frequency, orders)


def _apart(one: Identification, other: Identification) -> float:
    return abs(math.log(one.fit.tension / other.fit.tension))


def _measured_ringing(
    rig: Rig, look: Look, peaks: Peaks, numbering: Numbering, tones: Mask, channels: list[int]
) -> Identification | None:
    """As free decays. Where the modes ring on to the end, and do not decay as they should, as a steady vibration."""
    longest, own = max(look.pieces, key=len), numbering.orders > 0
    seconds, late = len(longest) / rig.rate, [piece[len(piece) // 3 :] for piece in look.pieces]
    rings_on = np.median(peaks.width[own]) * seconds < RINGING_ON
    # A hard pluck raises the tension at first.
    is_long = rings_on and seconds * numbering.readings[0].lowest_mode > LONG_RINGING
    pieces = late if is_long else look.pieces
    found = _measured(rig, look._replace(pieces=pieces), peaks, numbering, tones, channels)

    def differing(first: Identification, later: list[Array]) -> Identification | None:
        if not 0 < sum(map(len, later)) < sum(map(len, pieces)):
            return None
        other = _measured(rig, look._replace(pieces=later), peaks, numbering, tones, channels)
        return other if other and _apart(other, first) > CHANGE_SDS * math.sqrt(other.fit.variance) else None

    # On a stiff member, a stroke between blows moves the peaks by less than their width.
    if found and (last := differing(found, pieces[-1:])):
        found = last
    elif found and (gentle := differing(found, [once_gentle(piece, channels) for piece in pieces])):
        left = GENTLE * _apart(gentle, found)  # of the tension that the swing added
        gentle.fit.shares["model"] = math.hypot(gentle.fit.shares["model"], left)
        found = gentle
    if found:
        found.held_still = look.is_latest
    if rings_on and (found is None or found.fit.scatter > MISFIT or 2 * found.fit.used < own.sum()):
        steady = _measured(rig, Look([max(late, key=len)], AMBIENT), peaks, numbering, tones, channels)
        found = steady if steady and (found is None or steady.fit.variance < found.fit.variance) else found
    if found:
        found.was_struck = True
    return found


def _misses_the_blow(
    rig: Rig, look: Look, peaks: Peaks, numbering: Numbering, tones: Mask, channels: list[int]
) -> bool:
    """A blow rings a cable's low modes. A series that lacks them, above louder peaks, is of something else."""
    own = np.flatnonzero(numbering.orders)
    if len(own) < 2 or numbering.orders[own[1]] <= LOW_MODES * rig.cable.cables:  # one peak may match by chance
        return False
    below = ~tones & (numbering.orders == 0) & (peaks.frequency < peaks.frequency[own[1]])
    if _loudness(peaks, below) < _loudness(peaks, numbering.orders > 0):
        return False
    return look.rings or has_faded(look.pieces[0][:, channels])


def _identify(rig: Rig, look: Look, channels: list[int], expected: float | None) -> Identification | Inconclusive:
    peaks = find_peaks([piece[:, channels] for piece in look.pieces], rig.rate, rig.usable_band)
    numbering, tones = _number(rig, look, peaks, channels)
    if numbering is None or not numbering.is_certain:
        hums = np.sum(tones & peaks.sure) > max(1, np.sum(peaks.sure) / 2) and not (numbering and numbering.is_cable)
        return Inconclusive.of(peaks.frequency, numbering, "hum" if hums or (numbering and numbering.is_machine) else None)
    reading, seconds = numbering.readings[0], max(map(len, look.pieces)) / rig.rate
    # A short record cannot resolve a denser series, so that its absence says little.
    is_resolved = numbering.margin > LEAST_MARGIN + RESOLVING_PERIODS - seconds * reading.lowest_mode
    is_overwhelming = min(numbering.margin, reading.log_odds - numbering.log_none) > OVERWHELMING
    # Another numbering would be off by 2/order or more, while few modes leave T itself loose.
    within = min(max(0.5 / reading.orders.max(), SAME_TENSION), 3 * SAME_TENSION)
    is_confirmed = expected is None or abs(expected / reading.tension - 1) < within or is_overwhelming
    measure = _measured_ringing if look.rings else _measured
    if _misses_the_blow(rig, look, peaks, numbering, tones, channels):
        return Inconclusive("no-modes", peaks.frequency)
    found = measure(rig, look, peaks, numbering, tones, channels) if is_resolved and is_confirmed else None
    return found or Inconclusive.of(peaks.frequency, numbering, "early")


def identify_unforced(rig: Rig, samples: Array, channels: list[int], expected: float | None) -> Identification | Inconclusive:
    doubts = []
    for look in _looks(rig, fill_short_holes(samples), channels):
        if isinstance(found := _identify(rig, look, channels, expected), Identification):
            return found
        doubts.append(found)
    return max(doubts, key=lambda doubt: doubt.chances.sum())

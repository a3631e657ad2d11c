"""Identification from the responses alone: in wind and traffic, or after a blow or a pluck."""

import math
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....config.units import MAINS_DRIFT
from ...method import Array, Indices
from .. import parameters as tuned
from .numbering.candidates import AMBIENT, STRUCK, SWAYING, Reading
from .numbering.companions import set_harmonics_aside, split_planes
from .numbering.machines import is_hum, mains_among
from .numbering.score import Evidence, Numbering, hypotheses_of, weigh
from .outcome import Identification, Inconclusive
from .posterior.fit import fit_cable
from .resonances.observed import Lines, Observed
from .resonances.ringing import observe_ringing
from .resonances.wind import observe_in_wind
from .rig import Rig
from .segmentation import Segment, change_between, gentle_start, is_change, is_one_blow, segment, were_excited
from .spectra.peaks import Peaks, find_peaks, longest_segment
from .spectra.spectrum import fill_short_holes, whole_rows

CROWD_FROM, CROWD_TO = 1.02, 1.5  # of the highest mode: peaks in between disturb it


class _Measured(NamedTuple):
    """The resonances of some segments."""

    segments: list[Segment]
    seen: Observed
    energy: Array


def _candidates(segments: list[Segment], samples: Array) -> Iterator[list[Segment]]:
    """Yield the segments that may show the cable together: the latest first, and at last the whole as one."""
    longest = max(segments, key=lambda one: one.stop - one.start, default=None)
    decays = _decays_up_to(segments, segments[-1]) if segments else []
    for one in segments[::-1]:
        if one in segments[-tuned.MOST_SEGMENTS :] or one is longest:
            yield [one]
        if len(decays) > 1 and one is decays[-1]:
            yield decays
    if (len(segments) != 1 or segments[0].kind == "decay") and not is_one_blow(samples, segments):
        yield [Segment("steady", 0, len(samples))]


def _decays_up_to(segments: list[Segment], last: Segment) -> list[Segment]:
    return [one for one in segments if one.kind == "decay" and one.start <= last.start][-tuned.MOST_BLOWS :]


def evidence_of(rig: Rig, samples: Array, channels: list[int], segments: list[Segment], calm_until: int) -> Evidence:
    """Return the peaks of these segments, and what else is known of them. The first blow came at `calm_until`."""
    pieces = [samples[one.start : one.stop, channels] for one in segments]
    peaks = find_peaks(pieces, rig.rate, rig.usable_band)
    resolution = rig.rate / max(longest_segment(pieces), 1)
    is_sharp = peaks.width < tuned.UNRESOLVED_WIDTH * resolution + MAINS_DRIFT * peaks.frequency / 3
    mains = mains_among(peaks, is_sharp, rig.rate)
    excitation, kind = (AMBIENT, None) if rig.derivatives[channels].any() else (SWAYING, "swaying")
    if segments[-1].kind == "decay":
        excitation = STRUCK
        kind = "struck" if segments[-1].calm_until else "dying"
    if kind == "struck" and calm_until:
        calm = samples[:calm_until, channels]
        raised = were_excited(calm, pieces[0], peaks.frequency / rig.rate, peaks.width / rig.rate)
        peaks = replace(peaks, excitation=np.where(raised | ~raised.any(), 1.0, tuned.UNEXCITED))
        mains &= ~raised | raised.all()
    if kind == "struck":  # what made the signal so much louder is no hum
        mains &= peaks.size < peaks.size.max(initial=0.0) / tuned.RAISED
    lowest = max(rig.usable_band[0], 3 * resolution)
    return Evidence(peaks, mains, channels, max(pieces, key=len), rig.rate, lowest, excitation, kind)


def _lines(rig: Rig, peaks: Peaks, reading: Reading, in_plane: bool) -> Lines | None:
    """Every mode up to the last one seen, and the strongest other peaks among them."""
    is_own = reading.orders > 0
    matched = reading.orders[is_own]
    hertz = reading.hertz.copy()
    first = max(1, min(matched.min(), matched.max() - tuned.MOST_MODES + 1))
    orders = np.arange(1, len(hertz) + 1)
    # Close modes of a cable with supports may be out of order.
    spacing = uniform_filter1d(np.gradient(np.sort(hertz)), 4, mode="nearest") * reading.cable.cables
    sd = (0.002 + reading.scatter) * hertz
    seen = np.isin(orders, matched)
    hertz[matched - 1] = peaks.frequency[is_own]
    sd[matched - 1] = np.minimum(0.15 * spacing[matched - 1], 0.01 * hertz[matched - 1] + 4 * peaks.sd[is_own])
    keep = (orders >= first) & (orders <= min(matched.max(), first + tuned.MOST_MODES - 1))
    keep &= (hertz > rig.usable_band[0]) & (hertz < rig.usable_band[1])
    shares_a_peak = np.abs(hertz[:, None] - hertz[seen]).min(axis=1) <= tuned.SAME_LINE * spacing
    keep &= seen | ~shares_a_peak
    if not keep.any():
        return None
    nearest = np.abs(peaks.frequency[:, None] - hertz[keep]).min(axis=1)
    spurious = (nearest > tuned.SIGNIFICANT_SDS * peaks.sd) & (nearest > tuned.OWN_PEAK * spacing[0])
    spurious &= (peaks.frequency < tuned.SPURIOUS_BAND[1] * hertz[keep].max()) & (
        peaks.frequency > tuned.SPURIOUS_BAND[0] * hertz[0]
    )
    others = np.flatnonzero(spurious)[np.argsort(-peaks.strength[spurious])[: tuned.MOST_SPURIOUS_MODES]]
    near = np.interp(peaks.frequency[others], np.sort(hertz), spacing)
    return Lines(
        np.concatenate([orders[keep], np.zeros(len(others), np.int64)]),
        np.concatenate([hertz[keep], peaks.frequency[others]]),
        np.concatenate([sd[keep], np.minimum(2 * peaks.sd[others], 0.1 * near)]),
        np.concatenate([tuned.TYPICAL_DAMPING + in_plane * reading.damping[keep], np.full(len(others), 0.01)]),
        np.concatenate([spacing[keep], near]),
    )


def _both_planes(first: Observed, second: Observed) -> Observed:
    """Measurements with no force have no covariance between them."""
    shared = "absolute", "covariance", "noise", "common_sd", "dispersion"
    names = [field.name for field in fields(Observed) if field.name not in shared]
    joined = {name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in names}
    parts = [
        getattr(s, name).ravel() ** 2
        for name in ("log_frequency_sd", "damping_sd", "log_amplitude_sd")
        for s in (first, second)
    ]
    covariance = np.diag(np.concatenate(parts))
    noise = np.fmax(first.noise, second.noise)
    return replace(first, **joined, covariance=covariance, noise=noise)


def _observe(
    rig: Rig, samples: Array, evidence: Evidence, reading: Reading, segments: list[Segment]
) -> _Measured | None:
    """Measure the lines of a reading in both planes, unless too few of them are clear in these segments."""
    planes = []
    pieces = [samples[one.start : one.stop] for one in segments]
    for in_plane in (True, False):
        if own := [channel for channel in evidence.channels if rig.in_plane[channel] == in_plane]:
            lines = _lines(rig, evidence.peaks, reading, in_plane)
            if lines and segments[-1].kind == "decay":
                planes.append(observe_ringing(pieces, rig.rate, own, lines, in_plane))
            elif lines:
                planes.append(observe_in_wind(pieces[0], rig.rate, own, lines, in_plane))
    if not (planes := [plane for plane in planes if plane]):
        return None
    seen = _both_planes(planes[0][0], planes[1][0]) if len(planes) > 1 else planes[0][0]
    if len(set(seen.orders[seen.clear].tolist()) - {0}) < min(np.count_nonzero(reading.orders), tuned.ENOUGH_MODES):
        return None
    return _Measured(segments, seen, np.concatenate([energy for _, energy in planes]))


def _allow_for_other_damping(whole: Observed, end: Observed) -> bool:
    """Widen each damping of `whole` by what it differs from that of its `end`. Return whether most of them agree.

    They differ where the cable was still being pulled at first, or where its damping depends on the amplitude.
    """
    ours, theirs = (np.flatnonzero(seen.clear & (seen.orders > 0)) for seen in (whole, end))
    _, in_ours, in_theirs = np.intersect1d(whole.orders[ours], end.orders[theirs], return_indices=True)
    ours = ours[in_ours]
    theirs = theirs[in_theirs]
    chance = whole.damping_sd[ours] ** 2 + end.damping_sd[theirs] ** 2
    excess = (whole.damping[ours] - end.damping[theirs]) ** 2 - 4 * chance
    places = len(whole.orders) + ours
    whole.covariance[places, places] += np.maximum(excess, 0)
    return bool(3 * np.count_nonzero(excess > 0) <= len(excess) + 1)


def _glide(change: float, sd: float, seen: Observed, seconds: float, work: float) -> float:
    """Return the RMS share of T that a pluck still adds, where T was higher by `change` ± `sd` so many seconds earlier.

    The added tension fades with the power of mode 1 (docs/method.md, section 3). `work` is T·L.
    """
    usual = min(tuned.USUAL_GLIDE, tuned.GLIDE_WORK / work)
    fading = 4 * math.pi * seen.spacing * max(float(np.median(seen.damping[seen.clear & (seen.orders > 0)])), 0.0)
    sd = math.hypot(sd, tuned.FINEST_CHANGE)
    slope = math.expm1(min(fading * seconds, 10.0))  # of the change by the share
    variance = 1 / (usual**-2 + (slope / sd) ** 2)
    mean = min(variance * slope * max(change, 0.0) / sd**2, tuned.SIGNIFICANT_SDS * usual)
    return math.hypot(mean, math.sqrt(variance))


def _at_the_last_tension(
    rig: Rig, samples: Array, evidence: Evidence, reading: Reading, decays: list[Segment]
) -> tuple[_Measured, float] | None:
    """Measure the longest run of ringing whose tension is that of its end (docs/method.md, equation 7).

    A jack may move between blows or during one, and a hard pluck raises the tension at first. Also returns the share
    of T that such a pluck may still add.
    """
    last = decays[-1]
    if (last.stop - last.start) / rig.rate * reading.hertz[0] < tuned.FIRST_PERIODS:
        return None
    gentle = last._replace(start=last.start + gentle_start(samples[last.start : last.stop, evidence.channels]))
    taken, glide = None, 0.0
    for window in ([gentle], [last], decays)[: 2 + (len(decays) > 1)]:
        if (longer := _observe(rig, samples, evidence, reading, window)) is None:
            if window == [last]:  # no earlier blow can speak for it
                break
            continue
        change, sd = change_between(longer.seen, taken.seen, reading.xi) if taken else (0.0, 0.0)
        if taken and window == [last]:  # the middles of the two lie half as far apart as their starts
            seconds = (gentle.start - last.start) / 2 / rig.rate
            glide = _glide(change, sd, taken.seen, seconds, reading.tension * reading.cable.length)
        if taken and is_change(change, sd):
            break
        is_blurred = taken and longer.seen.pitch_variance > tuned.RAISED * taken.seen.pitch_variance
        if taken and (is_blurred or not _allow_for_other_damping(longer.seen, taken.seen)):
            break
        taken = longer
    return taken and (taken, glide)


def _peak_orders(peaks: Peaks, reading: Reading, seen: Observed, orders: Indices) -> Indices:
    """Return the reading's orders, with those of the other plane."""
    away = np.abs(peaks.frequency[:, None] - seen.frequency)
    beside = orders[away.argmin(axis=1)] * (
        away.min(axis=1) < tuned.SIGNIFICANT_SDS * peaks.sd + tuned.USUAL_SCATTER * peaks.frequency
    )
    return np.where(reading.orders > 0, reading.orders, beside)


def _fitted(
    rig: Rig, samples: Array, evidence: Evidence, numbering: Numbering, measured: _Measured
) -> Identification | None:
    """Fit the cable to the lines that are its own."""
    (segments, seen, energy), peaks, reading = measured, evidence.peaks, numbering.readings[0]
    hum = peaks.frequency[numbering.tones & peaks.sure]
    blur = seen.spacing / tuned.PERIODS_IN_SEGMENT
    hums = is_hum(seen) | np.any(np.abs(seen.frequency[:, None] - hum) < 2 * blur, 1)
    seen.orders = np.where(hums, 0, seen.orders)  # or hum would pull the tension along
    both = split_planes(reading.cable, seen, energy, hums, reading.xi)
    set_harmonics_aside(seen, energy)
    if (fit := fit_cable(rig.cable, seen, rig.sensors, reading, energy)) is None:
        return None
    if fit.used < tuned.ENOUGH_MODES and fit.scatter > tuned.MISFIT and not rig.cable.tension_guess:
        return None  # two peaks that no T and EI can fit are no series
    top = seen.frequency[seen.orders > 0].max()
    others = peaks.frequency[~numbering.tones]
    crowded = bool(np.sum((others > CROWD_FROM * top) & (others < CROWD_TO * top)) > 1)
    seconds = (
        float(sum(whole_rows(samples[one.start : one.stop, evidence.channels]).sum() for one in segments)) / rig.rate
    )
    first = segments[0]
    last = segments[-1]
    orders = _peak_orders(peaks, reading, seen, both)
    began = first.calm_until if first.kind == "decay" else first.start
    return Identification(
        "blows" if last.kind == "decay" else "wind", seen, fit, energy, crowded, seconds, peaks.frequency, orders,
        numbering.log_odds, began, first.start, last.stop, last.faded_at or last.stop,
    )  # fmt: skip


def evidence_in(rig: Rig, samples: Array, channels: list[int]) -> Iterator[tuple[list[Segment], Evidence]]:
    """Yield each part of a record that may show the cable, with its evidence. A decay comes with those before it."""
    cable = rig.cable
    speed = 0.7 * math.sqrt(cable.tension_guess / cable.mass) if cable.tension_guess else tuned.SLOWEST_WAVE
    segments = segment(samples[:, channels], 2 * cable.length / speed * rig.rate)
    for chosen in _candidates(segments, samples[:, channels]):
        decays = _decays_up_to(segments, chosen[-1]) if chosen[-1].kind == "decay" else []
        yield decays or chosen, evidence_of(rig, samples, channels, chosen, decays[0].calm_until if decays else 0)


def identify_unforced(rig: Rig, samples: Array, channels: list[int]) -> Identification | Inconclusive:
    """Identify the latest segment that shows the cable."""
    samples = fill_short_holes(samples)
    doubts = []
    for segments, evidence in evidence_in(rig, samples, channels):
        peaks = evidence.peaks
        numbering = weigh(hypotheses_of(rig.cable, evidence))
        if not numbering.is_certain:
            hums = np.sum(numbering.tones & peaks.sure) > max(1, np.sum(peaks.sure) / 2) and not numbering.is_cable
            doubts.append(Inconclusive.of(peaks.frequency, numbering, "hum" if hums else None))
            continue
        if not evidence.resolves(numbering.readings[0]):
            measured, glide = None, 0.0
        elif segments[-1].kind == "decay":
            measured, glide = _at_the_last_tension(rig, samples, evidence, numbering.readings[0], segments) or (None, 0)
        else:
            measured = _observe(rig, samples, evidence, numbering.readings[0], segments)
            glide = 0.0
        if measured and (found := _fitted(rig, samples, evidence, numbering, measured)):
            found.fit.shares["model"] = math.hypot(found.fit.shares.get("model", 0.0), glide)
            return found
        doubts.append(Inconclusive.of(peaks.frequency, numbering, "early"))
    return max(doubts, key=lambda doubt: (round(doubt.chances.sum(), 2), len(doubt.peaks)))

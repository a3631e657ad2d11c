"""What the page is sent: plain maps in SI units."""

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from statistics import fmean
from typing import Any

import numpy as np

from ....config import UserError, parse_setup
from ....config.schema.fittings import MOST_FITTINGS, Spacer, Support, Weight
from ....config.text import in_order
from ....stream.messages.alarms import AlarmChange
from ....stream.messages.estimate import ENDS_ASSUMED, Estimate, has_warning
from ....stream.messages.maps import plain, to_map
from ....stream.messages.packets import Alarm, Event
from ....stream.store.episodes import DatedEpisode
from ...present.plot_data import Array, Point, numbers, outline, segment_seconds, spectrum, without_spikes
from ...present.swings import BRIEFLY, episode_cells, swinging, why_no_amplitude
from ...present.wording import assumed_note, causes_of, narrowing, quiet_age, si_unit
from ..notify.sources import caveat
from .monitor import EVENTS_KEPT
from .scope import ScopeSamples
from .snapshot import CURRENT, DOWN, Snapshot

Map = dict[str, Any]


def overview(cables: Sequence[Snapshot]) -> list[Map]:
    """Return a row for each cable. A group's mean is of its current values, and needs two of them."""
    rows = sorted(map(summary, cables), key=lambda row: (in_order(row["group"] or ""), in_order(row["name"])))
    groups = defaultdict(list)
    for row in rows:
        if row["group"] and row["state"] in CURRENT and row["tension"]:
            groups[row["group"]].append(row)
    for members in groups.values():
        if len(members) > 1 and (mean := fmean(row["tension"] for row in members)):
            for row in members:
                row["from_group"] = row["tension"] / mean - 1
    return rows


def summary(cable: Snapshot) -> Map:
    estimate, (state, reason) = cable.estimate, cable.state
    tension = estimate and estimate.tension
    target = cable.setting("cable", "target_tension")
    return {
        "name": cable.entry.name,
        "group": cable.group,
        "state": state,
        "reason": reason,
        "age": cable.age and round(cable.age + quiet_age(estimate), 2),
        "tension": tension,
        "tension_sd": estimate and estimate.tension_sd,
        "assumed": assumed_note([estimate]),
        "main": plain(estimate and estimate.main),
        "target": target,
        "from_target": tension / target - 1 if tension and target else None,
        "allowed": cable.setting("alarms", "off_target"),
        "from_group": None,
        "alarms": [_alarm(cable, alarm) for alarm in cable.alarms],
        "swinging": list(swinging(estimate)) if estimate and state not in DOWN else [],
        "warnings": list(dict.fromkeys(notice.code for notice in estimate.warnings)) if estimate else [],
    }


def _alarm(cable: Snapshot, alarm: Alarm) -> Map:
    logged = cable.as_logged(alarm)
    return plain(alarm) | {key: getattr(logged, key) for key in ("acknowledged", "person", "note", "source") if logged}


def _channels(cable: Snapshot) -> list[Map]:
    return [
        {key: channel.get(key) for key in ("name", "kind", "position", "plane", "on", "range")}
        | {"unit": si_unit(str(channel.get("kind")))}
        for channel in cable.channels
    ]


def _fittings(cable: Snapshot) -> list[str]:
    """Return the fittings in words, along the cable. What cannot be read in a foreign heartbeat is left out."""
    found = []
    for key, kind in (("support", Support), ("weight", Weight), ("spacer", Spacer)):
        for keys in (cable.setting("cable", key, list) or [])[:MOST_FITTINGS]:
            with suppress(ValueError):
                found.append(kind.model_validate(keys))
    return [fitting.words for fitting in sorted(found, key=lambda fitting: fitting.position)]


def _ends(cable: Snapshot) -> str | None:
    """Return the ends in words. Where the filter goes on with others than the setup's, its warning names those."""
    ends = cable.setting("cable", "ends", str | list)
    if not ends or (cable.estimate and has_warning(cable.estimate, ENDS_ASSUMED)):
        return None
    return ends if isinstance(ends, str) else " and ".join(map(str, ends[:2]))


def _event(at: float, event: Event) -> Map:
    change = AlarmChange.read(event.code, event.message, event.detail)
    return {"time": at, "code": event.code, "message": event.message, "alarm": plain(change)}


def unlogged(cables: Sequence[Snapshot], logged: Sequence[Map]) -> list[Map]:
    """Return the filters' active alarms that the log lacks, as where none is kept. They cannot be acknowledged."""
    keys = {(alarm["name"], alarm["kind"], alarm["channel"]) for alarm in logged}
    return [
        plain(alarm)
        | {"name": cable.entry.name, "channel": alarm.channel or "", "is_unlogged": True}
        | {"source": cable.source, "message": alarm.message + caveat(cable.source)}
        for cable in cables
        for alarm in cable.reported or ()
        if (cable.entry.name, alarm.kind, alarm.channel or "") not in keys
    ]


def detail(cable: Snapshot, events: Sequence[tuple[float, Event]]) -> Map:
    """Return a cable's page. `events` may hold one twice: as it was heard, and as it was recorded."""
    estimate = cable.estimate
    # The filter passes on the events of other nodes with a time of its own.
    distinct = {
        (event.t, event.code, event.message, event.source == "filter" and at): (at, event) for at, event in events
    }
    newest = sorted(distinct.values(), key=lambda pair: -pair[0])[:EVENTS_KEPT]
    return summary(cable) | {
        "is_structure": "structure" in cable.setup or bool(estimate and estimate.main),
        "is_heard": cable.is_heard,
        "note": cable.setting("cable", "note", str),
        "length": cable.setting("cable", "length"),
        "mass_per_length": cable.setting("cable", "mass_per_length"),
        "ends": _ends(cable),
        "fittings": _fittings(cable),
        "limits": {key: cable.setting("alarms", key) for key in ("tension_min", "tension_max", "damping_min")},
        "channels": _channels(cable),
        "estimate": estimate and to_map(estimate),
        "budget": causes_of(estimate) if estimate else [],
        "advice": narrowing(estimate),
        "no_amplitude": why_no_amplitude(estimate) if estimate else "",
        "reasons": BRIEFLY,
        "truth": cable.entry.truth,
        "events": [_event(at, event) for at, event in newest],
    }


def episodes(cable: Snapshot, stored: Sequence[DatedEpisode]) -> list[Map]:
    """Return a cable's episodes, the newest first: those of its estimate, and the others that the store holds."""
    rows: list[tuple[DatedEpisode, bool]] = []
    if estimate := cable.entry.estimate:
        origin = (cable.envelope.time or time.time()) - estimate.t
        for each in estimate.episodes:
            dated = DatedEpisode.of(estimate.name, each, origin, cable.envelope.run)
            rows.append((dated, bool(each.latest) and cable.state[0] not in DOWN))
    rows += [(each, False) for each in stored if not any(each.is_same(live) for live, _ in rows)]
    diameter = cable.setting("cable", "diameter")
    return [
        each._asdict() | {"is_under_way": is_under_way, "cells": episode_cells(each, diameter)}
        for each, is_under_way in sorted(rows, key=lambda row: -row[0].start)
    ]


def clock_of(cable: Snapshot) -> float:
    """Return Unix time now, by the clock that dates this cable's estimates. A stored one's has stopped."""
    if cable.stored:
        return cable.stored.last_record
    return cable.envelope.time + cable.now - cable.entry.estimate_at if cable.envelope.time else time.time()


def columns(points: Sequence[Point]) -> Map:
    table = np.array(points).reshape(-1, len(Point._fields)).T
    return {key: numbers(values, 13 if key == "time" else 7) for key, values in zip(Point._fields, table, strict=True)}


def signals(cable: Snapshot, samples: ScopeSamples | None, channel: str) -> Map:
    """Return the waveforms, spectrum and decay of one channel, and the level of each."""
    if samples is None or cable.estimate is None or channel not in samples.channels:
        return {"fresh": False, "levels": {}}
    estimate, rate = cable.estimate, samples.rate
    values = samples.data[:, samples.channels.index(channel)]
    segment = segment_seconds(estimate.modes)
    averaged = samples.data[-math.ceil(max(4 * segment, 10) * rate) :]
    with suppress(UserError):  # the setup of a newer node
        if (setup := parse_setup(cable.setup)).channel_names == samples.channels:
            averaged = without_spikes(averaged, setup, rate)
    hertz, density = spectrum(averaged[:, samples.channels.index(channel)], rate, estimate.modes)
    shown = min(math.ceil(min(max(segment / 3, 0.25), 20) * rate), len(values))
    recent = samples.data[-math.ceil(10 * rate) :]
    # While the history is being fetched, the samples that have just come are old.
    is_current = samples.run == cable.envelope.run and samples.times[-1] > estimate.t - cable.entry.stale_after
    return {
        "fresh": bool(is_current and time.monotonic() - samples.received_at < cable.entry.stale_after),
        "levels": {name: _levels(column) for name, column in zip(samples.channels, recent.T, strict=True)},
        "raw": _curve(np.arange(1 - shown, 1) / rate, values[-shown:]),
        "passed": _band_passed(values, shown, rate, estimate.band),
        "spectrum": [numbers(hertz, 6), numbers(density, 3)],
        "spectrum_seconds": len(averaged) / rate,
        "decay": _decay(cable, estimate, samples, values, channel),
    }


def warm_up() -> None:
    """Load the libraries that `signals` needs, which takes seconds on a small machine."""
    _band_passed(np.zeros(8), 8, 100.0, (1.0, 10.0))


def _curve(times: Array, values: Array, *others: Array) -> list[list[float | None]]:
    drawn = outline(values)
    return [numbers(times[drawn], 7), *(numbers(each[drawn], 6) for each in (values, *others))]


def _levels(values: Array) -> Map:
    known = values[np.isfinite(values)].astype(float)
    rms, peak = (known.std(), np.abs(known).max()) if len(known) else (None, None)
    return plain({"rms": rms, "peak": peak, "missing": 1 - len(known) / len(values)})


def _band_passed(values: Array, shown: int, rate: float, band: tuple[float, float] | None) -> list | None:
    from ....filter.bandpass import BandPass

    if not band or not 0 < band[0] < min(band[1], rate / 2):
        return None
    settling = math.ceil(5 / band[0] * rate)
    passed = BandPass.of(band, rate, 1)(values[-shown - settling :, None].astype(float))
    return _curve(np.arange(1 - shown, 1) / rate, passed[-shown:, 0])


def _decay(cable: Snapshot, estimate: Estimate, samples: ScopeSamples, values: Array, channel: str) -> list | None:
    """Return the fit alone, if its samples are no longer held."""
    names = [each["name"] for each in _channels(cable)]
    if not {"decay_start", "decay_end"} <= estimate.details.keys() or channel not in names:
        return None
    from ....filter.decay.curve import fitted_decay

    start, stop = estimate.details["decay_start"], estimate.details["decay_end"]
    times = samples.times
    inside = (times >= start - 0.05 * (stop - start)) & (times <= stop) & (samples.run == cable.envelope.run)
    if inside.sum() > 1:
        times, values = times[inside], values[inside]
        return _curve(times - start, values, fitted_decay(estimate, times, names.index(channel)))
    times = np.linspace(start, stop, 2000)
    fit = fitted_decay(estimate, times, names.index(channel))
    return [numbers(times - start, 7), [None] * len(times), numbers(fit)]

"""Settings that a file keeps beside its samples, such as a rate, and the channels that each belongs to."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, Literal

from ....config.units import DURATION, FREQUENCY, NUMBER
from .datafile import Column, StatedRate, Tie
from .names import has_words, is_time_name, is_units_label, simplified, split_heading, words
from .units import clean_unit, size_of

Role = Literal["rate", "step", "divider", "start", "unit"]
Clarity = Literal["clear", "short", "vague"]

# Words of these kinds say "of the samples" themselves. Any others beside them may name a channel, or may not.
_CLEAR: dict[Role, str] = {
    "rate": r"(sampl(e|ing)|scan|acquisition)(rate|freq(uency)?)|samp(rate|freq)|"
    r"samples(per)?s(ec(ond)?)?|sps|"
    r"(abtast|mess)(rate|frequenz)|fr[ée]quenced[ée]chantillonnage|frecuenciademuestreo|частотадискретизации|"
    r".*(サンプリング|サンプル|標本化)(周波数|レート|速度)|.*(采样|採樣|取樣|取样|采集)(频率|頻率|速率|率)|"
    r"샘플링(주파수|속도)",
    "step": r"(sampl(e|ing)|scan)(interval|period|time)|abtastintervall|spacedat|"
    r".*(サンプリング|サンプル|測定|記録)(周期|間隔)|.*(采样|採樣|取樣|采集)(间隔|間隔|周期|週期)|時間間隔|时间间隔|"
    r"샘플링(간격|주기)",
    "divider": r"((sampl(e|ing))?rate|sr|fs)(divider|divisor|div)|(decimation|downsampl(e|ing))(factor|ratio)?",
}
# These are about the samples only if they stand alone, or beside the name of a channel.
_SHORT: dict[Role, str] = {
    "rate": r"fs|fsamp|sfreq|srate",
    "step": r"(d|δ|delta)(t|time)|(time|t|x)(step|delta|interval|inc(r|rement)?)|deltax|increment|"
    r"h(orizontal)?resolution",
    "divider": r"divider|divisor",
    "start": r"t0|tstart|start(time|value)",
    "unit": r"units?",
}
# In a header of text, these count only with a unit.
_VAGUE: dict[Role, str] = {"rate": r"rate|sr|sampling|datarate", "step": r"step|delta|diff|timediff|interval"}
_KEYS: dict[Clarity, dict[Role, str]] = {"clear": _CLEAR, "short": _SHORT, "vague": _VAGUE}
_BEFORE_DIVIDING = {"base", "master", "global", "main", "clock", "adc"}
_PLAIN_WORDS = {"nominal", "actual", "used", "per", "each", "all", "channel", "channels", "ch", "of", "in"}
_FILLERS = _BEFORE_DIVIDING | _PLAIN_WORDS
_TIME_UNIT_KEY = re.compile(r"(x|t|time|dt|fs|rate|samplerate|samplingrate|horizontal|increment)units?")
_AMOUNT = re.compile(rf"{NUMBER}\s*(.*)")
_MOST_WORDS = 12  # in the name of a setting


@dataclass(frozen=True)
class Setting:
    """A value and its place in the file. `owner` is the number of its column, where the file's layout tells."""

    path: tuple[str, ...]
    value: float | str
    owner: int | None = None
    is_typed: bool = False  # in a header of text, where a number with no unit could be in any


@dataclass(frozen=True)
class _Key:
    role: Role
    clarity: Clarity
    others: tuple[str, ...]  # the words that do not tell the role
    unit: str | None
    is_qualified: bool = False  # words follow those of the role, as in "sampling rate of GPS"


@lru_cache(maxsize=1024)
def _read_key(key: str) -> _Key | None:
    name, unit = split_heading(key)
    found = list(words(name))
    if len(found) > _MOST_WORDS:
        return None
    if is_units_label(name):
        return _Key("unit", "short", (), None)
    readings = [(found, unit)]
    if not unit and len(found) > 1 and found[-1] in ("hz", "khz", "s", "sec", "seconds", "ms", "msec", "us", "ns"):
        readings.insert(0, ([word for word in found[:-1] if word != "in"], found[-1]))
    for found, unit in readings:
        for size in range(len(found), 0, -1):
            for at in range(len(found) - size + 1):
                joined, others = "".join(found[at : at + size]), (*found[:at], *found[at + size :])
                for clarity, patterns in _KEYS.items():
                    for role, pattern in patterns.items():
                        if re.fullmatch(pattern, joined):
                            return _Key(role, clarity, others, unit, bool({*found[at + size :]} - _FILLERS))
    return None


def is_rate_key(key: str) -> bool:
    found = _read_key(key)
    return found is not None and found.role in ("rate", "step", "divider")


def is_timing_key(key: str) -> bool:
    found = _read_key(key)
    return found is not None and found.role != "unit"


def _amount(setting: Setting) -> tuple[str, str | None] | None:
    """Return the number as it is written, and its unit."""
    if not isinstance(setting.value, str):
        return (repr(setting.value), None) if math.isfinite(setting.value) else None
    # A comma before three digits may mark thousands, and is left to fail.
    match = _AMOUNT.fullmatch(re.sub(r",(?!\d{3}\b)", ".", unicodedata.normalize("NFKC", setting.value).strip()))
    return (match[1], clean_unit(match[2])) if match else None


def _rate(setting: Setting, key: _Key, unit_beside: str | None) -> StatedRate | None:
    """Return the rate that a setting states. Its unit tells a rate from a step, as in "Sample rate: 10 ms"."""
    if not (amount := _amount(setting)) or not 1e-12 < (number := float(amount[0])) < 1e12:
        return None
    unit = amount[1] or key.unit or unit_beside
    source = f'the header\'s "{setting.path[-1]}"' if setting.is_typed else f'"{".".join(setting.path)}"'
    per_second, seconds = size_of(unit, FREQUENCY), size_of(unit, DURATION)
    if unit is None:
        if setting.is_typed and (key.clarity == "vague" or key.others or setting.path[-1] == "FS"):  # full scale
            return None
        per_second, seconds = (1.0, None) if key.role == "rate" else (None, 1.0)
    has_unit = unit is not None or not setting.is_typed
    if per_second and (key.role == "rate" or key.clarity == "clear"):
        return StatedRate(number * per_second, source, 0.0 if setting.is_typed else 1e-7, has_unit=has_unit)
    # "Sampling time: 60 s" is the length of the record.
    if not seconds or (number * seconds >= 1 and (not has_unit or "time" in words(setting.path[-1]))):
        return None
    if setting.is_typed and (stated := StatedRate.of_step(amount[0], source, seconds)):
        return replace(stated, error=_rounding_of_typed_step(stated), has_unit=has_unit)
    return StatedRate(1 / (number * seconds), source, 1e-7)


def _rounding_of_typed_step(rate: StatedRate) -> float:
    """Return how far a typed step may be off: not at all for 0.02 s, but 0.0039 s may stand for 256 Hz."""
    round_rates = (2.0 ** round(math.log2(rate.hz)), 10.0 * round(rate.hz / 10))
    is_rounded = rate.error < 0.02 and any(1e-9 < abs(hz / rate.hz - 1) <= rate.error for hz in round_rates)
    return rate.error if is_rounded or rate.error < 1e-4 else 0.0


def _start(setting: Setting, unit: str | None) -> dict[str, Any] | None:
    """Return a start time as fields of a column: `epoch` and `has_zone` if it is a date, or else `start`."""
    if isinstance(setting.value, str):
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(setting.value.strip())
            return {"epoch": moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), "has_zone": bool(moment.tzinfo)}
        return None
    if unit is None and 730486 < setting.value < 767011:  # MATLAB's day numbers in this century
        return {"epoch": (setting.value - 719529) * 86400}
    seconds = setting.value * (size_of(unit, DURATION) or 1.0)
    if not math.isfinite(seconds):
        return None
    return {"epoch": seconds, "has_zone": True} if seconds > 1e9 else {"start": seconds}


class _Owners:
    """Finds the channels that a setting is about, from where it stands and from the names in its path."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._below: dict[tuple[str, ...], list[Column]] = defaultdict(list)
        self._words = {column.number: words(*column.path) for column in columns}
        self._by_number = {column.number: column for column in columns}
        self._times = {column.path: column for column in columns if is_time_name(column.path[-1])}
        for column in columns:
            if column.is_signal and not is_time_name(column.path[-1]):
                for depth in range(len(column.path) + 1):
                    self._below[column.path[:depth]].append(column)

    def holds_signals(self, group: tuple[str, ...]) -> bool:
        return group in self._below

    def of(self, setting: Setting, key: _Key) -> tuple[list[Column], Tie, int]:
        """Return the channels, how closely it is tied to them, and the depth of the group that it and they lie in."""
        if setting.owner in self._by_number:
            return [self._by_number[setting.owner]], "own", len(setting.path)
        if (group := setting.path[:-1]) in self._times:
            return [self._times[group]], "own", len(setting.path)
        depth = max((depth for depth in range(len(group) + 1) if group[:depth] in self._below), default=0)
        below = self._below.get(group[:depth], [])
        for name in (key.others, *map(words, reversed(group[depth:]))):
            if named := self._named(below, name):
                return named, "own", depth + 1
        if set(key.others) - _FILLERS and (key.clarity != "clear" or key.is_qualified):
            return (below if key.clarity != "vague" and key.role == "rate" else []), "loose", depth
        return below, "own" if depth and len({(c.group, c.samples) for c in below}) == 1 else "shared", depth

    def _named(self, columns: Sequence[Column], name: tuple[str, ...]) -> list[Column]:
        if not name:
            return []
        exact = [column for column in columns if name in map(words, (*column.path, *column.aliases))]
        named = exact or [column for column in columns if has_words(self._words[column.number], name)]
        return [] if "time" in name else named


def with_settings(columns: Sequence[Column], settings: Iterable[Setting]) -> list[Column]:
    """Return the columns with the rates, starts and units that the settings give them."""
    settings = list(settings)
    owners = _Owners(columns)
    time_units: dict[tuple[str, ...], str] = {}
    for setting in settings:
        if isinstance(unit := setting.value, str) and (size_of(unit, DURATION) or size_of(unit, FREQUENCY)):
            group = setting.path[:-1]
            if _TIME_UNIT_KEY.fullmatch(simplified(setting.path[-1])):
                time_units[group] = unit
            # A struct with no samples in it describes an axis, and may keep its unit one level down.
            for axis in (group, group[:-1]):
                if axis and not owners.holds_signals(axis):
                    time_units.setdefault(axis, unit)
    tied: dict[int, list[tuple[Setting, _Key, Tie, int]]] = defaultdict(list)
    for setting in settings:
        if key := _read_key(setting.path[-1]):
            found, tie, depth = owners.of(setting, key)
            for column in found:
                tied[column.number].append((setting, key, tie, depth))
    closeness = {"own": 0, "shared": 1, "loose": 2}
    return [
        _described(column, sorted(tied[column.number], key=lambda found: (closeness[found[2]], -found[3])), time_units)
        for column in columns
    ]


def _described(
    column: Column, tied: Sequence[tuple[Setting, _Key, Tie, int]], time_units: dict[tuple[str, ...], str]
) -> Column:
    """Return the column with what its settings say. `tied` has the closest setting first."""
    rates = list(column.rates)
    units = []
    starts = []
    dividers = [
        (float(amount[0]), setting, tie, depth)
        for setting, key, tie, depth in tied
        if key.role == "divider" and (amount := _amount(setting)) and 1 < float(amount[0]) < 1e9
    ]
    for setting, key, tie, depth in tied:
        unit = time_units.get(setting.path[:-1])
        if key.role == "unit" and isinstance(setting.value, str):
            is_its_own = setting.path[:-1] == column.path
            if is_its_own or ((tie == "own" or depth or not column.group) and unit != setting.value):
                units.append(clean_unit(setting.value))
        elif key.role == "start" and not setting.is_typed and (start := _start(setting, key.unit or unit)):
            starts.append(start)
        elif key.role in ("rate", "step") and (rate := _rate(setting, key, unit)):
            rate = replace(rate, tie=tie)
            if dividers and tie != "loose":
                factor, divider, divider_tie, divider_depth = dividers[0]
                source = f'{rate.source} divided by "{divider.path[-1]}"'
                divided = replace(rate, hz=rate.hz / factor, source=source, tie=divider_tie)
                is_above = depth < divider_depth or (tie, divider_tie) == ("shared", "own")
                if is_above or _BEFORE_DIVIDING.intersection(key.others):
                    rate = divided
                elif depth == divider_depth and not column.rates:  # it may be the rate before dividing, or after
                    rates.append(divided)
            rates.append(rate)
    if is_time_name(column.path[-1]) and column.samples is not None:
        units.append(time_units.get(column.group))
    if starts and column.epoch is None and not column.start:
        column = replace(column, **starts[0])
    return replace(column, rates=tuple(rates), unit=column.unit or next(iter(units), None))

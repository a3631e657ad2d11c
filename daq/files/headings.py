"""What the words in a column's heading say: its name, its unit, and whether it holds times."""

import re
import unicodedata
from contextlib import suppress

from ...config.units import ACCELERATION, DURATION, FORCE, Dimension, parse_unit, plain_unit, unit_size

TIME_WORDS = (
    "time", "timestamp", "datetime", "date", "elapsed", "epoch", "zeit", "temps", "tiempo", "tempo", "tijd", "tid",
    "czas", "čas", "aika", "时间", "時間", "時刻", "时刻", "日時", "시간", "время",
)  # fmt: skip
_TIME_NAMES = {*TIME_WORDS, "t", "ts", "s", "sec", "secs", "seconds", "ms", "xvalue", "elapsedtime", "経過時間"}
_STEP_NAME = re.compile(
    r"^(d|δ|delta)(t|time)$|^(time)?(step|delta|diff|interval)$|^sampl(e|ing)(interval|period)$|"
    r"^time(from|since)(previous|last)|^時間間隔$"
)
_RATE_NAME = re.compile(r"^(fs|sr|rate|fsamp|sfreq)$|(sampl(e|ing)|scan)(rate|freq(uency)?)$|^サンプリング周波数$")
_COUNTER_NAMES = {"n", "i", "no", "nr", "index", "idx", "row", "sample", "samples", "sampleno", "record", "番号"}

_SPELLINGS = {
    "second": "s", "sec": "s", "sek": "s", "秒": "s", "millisecond": "ms", "msec": "ms", "milli": "ms", "ミリ秒": "ms",
    "microsecond": "us", "usec": "us", "micro": "us", "nanosecond": "ns", "nsec": "ns", "nano": "ns", "minute": "min",
    "hour": "h", "day": "d", "newton": "N", "meter": "m", "metre": "m", "millimeter": "mm", "millimetre": "mm",
    "inch": "in", "inche": "in", "g'": "g", "pound": "lbf", "volt": "V", "millivolt": "mV", "kn": "kN", "n": "N",
    "v": "V", "mv": "mV",
}  # fmt: skip
FULL_SCALE = "full scale"  # the unit of a sound file
VOLTS = {"V": 1.0, "mV": 1e-3}
_UNCALIBRATED = {"count", "counts", "lsb", "raw", "adc", "bit", "bits"}
_NO_UNIT = {"", "-", "none", "n/a", "1"}


def simplified(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", name)


def clean_unit(label: str | None) -> str | None:
    """A file's unit without brackets or padding; None if it says nothing."""
    label = (label or "").strip()
    label = label[1:-1].strip() if label[:1] + label[-1:] in ("()", "[]", "（）") else label
    return None if label.casefold() in _NO_UNIT else label


def standard_unit(label: str) -> str:
    """A file's unit as a setup would spell it."""
    label = plain_unit(label)
    if (spelt := _SPELLINGS.get(label.casefold()) or _SPELLINGS.get(label.casefold().removesuffix("s"))) is not None:
        return spelt
    return label if _parsed(label) or not _parsed(label.lower()) else label.lower()


def _parsed(label: str) -> bool:
    with suppress(ValueError):
        return parse_unit(label) is not None
    return False


def is_unit(label: str) -> bool:
    unit = standard_unit(label)
    return _parsed(unit) or unit in VOLTS or size_of(unit, ACCELERATION) is not None


def is_uncalibrated(label: str) -> bool:
    return label.casefold() in _UNCALIBRATED


def size_of(label: str | None, dimension: Dimension) -> float | None:
    """A file's unit in SI units, if it is one of this dimension."""
    unit = standard_unit(label or "")
    if dimension is FORCE and unit in ("kg", "lb"):  # as load cells are marked
        unit += "f"
    try:
        return unit_size(unit, dimension)
    except ValueError:
        return None


def split_heading(heading: str) -> tuple[str, str | None]:
    """The name and unit in `Acc (g)`, `Acc [g]`, `Acc / g` or `time_ms`."""
    heading = unicodedata.normalize("NFKC", heading).strip()
    if match := re.fullmatch(r"(.+?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", heading):
        unit = clean_unit(match[2] or match[3])
        if unit is None or match[2] or is_unit(unit) or is_uncalibrated(unit):
            return match[1], unit
    elif match := re.fullmatch(r"(.+?)(?: in |\s*/\s*|[_ ,]\s*|(?<=[a-z])(?=[A-Z]))([^\W\d_]+)", heading):
        # Without brackets, the last word may as well be a position or an axis.
        if size_of(match[2], DURATION) and (is_time_name(match[1]) or is_step_name(match[1])):
            return match[1], match[2]
        if " / " in heading and is_unit(match[2]):
            return match[1], match[2]
    return heading, None


def is_time_name(name: str) -> bool:
    return simplified(name) in _TIME_NAMES


def mentions_time(name: str) -> bool:
    return is_time_name(name) or any(word in name.casefold() for word in TIME_WORDS)


def is_step_name(name: str) -> bool:
    return bool(_STEP_NAME.search(simplified(name)))


def is_counter_name(name: str) -> bool:
    return simplified(name) in _COUNTER_NAMES or name == "#"


def is_frequency_name(name: str) -> bool:
    return simplified(name) in ("freq", "frequency", "frequenz", "hz", "周波数")


def is_rate_name(name: str) -> bool:
    return bool(_RATE_NAME.search(simplified(name)))

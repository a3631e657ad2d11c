"""What the words in a name say: whether it is of times, of a counter or of a rate, and which unit it carries."""

import re
import unicodedata
from collections.abc import Sequence

from ....config.units import DURATION
from .units import clean_unit, is_uncalibrated, is_unit, size_of

TIME_WORDS = (
    "time", "timestamp", "datetime", "date", "elapsed", "epoch", "zeit", "temps", "tiempo", "tempo", "tijd", "tid",
    "czas", "čas", "aika", "时间", "時間", "時刻", "时刻", "日時", "시간", "время",
)  # fmt: skip
_TIME_NAMES = {*TIME_WORDS, "t", "ts", "s", "sec", "secs", "seconds", "ms", "xvalue", "elapsedtime", "経過時間"}
_TIME_PARTS = {*TIME_WORDS, "t", "ts", "times", "timestamps", "stamp", "stamps"}
_STEP_NAME = re.compile(
    r"^(d|δ|delta)(t|time)$|^(time)?(step|delta|diff|interval)$|^sampl(e|ing)(interval|period)$|"
    r"^time(from|since)(previous|last)|^時間間隔$"
)
# A logger counts its own records. An index may have been added later, and then runs on across real pauses.
_RECORD_COUNTERS = {
    "record", "recordno", "recordnumber", "recnbr", "sample", "samples", "sampleno", "samplenumber", "samplecounter",
    "counter", "seq", "sequence", "scan",
}  # fmt: skip
_INDEXES = {"n", "i", "no", "nr", "number", "index", "idx", "row", "番号", "序号"}
_ARRIVAL = re.compile(
    r"\b(host|pc|server|gateway|rx|recv|receiv\w*|arriv\w*|ingest\w*|insert\w*|created|upload\w*|empfang\w*)\b|接收|受信"
)
_SENSOR_NAME = re.compile(
    r"(sensor|channel|chan|ch|node|device|signal|tag|axis|variable|parameter|series|cable|point|kanal)(id|name|no)?|"
    r"field|metric(name)?|measurename|entityid|topic|"
    r"id|name|(测点|通道|传感器|センサー?|チャンネル)(名称?|编号|号|番号)?"
)
_NAMES_LABEL = re.compile(
    r"(ch|channel|signal|sensor|column|trace)?(names?|labels?)|(ch|通道|测点|チャンネル|信号)(名称?)|名称|headers?|columns|fields"
)


def simplified(name: str) -> str:
    """Return a name without its case, spaces and punctuation."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", name)


def words(*names: str) -> tuple[str, ...]:
    """Return the words of a name: `timeAI_1` is time, ai and 1."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", " ".join(names)))
    return tuple(re.findall(r"[a-zß-ɏͰ-ӿ]+|\d+|[^\W\d_a-z]+", text.casefold()))


def has_words(whole: Sequence[str], part: Sequence[str]) -> bool:
    """Return whether these words stand together among those."""
    return bool(part) and any(tuple(whole[at : at + len(part)]) == tuple(part) for at in range(len(whole)))


def split_heading(heading: str) -> tuple[str, str | None]:
    """Return the name and unit in `Acc (g)`, `Acc [g]`, `Acc / g` or `time_ms`."""
    heading = unicodedata.normalize("NFKC", heading).strip()
    if len(heading) > 300:
        return heading, None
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
    return is_time_name(name) or any(word in name.casefold() for word in TIME_WORDS) or has_time_word(name)


def has_time_word(name: str) -> bool:
    return bool(_TIME_PARTS.intersection(words(name)))


def without_time_words(*names: str) -> tuple[str, ...]:
    """Return what is left of a name without its words for time, which tells whose times they are."""
    return tuple(word for word in words(*names) if word not in _TIME_PARTS)


def is_arrival_name(name: str) -> bool:
    """Return whether it names the times at which rows reached a computer or a database."""
    return bool(_ARRIVAL.search(" ".join(words(name))))


def is_step_name(name: str) -> bool:
    return bool(_STEP_NAME.search(simplified(name)))


def is_record_counter_name(name: str) -> bool:
    return simplified(name) in _RECORD_COUNTERS


def is_counter_name(name: str) -> bool:
    return is_record_counter_name(name) or simplified(name) in _INDEXES or name == "#"


def is_frequency_name(name: str) -> bool:
    return simplified(name) in ("freq", "freqs", "frequency", "frequencies", "frequenz", "hz", "周波数", "频率")


def is_sensor_name(name: str) -> bool:
    """Return whether it names a column that tells which sensor each row is of."""
    return bool(_SENSOR_NAME.fullmatch(simplified(name)))


def is_names_label(name: str) -> bool:
    """Return whether it names a row or a field that holds the channels' names."""
    return bool(_NAMES_LABEL.fullmatch(simplified(name)))


def is_units_label(name: str) -> bool:
    return bool(re.fullmatch(r"(y|v|ch|channel|engineering|data)?units?|eu|einheit|単位|单位|單位", simplified(name)))

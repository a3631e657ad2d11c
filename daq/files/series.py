"""Columns of a file as evenly spaced samples at a rate that is known, never guessed."""

import math
from collections.abc import Iterator, Sequence

from ...config import UserError
from ...config.schema.acquisition.file import File
from .clock import Clock, read_blocks
from .datafile import Array, Column, DataFile, StatedRate
from .stamps import StampError, Survey, interpolated, with_holes

_TOLERANCE = 1e-3  # of the rate, so twice this of a tension
_NOMINAL = 0.05  # how far a device may run from the rate that it was set to
_FEWEST_PACKETS = 100  # distinct stamps, where rows share them unevenly
_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_EPOCH = (1e9, 4e9)  # seconds since 1970, in this century
_COMMON_RATES = {
    *(2.0**power for power in range(21)),
    *(base / divisor for base in (51200, 102400, 50000) for divisor in range(1, 32)),
    *(base * 2.0**power for base in (100, 44100, 48000) for power in range(-4, 8)),
}


class UnknownRateError(UserError):
    """The file does not say its rate, or not well enough."""


def _agree(rate: StatedRate, hz: float) -> bool:
    return abs(hz / rate.hz - 1) <= rate.error + _TOLERANCE


def _settle(file: DataFile, rate: StatedRate, hint: float | None, source: str, is_typed: bool = False) -> float:
    """The rate behind a rounded one: 0.000977 s is 1024 Hz. Refuses if the rounding leaves a real choice.

    A step that `is_typed` in a header, like 0.000100, may be exact however few digits it has.
    """
    error = rate.error + 1e-9

    def fits(hz: float) -> bool:
        return hz > 0 and abs(rate.hz / hz - 1) <= error

    if hint and fits(hint):
        return hint
    whole, rivals = float(round(rate.hz)), sorted(filter(fits, _COMMON_RATES))
    is_whole = math.isclose(whole, rate.hz, rel_tol=1e-9)
    if error <= _TOLERANCE:
        if len(rivals) == 1 and not is_whole:
            return rivals[0]
        return whole if fits(whole) else float(f"{rate.hz:.10g}")
    if is_typed and is_whole and rivals in ([], [whole]):
        return whole
    raise UnknownRateError(
        f"{file.path}: {source} is rounded too coarsely to tell the rate, which is {rate.hz:.5g} Hz give or take "
        f"{100 * error:.2g}%; give it as rate under [file] in the setup"
    )


class Series:
    """`hint` is [daq] rate: the rate of a file that does not say, and otherwise only a help in reading what it says."""

    def __init__(
        self, file: DataFile, columns: Sequence[Column], clock: Clock | None, options: File, hint: float | None = None
    ) -> None:
        self.file, self.columns = file, columns
        self._clock = None if options.ignore_time else clock
        self._survey: Survey | None = None  # kept if the stamps are uneven
        self._step = 0.0  # in the stamps' unit
        self._given = None if file.is_recording else options.rate
        self._hint = self._given or hint
        stated = None if options.ignore_time and not file.is_recording else self._stated_rate()
        if self._clock:
            try:
                self.rate, self.samples = self._from_clock(self._clock, stated)
            except StampError as error:
                raise file.error(
                    f"{self._clock.label}: {error}; mend the file, or if the rows are evenly spaced, "
                    "give rate and ignore_time = true under [file] in the setup"
                ) from None
        else:
            self.rate, self.samples = self._without_clock(stated), count_rows(file, columns)
        if not self.samples:
            raise file.error("it holds no samples")

    def blocks(self) -> Iterator[Array]:
        """The columns in the file's own units, NaN where missing."""
        if self._clock is None:
            return read_blocks(self.file, self.columns)
        rows = self._clock.stamped(self.file, self.columns)
        if self._survey:
            return interpolated(rows, self._survey, self._step, self.samples)
        return with_holes(rows, self._step)

    def _stated_rate(self) -> StatedRate | None:
        first = self.columns[0]
        for other in self.columns[1:]:
            hz, other_hz = (column.rate.hz if column.rate else 0.0 for column in (first, other))
            pair = f"{first.label} and {other.label}"
            if not math.isclose(hz, other_hz, rel_tol=1e-6):
                raise self.file.error(f"{pair} have different rates, {hz:g} and {other_hz:g} Hz; use them apart")
            if abs(first.start - other.start) * hz > 0.5 or (not hz and first.group != other.group):
                raise self.file.error(f"{pair} were not sampled at the same times; use them apart")
            if first.samples != other.samples:
                self.file.note("gap", f"{pair} have {first.samples} and {other.samples} samples")
        return first.rate

    def _check_given(self, rate: StatedRate, source: str) -> None:
        if self._given and not _agree(rate, self._given):
            raise self.file.error(
                f"{source} gives {rate.hz:.6g} Hz, but [file] rate is {self._given:g} Hz; "
                "remove that rate, or set ignore_time = true beside it if the file is wrong"
            )

    def _without_clock(self, stated: StatedRate | None) -> float:
        if stated:
            self._check_given(stated, "the file")
            return self._given or _settle(self.file, stated, self._hint, "its time step", is_typed=True)
        if self._hint is None:
            raise UnknownRateError(
                f"{self.file.path}: it has no column of times and states no rate; "
                "give the rate at which it was sampled under [daq] in the setup, like rate = 256"
            )
        return self._hint

    def _time_unit(self, clock: Clock, survey: Survey, stated: StatedRate | None) -> float:
        """In seconds. Times with no unit are seconds, unless that cannot be or another unit fits a known rate."""
        if clock.unit:
            return clock.unit
        step, known = survey.mean_step, stated.hz if stated else self._hint
        for unit in _UNITS.values():
            since_1970 = not clock.is_steps and _EPOCH[0] < survey.first * unit < _EPOCH[1]
            if since_1970 or (known and abs(step * unit * known - 1) < _NOMINAL):
                return unit
        if 1e-6 <= step < 0.5:
            if step > 0.11:
                self.file.note(
                    "rate", f"{clock.label} has no unit; it was taken as seconds, which gives {1 / step:g} Hz"
                )
            return 1.0
        keys = 'time_unit = "ms" (or "s", "us", "d")'
        if math.isclose(step, 1):
            keys += ", or ignore_time = true if it only counts the rows"
        if not clock.is_named:
            keys = f"{'step' if clock.is_steps else 'time'}_column = {clock.columns[0].number} and {keys}"
        raise UnknownRateError(
            f"{self.file.path}: {clock.label} {'holds' if clock.is_named else 'seems to hold'} "
            f"{'time steps' if clock.is_steps else 'times with steps'} of {step:.5g} in a unit that it does not name "
            f"({1e3 / step:.5g} Hz if they are ms); under [file] in the setup, give {keys}"
            + ("" if known else "; or give the device's nominal rate as [daq] rate")
        )

    def _from_clock(self, clock: Clock, stated: StatedRate | None) -> tuple[float, int]:
        survey = Survey(clock.stamped(self.file, []))
        unit = self._time_unit(clock, survey, stated)
        even = survey.even_step(0.25 if stated else 0.0)
        step, error = even or (survey.mean_step, survey.longest / (survey.last - survey.first))
        measured = StatedRate(1 / (step * unit), error)
        self._check_given(measured, clock.label)
        if stated and abs(stated.hz / measured.hz - 1) > _NOMINAL / 2 + stated.error + error:
            raise self.file.error(
                f"it states a rate of {stated.hz:.6g} Hz, but {clock.label} gives {measured.hz:.6g} Hz; "
                "give the right one as rate under [file] in the setup, with ignore_time = true"
            )
        count, length = survey.holes(even is not None)
        missing = max(round(length / step - count), 0)
        if missing > 10 * survey.rows + 1e6 or (count > 10 and missing > 2 * survey.rows):
            raise StampError(f"there are holes of {length * unit:.6g} s in all, far longer than the data")
        if count:
            self.file.note("gap", f"{missing * step * unit:.6g} s are missing, in {count} hole{'s' * (count > 1)}")
        if even:
            self._step = step
            if stated and _agree(measured, stated.hz) and stated.error <= error + 1e-6:
                measured = stated
            return self._given or _settle(self.file, measured, self._hint, clock.label), survey.rows + missing
        if survey.packets < min(_FEWEST_PACKETS, 0.75 * survey.rows):
            raise StampError("the times are rounded too coarsely to tell when each sample was taken")
        rate = float(f"{measured.hz:.6g}")
        self._survey, self._step = survey, 1 / (rate * unit)
        self.file.note(
            "uneven",
            f"time steps vary from {1e3 * survey.shortest * unit:.3g} to {1e3 * survey.longest * unit:.3g} ms; "
            f"the samples were interpolated to {rate:g} Hz",
        )
        return rate, int((survey.last - survey.first) / self._step + 0.05) + 1


def count_rows(file: DataFile, columns: Sequence[Column]) -> int:
    if columns[0].samples is None:
        return sum(map(len, read_blocks(file, columns[:1])))
    return max(column.samples or 0 for column in columns)

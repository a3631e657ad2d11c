"""From the large swings of each moment to episodes."""

from dataclasses import dataclass, field

from ....stream.messages.estimate import Episode
from . import parameters as tuned
from .gauge import Gauge
from .swings import Conversion, LargeSwing


@dataclass
class Spell:
    """A time of large swings at one frequency, which may or may not turn out an episode. Times are in seconds."""

    start: float
    end: float
    steady_at: float
    frequency: float
    is_fed: bool  # as against the ringing after a blow
    first: float = 0.0  # its size once it fills a window
    run: int = 0  # steady measurements in a row
    run_peak: LargeSwing | None = None
    steady_count: int = 0
    peak: LargeSwing | None = None  # the greatest that is believed
    latest: float = 0.0  # its present size
    is_open: bool = True

    @property
    def is_episode(self) -> bool:
        return self.is_fed and self.peak is not None and self.end - self.start >= tuned.SHORTEST

    def take(self, swing: LargeSwing, t: float, window: float, large: float) -> None:
        """Take the swing at time `t`. One as `large` as that is an episode however it began."""
        self.end = max(t, self.end)
        if t - self.start <= window + tuned.INTERVAL:
            self.first = max(self.first, swing.size)
        if not swing.is_steady:
            self.run, self.run_peak = 0, None
            return
        self.steady_at = t
        self.steady_count += 1
        self.frequency += (swing.frequency - self.frequency) / self.steady_count
        self.run += 1
        self.run_peak = _greater(swing, self.run_peak)
        if self.run >= tuned.STEADY_RUN:
            self.latest = swing.size
            self.peak = _greater(self.run_peak, self.peak)
            is_sustained = t - self.start >= window + tuned.SHORTEST and swing.size >= tuned.SUSTAINED * self.first
            self.is_fed |= is_sustained or self.peak.size >= min(tuned.GROWN * self.first, large)

    def episode(self) -> Episode:
        assert self.peak is not None
        peak, conversion = self.peak, self.peak.conversion
        is_known = conversion.reason is None
        latest = self.latest * (1.0 if is_known else conversion.least / conversion.likely)
        return Episode(
            self.start,
            self.end,
            peak.order,
            peak.size if is_known else None,
            round(self.frequency * (self.end - self.start)),
            self.frequency,
            peak.size * conversion.sd if is_known else None,
            peak.move * conversion.least,
            conversion.reason,
            latest if self.is_open else None,
        )


def _greater(swing: LargeSwing, other: LargeSwing | None) -> LargeSwing:
    """Return the larger, where a swing of no known mode must be far larger to count."""
    return max(swing, other or swing, key=lambda one: one.size * (1.0 if one.order else tuned.UNTOLD_WEIGHT))


@dataclass
class SpellLog:
    open: list[Spell] = field(default_factory=list)
    ended: list[Spell] = field(default_factory=list)  # only episodes, in the order in which they ended

    def take(self, swings: list[LargeSwing], t: float, spacing: float, large: float, is_first: bool) -> None:
        """Take the large swings at time `t`. If it `is_first` in the record, how they began is not known."""
        window = tuned.WINDOW_PERIODS / spacing
        waiting = list(self.open)
        for swing in swings:
            spell = min(waiting, key=lambda spell: abs(spell.frequency - swing.frequency), default=None)
            if spell and abs(spell.frequency - swing.frequency) < 0.6 * spacing:
                waiting = [other for other in waiting if other is not spell]
            else:
                spell = Spell(0.0 if is_first else t, t, t, swing.frequency, is_first)
                self.open.append(spell)
            spell.take(swing, t, window, large)
        for spell in waiting:
            spell.run, spell.run_peak, spell.latest = 0, None, 0.0
        for spell in self.open:
            spell.is_open = t - spell.steady_at <= tuned.LONGEST_LULL * max(1.0, 1 / spacing)
            if spell.is_episode and not spell.is_open:
                self.ended.append(spell)
        self.open = [spell for spell in self.open if spell.is_open]
        if len(self.ended) > tuned.MOST_EPISODES:
            self.ended.remove(min(self.ended[: -tuned.MOST_LINES], key=lambda spell: spell.episode().at_least))

    def forget_since(self, t: float) -> None:
        """Make ready to take the swings from time `t` again. A spell that was then under way keeps its start."""
        spells = [spell for spell in (*self.ended, *self.open) if spell.start < t]
        self.ended = [spell for spell in spells if spell.end < t and spell.is_episode]
        self.open = [Spell(spell.start, t, t, spell.frequency, spell.is_fed) for spell in spells if spell.end >= t]
        for spell in self.ended:
            spell.is_open = False

    def convert_by(self, gauge: Gauge) -> None:
        """Take up what a later identification has learnt of the modes' shapes."""
        for spell in (*self.ended, *self.open):
            for swing in (spell.peak, spell.run_peak):
                if swing and swing.order and swing.order <= len(gauge.hertz):
                    line = swing.order - 1
                    if abs(swing.frequency - gauge.hertz[line]) < gauge.spacing / 2:
                        swing.conversion = Conversion.of(gauge, swing.mount, line)

    def episodes(self, since: float) -> tuple[Episode, ...]:
        """Return those that are under way or have ended since then, by their start."""
        spells = [spell for spell in (*self.ended, *self.open) if spell.is_open or spell.end >= since]
        return tuple(spell.episode() for spell in sorted(spells, key=lambda spell: spell.start) if spell.is_episode)

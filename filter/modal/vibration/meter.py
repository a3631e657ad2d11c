"""Reads a cable's swing about once a second, and adds the amplitudes and episodes to its estimates."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....config import Setup
from ....stream.messages.estimate import WHY_NO_AMPLITUDE, Episode, Estimate, Mode, NoAmplitude, Notice, amended
from ...method import Array, State
from ...plain import from_plain, to_plain
from ..identify.outcome import Identification
from ..identify.rig import Rig
from ..parameters import DOMINANT, HISTORY_SECONDS
from . import parameters as tuned
from .gauge import Gauge, Mounts, blind_gauge, modal_gauge
from .lines import Ring, read_lines
from .spells import Spell, SpellLog
from .swings import LargeSwing, Scene, could_come_of, large_swings


class Followed(NamedTuple):
    """What is known of a cable that has been found, though it may have been lost since."""

    found: Identification
    pitch: float  # its frequencies when it last showed, over those identified
    is_tracking: bool
    since: int  # older samples belong to another tension


@dataclass
class Readings:
    """Amplitudes are in metres, by order − 1, and NaN where they are not known."""

    latest: Array  # at the antinode
    greatest: Array  # [mount, order − 1], at the sensor, so that the last identification converts them
    due: int = 0  # the sample before which the next window ends
    spacing: float = 0.0  # Hz, of the numbering that was last used; 0 for none
    pitch: float = 1.0
    reread_at: int = 0  # when the history was last read again; all its episodes are then listed for a while


class SwingMeter:
    """Its caller calls `measure` once the history has reached `due`. Between those calls it does no work."""

    def __init__(self, setup: Setup, rig: Rig) -> None:
        assert setup.cable is not None
        self._rig = rig
        self.mounts = Mounts.of(setup)
        self._level, self._large = setup.alarms.episode_levels(setup.cable)
        self._now = Readings(
            np.full(tuned.MOST_LINES, np.nan), np.full((len(self.mounts.axes), tuned.MOST_LINES), np.nan)
        )
        self._log = SpellLog()
        self._found: Identification | None = None
        self._prepared: tuple[Identification, Gauge] | None = None
        self._use(blind_gauge(rig.cable, self.mounts, rig.rate))
        self.due: float = 0 if self.mounts.axes else math.inf
        self._episodes: tuple[Episode, ...] = ()
        self._shown: tuple[tuple[Mode, ...], tuple[Mode, ...]] = (), ()  # the last modes, and with their amplitudes
        read_lines(np.zeros((1, 1), np.float32), 1, np.ones(1), np.ones(1), np.zeros(1, np.int64), np.empty((1, 1)))

    def prepare(self, found: Identification, gauge: Gauge) -> None:
        """Take the gauge of an identification that is about to be followed, rather than make it then."""
        self._prepared = found, gauge

    def measure(self, ring: Ring, end: int, followed: Followed | None) -> None:
        """Take every window that is due in the ring of samples, of which `end` is the next."""
        if not self.mounts.axes:
            return
        now, rate = self._now, self._rig.rate
        is_tracking = followed is not None and followed.is_tracking
        if self._follow(followed and followed.found):
            now.pitch = 1.0
            now.latest[:] = np.nan
            self._log.convert_by(self._gauge)
        if followed and is_tracking and not self._log.open:  # a large swing can drag the filter to another mode
            now.pitch = followed.pitch
        gauge, pitch = self._gauge, now.pitch
        period = len(gauge.window) // tuned.WINDOW_PERIODS
        oldest = end - len(ring) + len(gauge.window) + tuned.WINDOWS * period
        spacing = gauge.spacing if followed else 0.0
        if followed and not (now.spacing and abs(math.log(spacing / now.spacing)) < tuned.RENUMBERED):
            # What is still held is read again, now that its modes are known.
            now.due = max(oldest, followed.since if now.spacing else 0, 0)
            now.greatest[:] = np.nan
            now.reread_at = end
            self._log.forget_since((now.due - len(gauge.window) / 2) / rate)
        now.spacing = spacing
        now.due = max(now.due, oldest, len(gauge.window))
        scene = Scene(self._rig.cable, self.mounts, gauge, gauge.hertz * pitch, rate, is_tracking)
        while now.due <= end:
            self._read(scene, ring, now.due)
            now.due += max(round(tuned.INTERVAL * rate), period)
        self.due = now.due
        self._publish()

    def add_to(self, estimate: Estimate) -> Estimate:
        """Return a live estimate with the latest amplitudes, and the episodes of the last minute."""
        if estimate.modes is not self._shown[0]:
            self._shown = estimate.modes, self._with_amplitudes(estimate.modes, self._now.latest)
        if not self._episodes:
            return amended(estimate, modes=self._shown[1])
        return _with_episodes(estimate, self._shown[1], self._episodes)

    @property
    def dominant_order(self) -> int | None:
        """The mode of an episode, if its energy at a sensor was far beyond that of any other at any time."""
        moves = np.nan_to_num(self._now.greatest).max(axis=0, initial=0.0)
        energy = (moves * np.arange(1, len(moves) + 1)) ** 2
        second, first = np.argsort(energy)[-2:].tolist()
        has_swung = any(episode.order == first + 1 for episode in self._log.episodes(-math.inf))
        return first + 1 if has_swung and energy[first] > DOMINANT * energy[second] else None

    def add_to_result(self, estimate: Estimate) -> Estimate:
        """Return a record's last estimate with the greatest amplitudes and all the episodes."""
        greatest, count = np.full(tuned.MOST_LINES, np.nan), len(self._lines)
        if self._tells_any:
            greatest[:count] = np.fmax.reduce(self._now.greatest[:, :count] * self._gauge.likely * self._told)
        modes = self._with_amplitudes(estimate.modes, greatest)
        return _with_episodes(estimate, modes, self._log.episodes(-math.inf))

    def save(self, followed: Followed | None) -> State:
        """The identification in use is saved too, while a later one waits for the next reading."""
        state = {"readings": to_plain(self._now), "spells": to_plain([*self._log.ended, *self._log.open])}
        is_behind = not _is_same(followed and followed.found, self._found)
        return state | {"found": to_plain(self._found)} if is_behind and self.mounts.axes else state

    def restore(self, state: State, followed: Followed | None) -> None:
        self._now = from_plain(Readings, state["readings"])
        spells = [from_plain(Spell, fields) for fields in state["spells"]]
        self._log = SpellLog([one for one in spells if one.is_open], [one for one in spells if not one.is_open])
        if self.mounts.axes:
            self.due = self._now.due
            latest = followed and followed.found
            self._follow(from_plain(Identification, state["found"]) if "found" in state else latest)
            self._publish()

    def _follow(self, found: Identification | None) -> bool:
        """Take up an identification, and return whether that is a new one."""
        if _is_same(found, self._found):
            return False
        self._found = found
        parts = self._rig.cable, self.mounts, self._rig.rate
        if self._prepared and found is self._prepared[0]:
            self._use(self._prepared[1])
        else:
            self._use(modal_gauge(*parts, found) if found else blind_gauge(*parts))
        return True

    def _use(self, gauge: Gauge) -> None:
        self._gauge = gauge
        self._sizes = np.empty(gauge.likely.shape)
        self._lines = np.arange(len(gauge.hertz))
        is_told = np.array([[reason is None for reason in row] for row in gauge.reasons], bool).reshape(gauge.sd.shape)
        self._merit = gauge.least * np.where(is_told, 1.0, tuned.UNTOLD_WEIGHT)
        self._told = np.where(is_told, 1.0, np.nan)
        self._tells_any = bool(is_told.any())
        self._derivatives = self.mounts.derivatives()
        self._reasons: dict[int, NoAmplitude | None] = {
            order: None if None in reasons else reasons[0]
            for order, reasons in enumerate(zip(*gauge.reasons, strict=True), 1)
        }
        self._shown = (), ()

    def _read(self, scene: Scene, ring: Ring, end: int) -> None:
        """Read the window that ends at a sample."""
        gauge, now = scene.gauge, self._now
        omega = 2 * np.pi * scene.hertz
        read_lines(ring, end, gauge.window, omega / scene.rate, self.mounts.of_channel, self._sizes)
        moves = self._sizes / omega**self._derivatives
        # Of several sensors, the one that proves the most: another may be dead, or blind to this plane.
        best = np.nan_to_num(moves * self._merit).argmax(axis=0) if len(moves) > 1 else 0 * self._lines
        chosen = best, self._lines
        sizes = (moves * gauge.likely)[chosen]
        swings: list[LargeSwing] = []
        if len(loud := np.flatnonzero(sizes > tuned.WORTH_A_LOOK * self._level)):
            strongest = loud[np.argmax(self._sizes[chosen][loud])]
            lines = list(dict.fromkeys([strongest, *loud[np.argsort(-sizes[loud])]]))[: tuned.MOST_LOOKS]
            swings, has_holes = large_swings(scene, ring, end, [(best.item(line), int(line)) for line in lines])
            self._correct(scene, moves[chosen], sizes, swings, has_holes)
        if self._tells_any:
            now.latest[: len(sizes)] = sizes * self._told[chosen]
            small = np.where(sizes < self._level, sizes / gauge.likely[chosen], np.nan)
            now.greatest[chosen] = np.fmax(now.greatest[chosen], small)
        if swings or self._log.open:
            t = (end - len(gauge.window) / 2) / scene.rate
            large = [swing for swing in swings if swing.size >= self._level]
            self._log.take(large, t, gauge.spacing, self._large, end == len(gauge.window))
            for peak in (spell.peak for spell in self._log.open):
                if peak and peak.order:
                    at = peak.mount, peak.order - 1
                    now.greatest[at] = np.fmax(now.greatest[at], peak.move)

    def _correct(self, scene: Scene, moves: Array, sizes: Array, swings: list[LargeSwing], has_holes: bool) -> None:
        """Put the closer look in place of the quick one in `sizes`, and NaN for what may be no swing."""
        large = [swing for swing in swings if swing.size >= self._level]
        for swing in large:
            sizes[could_come_of(swing, scene.hertz, moves, sizes, scene.gauge.spacing)] = np.nan
        sizes[sizes >= self._level] = np.nan
        if has_holes or (large and not large[0].is_steady):
            sizes[:] = np.nan
        for swing in swings:
            if swing.order and swing.is_steady:
                sizes[swing.order - 1] = swing.size

    def _publish(self) -> None:
        if self._tells_any:
            self._shown = (), ()
        log = self._log
        since = self._now.due / self._rig.rate - tuned.SHOWN_FOR
        if since < self._now.reread_at / self._rig.rate:
            since -= HISTORY_SECONDS
        is_recent = log.open or (log.ended and log.ended[-1].steady_at >= since - tuned.SHOWN_FOR)
        self._episodes = log.episodes(since) if is_recent else ()

    def _with_amplitudes(self, modes: tuple[Mode, ...], amplitudes: Array) -> tuple[Mode, ...]:
        sizes = amplitudes.tolist()
        shown = []
        for mode in modes:
            size = sizes[mode.order - 1]
            if size == size:
                shown.append(amended(mode, amplitude=size))
            else:
                reason = self._reasons.get(mode.order) or "masked" if self.mounts.axes else "no-scale"
                shown.append(amended(mode, no_amplitude=reason))
        return tuple(shown)


def _is_same(found: Identification | None, other: Identification | None) -> bool:
    """Return whether they are one, or copies: a job that finds nothing new hands back a copy."""
    if found is None or other is None:
        return found is other
    return (found.fit.tension, found.fit.ei, found.seconds) == (other.fit.tension, other.fit.ei, other.seconds)


def _with_episodes(estimate: Estimate, modes: tuple[Mode, ...], episodes: tuple[Episode, ...]) -> Estimate:
    warnings = estimate.warnings
    if reasons := [WHY_NO_AMPLITUDE[episode.no_amplitude] for episode in episodes if episode.no_amplitude]:
        words = f"The cable has swung widely, but the amplitude is not known. {reasons[0]}"
        warnings = (*warnings, Notice("no-amplitude", words))
    return amended(estimate, modes=modes, episodes=episodes, warnings=warnings)

"""One record of a free decay in, one estimate out."""

import numpy as np
from numpy.typing import ArrayLike

from ...config import Setup, UserError
from ...config.schema.acquisition.daq import HIGHEST_USABLE
from ...stream.messages.estimate import Estimate, Notice, amended
from ..method import Array
from . import advice
from .curve import describe_curve
from .onset import LEAST_SAMPLES, Decay, Finder
from .parts import one_mass, two_masses


class DecayAnalysis:
    """`samples` has a column for each channel of the setup, in SI units, with NaN where a value is missing."""

    def __init__(self, setup: Setup, times: Array, samples: Array, start: float | None, from_rest: bool = True) -> None:
        self._setup, self._times = setup, times
        motions = [i for i, channel in enumerate(setup.channels) if channel.kind != "force"]
        known = np.isfinite(samples)
        counts = known.sum(axis=0)
        enough = max(counts[motions].max() / 2, LEAST_SAMPLES)
        self._used = [i for i in motions if counts[i] >= enough and np.ptp(samples[known[:, i], i]) > 0]
        self._unused = [setup.channels[i].name for i in motions if i not in self._used]
        self._samples = np.where(np.isin(np.arange(samples.shape[1]), self._used), samples, np.nan)
        self.decay: Decay | None = None
        self.period = np.inf  # of the strongest swing, whether or not it is a decay
        if self._used and known[:, self._used].all(axis=1).sum() >= LEAST_SAMPLES:
            finder = Finder(times, samples[:, self._used], setup.filter.band)
            self.decay = finder.search(from_rest) if start is None else finder.given(start)
            self.period = finder.period

    @property
    def obstacle(self) -> Notice | None:
        """Why there is nothing to identify."""
        return self.decay.objection if self.decay else advice.NO_DECAY

    def curve(self) -> dict[str, float]:
        """Return every mode that was found, to predict the next samples with."""
        assert self.decay is not None
        return describe_curve(self._times, self._samples, self.decay.fit.poles, self.decay.start)

    def estimate(self) -> Estimate:
        setup = self._setup
        end = float(self._times[-1])
        structure = self._setup.structure
        assert structure is not None
        if self.decay is None or self.obstacle:
            return Estimate(setup.name, end, "searching", warnings=(self.obstacle or advice.NO_DECAY,))
        channels = [setup.channels[i] for i in self._used]
        blank = Estimate(setup.name, end, "tracking", band=setup.filter.band)
        if structure.model == "sdof":
            found, poles = one_mass(blank, self.decay, channels)
        else:
            found, poles = two_masses(blank, self.decay, channels, structure)
        unused = (
            Notice("flatline", f'channel "{name}" is flat or missing, and was left out', name) for name in self._unused
        )
        curve = describe_curve(self._times, self._samples, poles, self.decay.start)
        return amended(found, warnings=(*found.warnings, *unused), details=found.details | curve)


def identify(setup: Setup, times: ArrayLike, samples: ArrayLike) -> Estimate:
    """Identify the structure from one free decay, sampled at any rising `times` (s).

    `samples` has a column for each channel of the setup, in SI units, with NaN where a value is missing.
    """
    if setup.structure is None:
        raise UserError("a free decay needs a setup with a [structure] table")
    times, rows = np.asarray(times, dtype=float), np.asarray(samples, dtype=float)
    rows = rows[:, None] if rows.ndim == 1 else rows
    if times.ndim != 1 or rows.shape != (len(times), len(setup.channels)):
        raise UserError(f"samples have shape {rows.shape}; give a row for each time and a column for each channel")
    if len(times) < 2 or not np.all(np.diff(times) > 0) or not np.isfinite(times).all():
        raise UserError("times must be at least two numbers, each greater than the one before")
    if setup.filter.band and setup.filter.band[0] * np.median(np.diff(times)) >= HIGHEST_USABLE:
        raise UserError("filter: the band starts beyond what samples this far apart can hold")
    return DecayAnalysis(setup, times, rows, setup.structure.start).estimate()

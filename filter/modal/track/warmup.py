"""Compiles or loads every kernel, so that no block has to wait for one."""

from functools import cache

import numpy as np

from ...bandpass import BandPass
from ...model.chain import RIGID, SPRING, Chains, chain_modes
from ..identify.numbering.machines import find_machine
from ..identify.resonances.poles import Bins, fit_poles
from ..identify.resonances.wind import line_shapes
from ..identify.spectra.maxima import prominences_and_widths
from ..identify.spectra.peaks import Peaks
from .comb import best_score, channel_scores, mute_dead_channels, tapered
from .history import History, as_if_steady
from .kalman.kernels import track
from .kalman.regimes import REGIMES, Regimes
from .kalman.state import Motion, Oscillators, Tuning


@cache
def warm_up() -> None:
    one, rows, orders = np.ones(1), np.ones((4, 1)), np.ones(1, np.int64)
    BandPass.of((1.0, 2.0), 16.0, 1)(rows)
    nodes = np.zeros((1, 3, 5))
    nodes[:, ::2, SPRING] = RIGID
    chain_modes(Chains(np.array([[0, 0.4, 1]]), np.ones((1, 1)), nodes), 1, one, 1)
    find_machine(Peaks.exact(np.array([1.0, 2.0]), np.full(2, 0.01), np.ones(2)), np.ones(2, bool), rows, 16.0, True)
    prominences_and_widths(np.ones(3), orders, 1, 1.0)
    line_shapes(one, one, one, one)
    bins = Bins(np.array([0j, 1j, 2j, 3j]), np.ones((1, 4), complex), np.array([0, 4], np.int64))
    fit_poles(bins, np.array([-1 + 0j]))
    best_score(one, np.ones((1, 1)), one, one, one)
    tapered(rows, np.ones(4))
    channel_scores(np.ones((1, 2), complex), one, (1.0, 1.0), one, one, one)
    mute_dead_channels(one, one < 0, one < 0)
    history = History.empty(1.0, 1)
    history.append(rows, 1.0)
    history.pitch_range(0)
    as_if_steady(rows, np.ones(4), 1)
    regimes = Regimes.around(np.ones(4), np.eye(4), np.full(REGIMES, 1 / REGIMES))
    model = Oscillators(one, one, one, one, one, one, np.ones((1, 2)), one, one)
    track(model, Tuning(1.0, 16.0, True, 1.0, 0.0), Motion.at_rest(one), regimes, rows, np.zeros(4), 1.0)

"""Compiles or loads the kernels of the modal method, so that no block has to wait for one."""

import numpy as np

from ....config import parse_setup
from ...health import SampleScreen
from ...model.chain import DASHPOT, RIGID, SPRING, Chains, chain_modes
from ...rehearsal import rehearse
from ..decimation import Decimation
from ..identify.numbering.machines import find_machine
from ..identify.resonances.poles import Bins, fit_poles
from ..identify.resonances.wind import line_shapes
from ..identify.spectra.maxima import prominences_and_widths
from ..identify.spectra.peaks import Peaks
from ..vibration.lines import read_lines
from .bank import BankOfOne, FilterBank, Slot
from .comb import best_score, channel_scores, mute_dead_channels, tapered
from .follower import WATCHED, FilterFollower, loudest_after, tension_process_noise
from .history import History, as_if_steady
from .pipeline import Pipeline, run_pipeline

_ONE = np.ones(1)


def warm_up() -> None:
    rehearse(
        usual=(_tracking, _screening, _modes, _numbering, _lines, _following, _comb, _swings, _peaks, _history),
        rare=(_bank, _damped_modes, _blows, _steadying),
    )


def _rows() -> np.ndarray:
    return np.ones((4, 1))


def _tracking() -> None:
    run_pipeline(Pipeline.idle(), _rows(), 1.0, 0)


def _numbering() -> None:
    peaks = Peaks.exact(np.array([1.0, 2.0]), np.full(2, 0.01), np.ones(2))
    find_machine(peaks, np.ones(2, bool), _rows(), 16.0, True)


def _modes(dashpot: float = 0.0) -> None:
    nodes = np.zeros((1, 3, 5))
    nodes[:, ::2, SPRING] = RIGID
    nodes[:, 1, DASHPOT] = dashpot
    chain_modes(Chains(np.array([[0, 0.4, 1]]), np.ones((1, 1)), nodes), 1, _ONE, 1)


def _damped_modes() -> None:
    _modes(dashpot=0.1)


def _screening() -> SampleScreen:
    cable = {"name": "trifle", "length": 100, "mass_per_length": 50}
    return SampleScreen(
        parse_setup({"cable": cable, "channel": [{"name": "a", "kind": "acceleration", "unit": "g"}]}), 16.0
    )


def _slot() -> Slot:
    history = History.empty(1.0, 1)
    follower = FilterFollower(Pipeline.idle(), history.rows, history.pitches, np.zeros(WATCHED))
    return Slot(_screening().screen, Decimation.of(1, 1), follower, 4)


def _bank() -> None:
    FilterBank(1).put(0, _slot())


def _following() -> None:
    bank = BankOfOne()
    bank.put(0, _slot())
    bank.request(0, _rows(), False)
    bank.answer(0)
    tension_process_noise(1.0, 1.0, 1.0)
    loudest_after(1.0, 1.0, 1, 1.0)


def _swings() -> None:
    read_lines(np.zeros((1, 1), np.float32), 1, _ONE, _ONE, np.zeros(1, np.int64), np.empty((1, 1)))


def _lines() -> None:
    line_shapes(_ONE, _ONE, _ONE, _ONE)


def _comb() -> None:
    channel_scores(np.ones((1, 2), complex), _ONE, (1.0, 1.0), _ONE, _ONE, _ONE)
    best_score(_ONE, np.ones((1, 1)), _ONE, _ONE, _ONE)
    tapered(_rows(), np.ones(4))
    mute_dead_channels(np.ones(1), _ONE < 0, _ONE < 0)


def _peaks() -> None:
    prominences_and_widths(np.ones(3), np.ones(1, np.int64), 1, 1.0)


def _history() -> None:
    History(np.ones((1, 1), np.float32), np.ones(1, np.float32), end=1).pitch_range(0)


def _blows() -> None:
    bins = Bins(np.array([0j, 1j, 2j, 3j]), np.ones((1, 4), complex), np.array([0, 4], np.int64))
    fit_poles(bins, np.array([-1 + 0j]))


def _steadying() -> None:
    as_if_steady(_rows(), np.ones(4), 1)

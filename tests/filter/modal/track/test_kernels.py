"""The compiled filter against plain NumPy twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, find_peaks, peak_widths, sosfilt, sosfilt_zi, sosfreqz
from scipy.stats import multivariate_normal
from taut.filter.bandpass import BandPass
from taut.filter.modal.identify.resonances.wind import line_shapes
from taut.filter.modal.identify.spectra.maxima import local_maxima, prominences_and_widths
from taut.filter.modal.parameters import REGIME_CAUTION
from taut.filter.modal.track.history import PITCH_STEP, History, store
from taut.filter.modal.track.kalman.kernels import STRIDE, track
from taut.filter.modal.track.kalman.regimes import REGIMES, UNMOVED, Regimes, absorb_evidence
from taut.filter.modal.track.kalman.state import Motion, Oscillators, Tuning


def joined_ekf(model, state, covariance, responses, force):
    """The textbook filter on (pairs, T, EI), with the Jacobian by finite differences."""
    n = len(model.omega)

    def step(x, push):
        omega = model.omega * np.sqrt(1 + model.by_tension * (x[-2] - 1) + model.by_ei * (x[-1] - 1))
        z = (x[:n] + 1j * x[n : 2 * n]) * np.exp(1j * omega - model.decay) + push
        return np.r_[z.real, z.imag, x[-2:]]

    for row, push in zip(responses, force, strict=True):
        jacobian = np.column_stack(
            [(step(state + d, push) - step(state - d, push)) / 2e-6 for d in 1e-6 * np.eye(2 * n + 2)]
        )
        state = step(state, push)
        covariance = jacobian @ covariance @ jacobian.T + np.diag(np.r_[model.process_noise, model.process_noise, 0, 0])
        seen = np.isfinite(row)
        h = np.hstack([model.output_matrix, np.zeros((len(row), 2))])[seen]
        gain = covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + np.diag(model.noise[seen]))
        state, covariance = state + gain @ (row[seen] - h @ state), covariance - gain @ h @ covariance
    return state, covariance


@pytest.mark.parametrize("seed", range(3))
def test_the_two_stage_kernel_is_the_extended_kalman_filter(seed):
    random, n = np.random.default_rng(seed), 3
    pickup = random.normal(size=(2, 2 * n))
    model = Oscillators(
        np.array([0.2, 0.45, 0.8]), np.array([0.9, 0.7, 0.5]), np.array([0.1, 0.3, 0.5]), np.ones(n),
        np.full(n, 0.01), np.full(n, 1e-3), pickup, np.array([0.02, 0.03]), np.full(n, 1 / n),
    )  # fmt: skip
    force, z, responses = 0.1 * random.normal(size=20 * STRIDE), np.zeros(n, complex), []
    for push in force:
        z = z * np.exp(1.002j * model.omega - model.decay) + push + 0.02 * (random.normal(size=(n, 2)) @ [1, 1j])
        responses.append(pickup @ np.r_[z.real, z.imag] + 0.05 * random.normal(size=2))
    responses = np.array(responses)
    responses[40:50, 1] = np.nan
    motion = Motion.at_rest(np.ones(n))
    regimes = Regimes.around(motion.theta, np.diag([1e-4, 0, 4e-4, 0]), np.eye(REGIMES)[UNMOVED])
    track(model, Tuning(1 / 256, 400.0, False, 1.0, 0.0), motion, regimes, responses, force, 0.0)

    start = np.diag(np.r_[np.ones(2 * n), 1e-4, 4e-4])
    state, covariance = joined_ekf(model, np.r_[np.zeros(2 * n), 1, 1], start, responses, force)
    own = regimes.covariance[UNMOVED][np.ix_([0, 2], [0, 2])]
    assert abs(state[-2] - 1) > 5e-4  # the data did move it
    assert motion.theta[[0, 2]] == pytest.approx(state[-2:], abs=3e-5)
    assert motion.pairs == pytest.approx(state[:-2], abs=1e-3)
    assert own == pytest.approx(covariance[-2:, -2:], rel=0.01)
    assert motion.state_covariance + motion.state_sensitivity.T @ own @ motion.state_sensitivity == pytest.approx(
        covariance[:-2, :-2], abs=1e-5
    )


@given(st.integers(0, 1000))
def test_regimes_are_weighed_by_bayes_rule(seed):
    random = np.random.default_rng(seed)
    roots, h, y, about = (
        random.normal(size=(REGIMES, 4, 2)),
        random.normal(size=(4, 2)),
        random.normal(size=4),
        random.normal(size=4),
    )
    narrow, h = h, h @ [[1, 0, 0, -1], [0, 0, 1, 0]]
    chance, means, covariances = (
        np.full(REGIMES, 1 / REGIMES),
        random.normal(size=(REGIMES, 4)),
        roots @ roots.transpose(0, 2, 1),
    )
    regimes = Regimes(chance.copy(), means.copy(), covariances.copy())
    absorb_evidence(regimes, about, np.vstack([narrow.T @ narrow, narrow.T @ (y - h @ about)]), 1.0)
    spread = h @ covariances @ h.T + np.eye(4)
    odds = (
        np.array([multivariate_normal(h @ mean, s).pdf(y) for mean, s in zip(means, spread, strict=True)])
        ** REGIME_CAUTION
    )
    gain = covariances @ h.T @ np.linalg.inv(spread)
    assert regimes.chance == pytest.approx(odds / odds.sum(), abs=1e-7)
    assert regimes.mean == pytest.approx(means + np.einsum("rij,rj->ri", gain, y - means @ h.T), abs=1e-6)
    assert regimes.covariance == pytest.approx(covariances - gain @ h @ covariances, abs=1e-6)


@pytest.mark.parametrize("decay", [0.01, 1.0, 12.0])
def test_a_line_is_its_autocovariance_seen_through_the_window(decay):
    length, centre, bins = 4096, 200.3, np.arange(190.0, 212)
    window, lag = np.hanning(length), np.arange(1 - length, length)
    tapered = np.correlate(window, window, "full") / np.sum(window**2) * np.exp(-decay * np.abs(lag) / length)
    expected = np.cos(2 * np.pi * (bins[:, None] - centre) * lag / length) @ tapered / length
    shape = line_shapes(bins, np.array([centre]), np.array([decay]), np.array([1e4]))[0][0]
    assert shape == pytest.approx(expected, rel=0.01)


@given(st.integers(0, 1000))
def test_peaks_are_scipys(seed):
    values = np.random.default_rng(seed).normal(size=300).cumsum()
    tops, found = find_peaks(values, prominence=0, wlen=41)
    widths = peak_widths(
        values, tops, 0.5, (np.minimum(found["prominences"], 3), found["left_bases"], found["right_bases"])
    )
    assert local_maxima(values, 1.0).tolist() == find_peaks(values, height=1.0)[0].tolist()
    assert np.array(prominences_and_widths(values, tops, 20, 3.0)) == pytest.approx(
        np.array([found["prominences"], widths[0]])
    )


@given(st.floats(0.05, 5), st.floats(8, 120), st.sampled_from([2, 4, 8]))
def test_the_band_pass_is_scipys_butterworth(low, high, order):
    passband, hertz = BandPass.of((low, high), 256.0, 1, order), np.geomspace(0.02, 127, 60)
    sections = np.vstack([butter(2, low, "highpass", fs=256, output="sos"), butter(order, high, fs=256, output="sos")])
    expected = sosfreqz(sections, hertz, fs=256)[1]
    assert sosfreqz(passband.sections, hertz, fs=256)[1] == pytest.approx(expected, abs=1e-7)
    assert passband.gain(hertz / 256) == pytest.approx(np.abs(expected), abs=1e-7)


@pytest.mark.slow
@given(st.lists(st.integers(0, 600), max_size=6))
def test_the_band_pass_is_scipys_however_the_samples_are_cut(cuts):
    samples = 9.8 + np.random.default_rng(0).normal(size=(600, 2))
    passband = BandPass.of((1.0, 30.0), 256.0, 2, 8)
    passed = np.vstack([passband(part) for part in np.split(samples, sorted(cuts))])
    start = sosfilt_zi(passband.sections)[:, :, None] * samples[0]
    assert passed == pytest.approx(sosfilt(passband.sections, samples, axis=0, zi=start)[0], abs=1e-9)


@given(st.integers(0, 1000))
def test_the_history_holds_the_latest_samples_and_their_pitch(seed):
    random, rows = np.random.default_rng(seed), np.empty((0, 2))
    history = History(np.zeros((160, 2), np.float32), np.zeros(160 // PITCH_STEP + 2, np.float32))
    for count in random.integers(1, 40, 20):
        rows = np.vstack([rows, random.integers(99, size=(count, 2))])
        store(history.rows, history.pitches, history.end, rows[-count:], random.uniform(0.5, 2))
        history.end += count
        start = random.integers(len(rows))
        pitch = history.pitch(start)
        assert np.array_equal(history.samples(start), rows[start:][-160:])
        assert history.pitch_range(start) == pytest.approx((pitch.min() / pitch[-1], pitch.max() / pitch[-1]))

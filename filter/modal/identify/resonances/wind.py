"""Resonances from the response alone: Whittle's likelihood of Lorentzian lines on a smooth floor."""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ....jit import kernel, step
from ....method import Array, Complex, Mask
from ... import parameters as tuned
from ..spectra.spectrum import Segments, fast_length, segments, whole_rows
from .observed import Lines, Observed

HANN_BINS = 1.9  # neighbouring bins of a Hann window share their noise: about 35/18 of them count as one
SKIRT_END = 5  # reaches from its centre, where a line has all but faded and is cut off
SETTLED, STUCK = 0.03, 1e3  # the gain in ln likelihood that ends a fit, and the Levenberg–Marquardt damping that does
FEWEST_BINS = 2.5  # between two modes


@step
def _reciprocal(z: complex) -> complex:
    """Return 1/z, without the care for overflow that makes a complex division slow."""
    size = 1 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * size, -z.imag * size)


@step
def _windowed_pole(p: complex, fade: complex) -> complex:
    """∫₀¹ w(u)·e^(−pu) du for the Hann window's autocorrelation w; `fade` is 1 − e^(−p)."""
    middle = _reciprocal(p)
    below = _reciprocal(p - 2j * math.pi)
    above = _reciprocal(p + 2j * math.pi)
    ramps = 4 * middle * (1 - fade * middle) + below * (1 - fade * below) + above * (1 - fade * above)
    return ramps * (1 / 6) - fade * (below - above) * complex(0, 1 / (4 * math.pi))


@kernel
def _fill_shapes(bins: Array, centre: Array, decay: Array, reach: Array, fades: Complex, shapes: Array) -> None:
    for n in range(len(centre)):
        nudge = 1e-3 * max(decay[n], 1.0)
        nudged = 1 - (1 - fades[n]) * math.exp(-nudge)
        for k in range(len(bins)):
            away = abs(bins[k] - centre[n]) / reach[n]
            if away < SKIRT_END:
                p = complex(decay[n], 2 * math.pi * (bins[k] - centre[n]))
                near = 2 / (1 + (away * away) * (away * away))
                value = _windowed_pole(p, fades[n])
                slope = (_windowed_pole(p + nudge, nudged) - value) * (1 / nudge)
                shapes[0, n, k] = near * max(value.real, 0.0)
                shapes[1, n, k] = near * 2 * math.pi * slope.imag
                shapes[2, n, k] = near * decay[n] * slope.real
                shapes[3, n, k] = near * value.imag
                shapes[4, n, k] = -near * 2 * math.pi * slope.real


def line_shapes(bins: Array, centre: Array, decay: Array, reach: Array) -> Array:
    """Expected spectrum of each line of unit power, and its slopes by centre and by ln decay. Then its odd part,
    which it adds where the floor is coherent with it, and that part's slope by centre.

    Frequencies are in bins, and `decay` is ζω times the segment's length. Skirts fade beyond `reach`, where they
    depend on the load and the kind of sensor, and the floor takes over.
    """
    shapes = np.zeros((5, len(centre), len(bins)))
    _fill_shapes(bins, centre, decay, reach, 1 - np.exp(2j * np.pi * centre - decay), shapes)
    return shapes


def _fit_lines(
    bins: Array, power: Array, averages: float, centre: Array, centre_sd: Array, decay: Array, spacing: Array
) -> tuple[Array, Array, Array, Array, float, Array]:
    """Return the centre, decay and power of each line, the level beneath it, their coherence, and the fitted spectrum.

    The fit is by Fisher scoring, with weak priors (docs/method.md, equation 13).
    """
    count = len(centre)
    reach = 1.5 * np.maximum(spacing, 6.0)
    knots = np.linspace(bins[0], bins[-1], max(2, round((bins[-1] - bins[0]) / (2 * np.median(spacing))) + 2))
    hats = np.maximum(1 - np.abs(bins - knots[:, None]) / (knots[1] - knots[0]), 0)
    floor = np.log([np.quantile(power[hat > 0], 0.15) * 0.7 for hat in hats])
    near = np.abs(bins - centre[:, None]) <= 2 + decay[:, None] / 3
    beneath = np.exp(np.interp(centre, knots, floor))
    size = np.maximum(near @ power - near.sum(axis=1) * 1.5 * beneath, 0.3 * beneath)
    # Skirts lean with the slope of the load's spectrum and the kind of sensor; ignored, that shifts a centre by ζ/n.
    offsets = np.clip(np.log(bins / centre[:, None]), -1.0, 0.7)
    start = np.concatenate([centre, np.log(decay), np.log(size), np.full(count, 1.0), floor, [0.0]])
    widths = [centre_sd, np.full(count, 2.5), np.full(count, 4.0), np.full(count, 3.0), np.full(len(knots), 1.5)]
    stiffness = np.concatenate([*widths, [tuned.COHERENCE_SD]]) ** -2
    limit = np.concatenate([0.6 + decay / 6, np.full(len(start) - count - 1, 1.2), [0.3]])
    weight = averages / HANN_BINS

    def evaluate(x: Array) -> tuple[float, Array, Array]:
        sizes = np.exp(x[2 * count : 3 * count, None] + x[3 * count : 4 * count, None] * offsets)
        level, decays = np.exp(x[4 * count : -1] @ hats), np.exp(x[count : 2 * count])
        shape, by_centre, by_decay, odd, odd_by_centre = line_shapes(bins, x[:count], decays, reach)
        # An anchorage that shakes the cable also moves the sensor. The two add on one side of a line, and cancel on the
        # other, which would pass for a shift.
        cross = np.sqrt(2 * decays * np.exp(x[2 * count : 3 * count]))[:, None] * np.sqrt(level)
        lines = sizes * shape
        half = 0.5 * x[-1] * cross * odd
        slopes = np.vstack([
            sizes * by_centre + x[-1] * cross * odd_by_centre, sizes * by_decay + half, lines + half, lines * offsets,
            hats * (level + half.sum(axis=0)), np.sum(cross * odd, axis=0),
        ])  # fmt: skip
        model = np.maximum(lines.sum(axis=0) + level + 2 * half.sum(axis=0), 0.05 * level)
        return weight * np.sum(np.log(model) + power / model) + 0.5 * stiffness @ (x - start) ** 2, model, slopes

    x = start
    cost, model, slopes = evaluate(start)
    lm_damping = 0.01
    for _ in range(40):
        relative = slopes / model
        normal = weight * (relative @ relative.T) + np.diag(stiffness)
        gradient = weight * (relative @ (power / model - 1)) - stiffness * (x - start)
        factor = cho_factor(normal + lm_damping * np.diag(np.diag(normal)), check_finite=False)
        change = cho_solve(factor, gradient, check_finite=False)
        trial = x + np.clip(change, -limit, limit)
        trial[count : 2 * count] = np.clip(trial[count : 2 * count], math.log(0.003), np.log(np.pi * reach / 2))
        trial[-1] = min(max(trial[-1], -0.9), 0.9)
        tried = evaluate(trial)
        gained = cost - tried[0]
        if gained > 0:
            x = trial
            cost, model, slopes = tried
            lm_damping = lm_damping / 4
        else:
            lm_damping = max(lm_damping, 0.01) * 6
        if 0 < gained < SETTLED or lm_damping > STUCK:
            break
    at = np.clip(np.round(x[:count] - bins[0]).astype(int), 0, len(bins) - 1)
    rest = np.maximum(model[at] - slopes[2 * count + np.arange(count), at], 1e-9 * model[at])
    return x[:count], np.exp(x[count : 2 * count]), np.exp(x[2 * count : 3 * count]), rest, float(x[-1]), model


def _shapes(transforms: Complex, near: Mask, averages: float, faintness: Array) -> tuple[Complex, Array]:
    """Each line's shape over the channels, of unit length, and the relative deviation of each entry's size."""
    shapes = np.ones((len(near), transforms.shape[1]), complex)
    sd = np.full(shapes.shape, np.inf)
    for n in range(len(near) if transforms.shape[1] > 1 else 0):
        rows = transforms[:, :, near[n]].transpose(1, 0, 2).reshape(transforms.shape[1], -1)
        cross = rows @ rows.conj().T
        sizes, vectors = np.linalg.eigh(cross)
        shapes[n] = vectors[:, -1]
        stray = max(sizes[:-1].mean() / sizes[-1], 1e-12) / (np.abs(shapes[n]) ** 2 + 1e-12)
        sd[n] = np.sqrt(stray / (averages * max(near[n].sum() / 2, 1)) + (0.5 * stray) ** 2 + faintness[n] ** 2)
    return shapes, sd


def observe_in_wind(
    samples: Array, rate: float, channels: list[int], lines: Lines, in_plane: bool
) -> tuple[Observed, Array] | None:
    """Measure `lines` in the channels of one plane. Also returns each line's energy: power times seconds."""
    wanted = tuned.PERIODS_IN_SEGMENT * rate / lines.spacing.min()
    cut: Segments | None = None
    length = 0
    top = float(np.max(lines.frequency + 0.5 * lines.spacing))
    for most in (len(samples) / 2.2, len(samples) / 5, len(samples) / 12):
        length = 4 * fast_length(max(8, min(wanted, most) / 4))
        cut = segments(samples[:, channels], rate, length, min(int(top * length / rate) + 3, length // 2))
        if cut and cut.seconds > 0.5 * whole_rows(samples[:, channels]).sum() / rate:
            break
    step = rate / length
    if cut is None or lines.spacing.min() < FEWEST_BINS * step:
        return None
    first = max(2, int(np.min(lines.frequency - np.minimum(0.5 * lines.spacing, 0.4 * lines.frequency)) / step) - 1)
    each = np.abs(cut.transforms[:, :, first:]) ** 2
    typical = np.median(each.mean(axis=0), axis=1)
    if not np.all(typical > 0):
        return None
    each = np.sum(each / typical[:, None], axis=1)
    bins = np.arange(first, first + each.shape[1], dtype=float)
    power = each.mean(axis=0)
    # Gusts and blows put the information in fewer seconds.
    loudness = np.mean(each / power, axis=1)[min(2, len(each) - 1) :]
    evenness = loudness.mean() ** 2 / np.mean(loudness**2)
    averages = max(1.9 * evenness * cut.seconds * step, 1.2)
    centre, decay, size, beneath, coherence, model = _fit_lines(
        bins, power, averages, lines.frequency / step, lines.sd / step,
        np.maximum(2 * np.pi * lines.damping * lines.frequency / step, 0.01), lines.spacing / step,
    )  # fmt: skip

    # A load with peaks of its own, such as a deck's or footsteps, leaves more in the residual than chance does.
    deviance = 2 * averages * (power / model - 1 - np.log(power / model + 1e-300))
    around = np.abs(bins - centre[:, None]) <= 1.5 * lines.spacing[:, None] / step
    local = around @ deviance / np.maximum(around.sum(axis=1), 1) / tuned.USUAL_DEVIANCE
    overall = max(float(np.median(local)), 1.0)
    dispersion = np.maximum(local, overall)
    omega = 2 * np.pi * centre * step
    sigma = decay * step
    seconds = cut.seconds * evenness
    kappa = np.sqrt(sigma**2 + 2 * size * step * sigma / beneath)  # where the skirt meets the level beneath
    near = np.abs(bins - centre[:, None]) <= tuned.LINE_BINS + decay[:, None] / (2 * np.pi)
    near[np.arange(len(near)), np.argmin(np.abs(bins - centre[:, None]), axis=1)] = True
    # The fit sees energy put in over energy held; what is still held at the end was not dissipated.
    left = (near @ each[cut.closing].sum(axis=0)) / (near @ power) / (2 * cut.seconds)
    bound = dispersion * tuned.INEFFICIENCY * sigma / seconds * (kappa + sigma) / (kappa - sigma) ** 2
    crowding = 1 + 8 * sigma / (2 * np.pi * lines.spacing)
    omega_variance = bound * kappa
    sigma_variance = bound * crowding * (kappa + sigma)
    contrast = (near @ power) / (near.sum(axis=1) * beneath)
    clear = (contrast - 1 - np.log(contrast)) * averages * near.sum(axis=1) / HANN_BINS > tuned.CLEAR_EVIDENCE
    clear &= (contrast > tuned.CLEAR_CONTRAST) & (
        np.abs(centre * step - lines.frequency) < tuned.FARTHEST_LINE * lines.spacing
    )

    scaled = cut.transforms[:, :, first:] / np.sqrt(typical)[:, None]
    shapes, shape_sd = _shapes(scaled, near, averages, 0.5 / contrast)
    output_matrix = np.zeros((len(omega), samples.shape[1]), complex)
    output_matrix[:, channels] = shapes * np.sqrt(typical)
    amplitude, amplitude_sd = np.full(output_matrix.shape, np.nan), np.ones(output_matrix.shape)
    amplitude[:, channels] = np.abs(output_matrix[:, channels])
    amplitude_sd[:, channels] = np.minimum(shape_sd, 1.0)
    noise = np.full(samples.shape[1], np.nan)
    noise[channels] = np.quantile(beneath, 0.25) / len(channels) * typical * rate / 2 * 0.5
    # The floor takes up a little of each line's skirts, the more so in a short record; measured on simulated lines.
    skirts = 1.015 + 4 / max(seconds * lines.spacing.min(), 40)
    # A ratio of energies over a time t reads high by 1/t.
    damping = np.maximum(sigma - left - 1 / cut.seconds, 0.05 * sigma) / omega * skirts
    # A peaky load leans on the lines, and one that lasts for a few periods only may have a pitch of its own.
    peakiness = 1 - 1 / overall
    leaning = max(tuned.COHERENT_SHIFT * coherence**2, peakiness) * float(np.median(damping))
    # Under such a load, a line that is narrower than any mode is a tone of the load, raised by a mode beside it.
    forced = tuned.TONE_OFFSET * peakiness * np.maximum(1 - damping / (2 * tuned.UNDAMPED), 0)
    variances = np.concatenate(
        [omega_variance / omega**2 + forced**2, sigma_variance / omega**2, amplitude_sd.ravel() ** 2]
    )
    passing = tuned.PASSING_LOAD / (len(samples) / rate * lines.spacing.min()) ** 2
    # Where a usual damping would show and none does, the lines are the harmonics of one pull, and are off together.
    would_show = clear & (lines.orders > 0) & (tuned.OWN_DAMPING * 2 * math.pi * centre * step * seconds > 1)
    usual = float(np.median(damping[would_show])) if would_show.any() else math.inf
    common_sd = math.hypot(leaning, passing, tuned.TONE_OFFSET * max(1 - usual / tuned.UNDAMPED, 0.0))
    observed = Observed(
        lines.orders, np.full(len(omega), in_plane), clear, centre * step, damping,
        amplitude, False, np.diag(variances), output_matrix, 2 * sigma * size * step / rate, noise,
        common_sd, overall,
    )  # fmt: skip
    return observed, size * step * typical.sum() * cut.seconds

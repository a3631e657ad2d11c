"""From the modes of a decay to each part's own frequency and damping, or to the reason why not."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...config.schema.channel import DERIVATIVES, Channel
from ...config.schema.structure import Structure
from ...stream.messages.estimate import Estimate, Mode, Notice, Part
from ..method import Array
from . import advice, parameters, system
from .iteration import Prior, Solution, iterate
from .kernel import MAIN_OMEGA, MAIN_ZETA, MASS_RATIO, SUB_OMEGA, SUB_ZETA, DecayRecord
from .modes import ModalFit, Poles, columns, neighbours, refine
from .onset import Decay, is_mode

MODAL_NUMBERS = 4  # a frequency and a damping for each of two modes
ROUNDING = 1e-9  # room for rounding in ζ
PRIOR_ROUNDING = 1e-6  # in a known value
SAME_SYSTEM = 1e-5  # and between twins


def _carry(function: Callable[[Array], Array], values: Array, covariance: Array) -> tuple[Array, Array]:
    """Return a function's value, and its covariance to first order."""
    slopes = np.array([function(values + nudge) - function(values - nudge) for nudge in 1e-7 * np.eye(len(values))])
    return function(values), slopes.T @ covariance @ slopes / 4e-14


def _modes(poles_of: Callable[[Array], Poles], values: Array, covariance: Array) -> tuple[Mode, ...]:
    def measures(point: Array) -> Array:
        poles = poles_of(point)
        return np.r_[np.abs(poles) / (2 * np.pi), -poles.real / np.abs(poles)]

    found, found_covariance = _carry(measures, values, covariance)
    rows = sorted(np.r_[found, np.sqrt(np.abs(np.diag(found_covariance)))].reshape(4, -1).T.tolist())
    return tuple(
        Mode(order, frequency, zeta, zeta_sd, frequency_sd, float(2 * np.pi * zeta / np.sqrt(1 - zeta**2)))
        for order, (frequency, zeta, frequency_sd, zeta_sd) in enumerate(rows, start=1)
    )


def _free_modes(fit: ModalFit, which: list[int]) -> tuple[Mode, ...]:
    return _modes(lambda point: point.view(complex)[which], fit.poles.view(np.float64), fit.covariance())


def _part(values: Array, sds: Array, at: int) -> Part:
    frequency = float(np.exp(values[at]) / (2 * np.pi))
    return Part(frequency, frequency * float(sds[at]), float(values[at + 1]), float(sds[at + 1]))


def _weighed(fit: ModalFit, which: list[int]) -> ModalFit:
    return replace(fit, noise=fit.noise_near(fit.poles[which]))


def _energy(fit: ModalFit, which: list[int]) -> float:
    return float(np.sum(fit.motion(which) ** 2 / fit.noise))


def _merged(decay: Decay) -> tuple[ModalFit, float]:
    """Return the fit with one pole, its last, for the leading modes, and the share of their energy that this loses."""
    fit, leading = decay.fit, decay.leading
    others, poles = np.delete(fit.poles, leading), fit.poles[leading]
    if len(leading) > 1:
        held = replace(fit.stretch, ringing=np.r_[others, fit.stretch.ringing])
        tried = (ModalFit.at(held, np.array([pole]), fit.noise) for pole in (*poles, poles.mean()))
        poles = refine(held, min(tried, key=lambda trial: trial.cost).poles, fit.noise).poles
    merged = ModalFit.at(fit.stretch, np.r_[others, poles], fit.noise)
    return merged, (merged.cost - fit.cost) / _energy(fit, leading)


def _is_uneven(decay: Decay) -> bool:
    """Return a quick fall and then a slow one, with no beat, as when damping grows with amplitude."""
    poles, amplitudes = decay.fit.poles[decay.leading], decay.fit.amplitudes[decay.leading]
    if len(poles) < 2:
        return False
    fast, slow = np.argsort(poles.real)
    apart = poles[slow] - poles[fast]
    late = amplitudes[slow]
    early = amplitudes[fast]
    faint = np.all(np.abs(late) < parameters.FAINT_MODE * np.abs(early))
    in_step = abs(apart.imag) < apart.real / parameters.IN_STEP and np.all((late * early.conj()).real > 0)
    return bool((faint or in_step) and abs(apart.imag) < 2 * apart.real and apart.real > -poles[slow].real)


def _record(fit: ModalFit, which: list[int], channels: list[Channel], masses: list[int], locked: bool) -> DecayRecord:
    stretch = fit.stretch
    nuisance = columns(stretch.times, np.r_[np.delete(fit.poles, which), stretch.ringing])
    derivatives = np.array([DERIVATIVES[channel.kind] for channel in channels], dtype=np.int64)
    readings = np.ascontiguousarray(stretch.values)
    sides = np.array(masses, dtype=np.int64)
    return DecayRecord(stretch.times, readings, nuisance, sides, derivatives, fit.noise, locked)


def one_mass(blank: Estimate, decay: Decay, channels: list[Channel]) -> tuple[Estimate, Poles]:
    """Return `blank` filled in, and the poles of the curve that was fitted, nuisance included."""
    merged, lost = _merged(decay)
    last = [len(merged.poles) - 1]
    merged = _weighed(merged, last)
    record = _record(merged, last, channels, [0] * len(channels), locked=False)
    # Sensors may be anywhere on the mode, so all but the clearest have a gain of their own, started from the fit.
    sizes = merged.amplitudes[-1] / merged.poles[-1] ** record.derivatives
    clearest = int(np.argmax(np.abs(merged.amplitudes[-1]) ** 2 / merged.noise))
    gains = (sizes / sizes[clearest]).real - 1
    start = system.alone(merged.poles[-1])
    sds = np.r_[np.inf, np.inf, 0, 0, 0, np.where(np.arange(len(gains)) == clearest, 0, 1 + np.abs(gains))]
    solution = iterate(record, Prior(np.r_[start, gains], sds, coupled=False), start)
    values = solution.parameters
    sds = np.sqrt(np.diag(solution.covariance))
    warnings = []
    if not solution.converged or not abs(values[MAIN_ZETA]) < 1:
        failure = Notice("not-converged", "the filter did not settle: check the channels, or give `start` and a band")
        modes = _free_modes(merged, last)
        return replace(blank, modes=modes, warnings=(failure,), details={"converged": 0.0}), merged.poles
    if lost > parameters.BEAT_SHARE:
        pair = _free_modes(decay.fit, decay.leading)
        uneven = _is_uneven(decay)
        zetas = [mode.damping or 0.0 for mode in pair]
        warnings.append(advice.uneven(max(zetas), min(zetas)) if uneven else advice.beating(pair))
        # Under a beat, the structure's own damping may be anything down to none.
        sds[MAIN_ZETA] = np.hypot(sds[MAIN_ZETA], np.ptp(zetas) / 4 if uneven else values[MAIN_ZETA] / 2)
        apart = np.log(pair[1].frequency / pair[0].frequency)
        sds[MAIN_OMEGA] = np.hypot(sds[MAIN_OMEGA], apart / (4 if uneven else 2))

    def pole(point: Array) -> Poles:
        return np.exp(point[:1]) * complex(-point[1], np.sqrt(1 - point[1] ** 2))

    details = {"converged": 1.0, "passes": float(solution.passes)}
    modes = _modes(pole, values[:2], np.diag(sds[:2] ** 2))
    found = replace(blank, modes=modes, warnings=tuple(warnings), main=_part(values, sds, MAIN_OMEGA), details=details)
    return found, np.r_[merged.poles[:-1], pole(values)]


def _pair(decay: Decay) -> tuple[ModalFit, list[int]]:
    """Return the two modes that matter: the leading pair, unless a distant mode counts for more than its second."""
    fit, leading = decay.fit, decay.leading
    omega = np.abs(fit.poles[leading]).mean()
    # A high mode looms large in acceleration, but hardly moves the structure.
    shares = {
        k: _energy(fit, [k]) / _energy(fit, leading) * min(omega / abs(pole), 1) ** 4
        for k, pole in enumerate(fit.poles)
        if k not in leading and is_mode(fit.stretch, pole)
    }
    if max(shares.values(), default=0) < parameters.BEAT_SHARE:
        return fit, leading
    distant = max(shares, key=shares.__getitem__)
    merged, lost = _merged(decay)
    if lost > shares[distant]:
        return fit, leading
    return merged, [int(np.argmin(np.abs(merged.poles - fit.poles[distant]))), len(merged.poles) - 1]


def _prior(structure: Structure, channels: list[Channel]) -> Prior:
    mean = np.zeros(5 + len(channels))
    sd = np.r_[np.full(5, np.inf), [c.sensitivity_tolerance for c in channels]]
    if structure.main_frequency is not None:
        mean[MAIN_OMEGA] = np.log(2 * np.pi * structure.main_frequency)
        sd[MAIN_OMEGA] = structure.main_frequency_sd / structure.main_frequency
    if structure.main_damping is not None:
        mean[MAIN_ZETA], sd[MAIN_ZETA] = structure.main_damping, structure.main_damping_sd
    if structure.mass_ratio is not None:
        mean[MASS_RATIO], sd[MASS_RATIO] = structure.mass_ratio, structure.mass_ratio_sd
    return Prior(mean, sd if len(channels) > 1 else np.r_[sd[:5], 0], coupled=True)


def _starts(fit: ModalFit, pair: list[int], record: DecayRecord, structure: Structure) -> list[Array]:
    """Give starting values, the likeliest first. The last two assume only that the parts are roughly in tune."""
    poles, mu, starts = fit.poles[pair], structure.mass_ratio, []
    omega = float(np.abs(poles).mean())
    if len(pair) == 2 and len(set(record.masses)) == 2:
        starts.append(system.from_both_masses(fit, pair, record, mu))
    elif len(pair) == 2 and structure.main_frequency and structure.main_damping is not None:
        starts.append(system.from_first_stage(poles, 2 * np.pi * structure.main_frequency, structure.main_damping, mu))
    elif len(pair) == 2:
        ratios = [mu] if mu else [0.01, 0.05]
        starts += sorted((p for r in ratios for p in system.with_these_modes(poles, r)), key=lambda p: -p[SUB_ZETA])[:4]
    return [*starts, *(np.array([np.log(omega), 0.005, np.log(omega), zeta, mu or 0.02]) for zeta in (0.02, 0.1))]


def _solve(record: DecayRecord, prior: Prior, starts: list[Array], good: float) -> Solution:
    """Try each start until one fits as well as free modes do; after the first, with the paper's differentiator."""
    solutions = []
    for start in starts:
        solutions.append(iterate(record, prior, start, bool(solutions) and record.derivatives.tolist() == [0]))
        if solutions[-1].converged and solutions[-1].cost < good:
            break
    return min(solutions, key=lambda solution: solution.cost - solution.converged)


def _is_determined(values: Array, sds: Array, fragile: bool) -> bool:
    """Return whether the uncertainties are small enough. Larger ones, from a linear model, understate the error."""
    mu = values[MASS_RATIO]
    zetas = [MAIN_ZETA, SUB_ZETA]
    width = np.sqrt(abs(mu)) + abs(values[MAIN_OMEGA] - values[SUB_OMEGA]) + abs(values[SUB_ZETA] - values[MAIN_ZETA])
    narrow = sds[:MASS_RATIO].max() < (parameters.NARROW_IF_FRAGILE if fragile else parameters.NARROW) * width
    physical = np.all(values[zetas] > -parameters.PLAUSIBLE_SDS * sds[zetas] - ROUNDING)
    return bool(narrow and physical and mu > parameters.MASS_RATIO_SDS * sds[MASS_RATIO])


def _twins(solution: Solution, prior: Prior) -> list[Array]:
    """Return the solution and every other system with its modes that is physical and agrees with what is known."""
    values = solution.parameters
    sds = np.sqrt(np.diag(solution.covariance))
    poles = system.coupled_poles(values, locked=False)
    found = [values]
    slack = parameters.PLAUSIBLE_SDS * sds[[MAIN_ZETA, SUB_ZETA]].max() + ROUNDING
    for twin in system.with_these_modes(poles, values[MASS_RATIO]) if len(poles) == 2 else ():
        known = np.all(np.abs(twin - prior.mean[:5]) <= parameters.PLAUSIBLE_SDS * prior.sd[:5] + PRIOR_ROUNDING)
        if known and min(twin[MAIN_ZETA], twin[SUB_ZETA]) > -slack and np.abs(twin - values).max() > SAME_SYSTEM:
            found.append(twin)
    return sorted(found, key=lambda twin: -twin[SUB_ZETA])


def two_masses(blank: Estimate, decay: Decay, channels: list[Channel], structure: Structure) -> tuple[Estimate, Poles]:
    """Return what `one_mass` does, for a main structure and a sub-structure."""
    fit, pair = _pair(decay)
    if len(pair) == len(neighbours(fit.poles[pair], 0)):
        fit = _weighed(fit, pair)
        modes = _free_modes(fit, pair)
    else:  # modes far apart have each their own noise
        pair = sorted(pair, key=lambda k: abs(fit.poles[k]))
        modes = tuple(replace(_free_modes(_weighed(fit, [k]), [k])[0], order=n + 1) for n, k in enumerate(pair))
        fit = replace(fit, noise=np.maximum(*(_weighed(fit, [k]).noise for k in pair)))
    warnings = ()
    if len(pair) == 1:
        modes = (Mode(1, modes[0].frequency),)
        warnings = (advice.ONE_MODE,)

    def modes_only(reason: Notice, **details: float) -> tuple[Estimate, Poles]:
        return replace(blank, modes=modes, warnings=(reason, *warnings), details=details), fit.poles

    masses = [int(channel.on == "sub") for channel in channels]
    prior = _prior(structure, channels)
    one_sided = len(set(masses)) == 1
    unknown = int(np.isinf(prior.sd).sum())
    if one_sided and unknown > MODAL_NUMBERS:
        return modes_only(advice.ONE_SENSOR)
    fragile = one_sided and unknown == MODAL_NUMBERS
    record = _record(fit, pair, channels, masses, structure.main_includes_damper)
    starts = _starts(fit, pair, record, structure)
    good = fit.cost + parameters.MISFIT_CHI2
    notices = []
    solution = _solve(record, prior, starts, good)
    if solution.cost > good and not one_sided:
        # A sensor is seldom at a pendulum's centre of percussion, or at a mode's antinode.
        loose = replace(prior, sd=np.r_[prior.sd[:5], np.where(masses, np.maximum(prior.sd[5:], 0.5), prior.sd[5:])])
        rescaled = _solve(record, loose, starts[:1], good)
        scale = (1 + rescaled.gains[masses.index(1)]) / (1 + rescaled.gains[masses.index(0)])
        is_better = rescaled.cost - fit.cost < (solution.cost - fit.cost) / parameters.MUCH_BETTER
        if is_better and 1 / parameters.MOST_RESCALE < scale < parameters.MOST_RESCALE:
            solution = rescaled
            notices = [advice.rescaled(channels[masses.index(1)].name, float(scale))]
    details = {"converged": float(solution.converged), "passes": float(solution.passes)}
    excess, covariance = solution.cost - fit.cost, solution.covariance
    strained = excess > parameters.MISFIT_CHI2
    gain_error = np.abs(solution.gains).max()
    if strained and (excess > parameters.MISFIT_SHARE * _energy(fit, pair) or gain_error > parameters.MOST_GAIN_ERROR):
        return modes_only(advice.MISFIT, **details)
    if not _is_determined(solution.parameters, np.sqrt(np.abs(np.diag(covariance))), fragile):
        weak = advice.ONE_SENSOR if fragile else advice.TOO_LITTLE
        return modes_only(advice.MISFIT if strained else weak, **details)
    if not solution.converged:
        return modes_only(advice.NOT_CONVERGED, **details)

    covariance = covariance * (excess if strained else 1)  # the most that the misfit could shift a parameter
    poles = fit.poles
    notices = notices + [advice.STRAINED] * strained
    coupled = system.coupled_poles(solution.parameters, record.locked)
    if not strained and len(coupled):
        modes = _modes(lambda point: system.coupled_poles(point, record.locked), solution.parameters, covariance)
        poles = np.r_[np.delete(fit.poles, pair), coupled]
    values, covariance = _carry(system.unloaded if record.locked else np.copy, solution.parameters, covariance)
    if fragile and not record.locked and len(twins := _twins(solution, prior)) > 1:
        values = twins[0]
        covariance = covariance + sum(np.outer(twin - values, twin - values) for twin in twins[1:])
        notices.append(advice.TWINS)
    sds = np.sqrt(np.abs(np.diag(covariance)))
    mu = float(values[MASS_RATIO])
    main, sub = _part(values, sds, MAIN_OMEGA), _part(values, sds, SUB_OMEGA)
    if structure.sub_is_damper:
        slopes = np.array([-1, 0, 1, 0, 1 / (1 + mu)])
        figures, remarks = advice.tuning(main, sub, mu, float(np.sqrt(abs(slopes @ covariance @ slopes))))
        details = details | figures
        notices = notices + remarks
    found = replace(blank, modes=modes, warnings=tuple(notices), details=details, main=main, sub=sub)
    return replace(found, mass_ratio=mu, mass_ratio_sd=float(sds[MASS_RATIO])), poles

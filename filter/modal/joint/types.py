"""The cables of one type, fitted together (docs/method.md, section 10).

Each cable's EI, fixity, lost length and error of mass are those of its type, with some scatter. A cable's own posterior
is updated by what the others say of the type: their lift-offs, and the EI that their modes show.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ....config.schema.cable import Cable
from ....config.schema.calibration import Calibration
from ....stream.messages.estimate import Estimate
from ...method import Array
from .. import parameters as tuned
from ..identify.posterior.belief import EI, FIXITY, LENGTH, LOST_LENGTH, MASS, TENSION, VARIABLES, Belief
from ..identify.posterior.informed import Informed, equations_of, informed, updated
from . import evidence
from .known import KnownTension, check_make

SHARED = [EI, FIXITY, LOST_LENGTH, MASS]


@dataclass
class TypeMember:
    """One cable of a type, with what its record says by itself."""

    cable: Cable
    result: Estimate
    belief: Belief
    known: KnownTension | None = None  # by a jack, while the record was taken


@dataclass
class LiftOff:
    """A known tension: that of this survey, or one that a cable's calibration holds."""

    member: int
    equations: Array
    calibration: Calibration | None = None  # None if it is of this survey
    wrong: float = 0.0  # the probability
    loosening: float = 1.0  # the factor on its deviation that allows for that

    @property
    def loosened(self) -> Array:
        return self.equations / self.loosening


class FittedMember(NamedTuple):
    """One cable, after the joint fit."""

    informed: Informed
    of_type: Calibration | None  # what the other cables say of this one
    lift_off: Calibration | None  # what its own known tension says, for later surveys to judge afresh
    weighed_lift_off: Calibration | None  # the same for a setup, loosened by its chance of being wrong
    kept: list[
        Calibration
    ]  # those of its own calibrations that were not left out, each as much loosened as it was here
    suspects: list[Calibration | None]  # those that may be wrong, and None if its known tension may be

    @property
    def is_stray(self) -> bool:
        return self.informed.stray > tuned.SUSPECT

    @property
    def has_suspect_lift_off(self) -> bool:
        return bool(self.suspects)


def mistaken_mass(member: TypeMember, fitted: FittedMember) -> float | None:
    """Return the share by which the fit has had to change the mass, if that is far beyond its tolerance."""
    error = fitted.informed.belief.moments()[0][MASS]
    usual = math.hypot(member.cable.mass_sd, member.known.sd if member.known else tuned.JACK_SD)
    return math.expm1(error) if abs(error) > tuned.SIGNIFICANT_SDS * usual else None


def _log_usual_ei(member: TypeMember) -> float:
    """A type's EI is taken over m², so that a few strands more or less do not matter."""
    return 2 * math.log(member.cable.mass_per_length)


def _shifted(member: TypeMember, equations: Array, sense: int) -> Array:
    """Return a member's equations in the variables of its type (`sense` 1), or the reverse (−1)."""
    moved = equations.copy()
    moved[:, LENGTH] = 0.0
    moved[:, -1] -= sense * equations[:, EI] * _log_usual_ei(member)
    return moved


@dataclass
class TypeFit:
    name: str
    members: Sequence[TypeMember]
    lift_offs: list[LiftOff] = field(default_factory=list)
    of_ei: dict[int, Array] = field(default_factory=dict)  # for the members that share theirs
    strays: set[int] = field(default_factory=set)  # members that say nothing of the type
    lost_length: float = 0.0  # roughly, as its scatter is in proportion

    def run(self) -> list[FittedMember]:
        """Return each member's result. The second pass is linear about the first, and leaves out what did not fit."""
        self._check()
        self.lost_length = float(np.median([one.belief.moments()[0][LOST_LENGTH] for one in self.members]))
        self._share_ei()
        for _ in range(2):
            self._take_lift_offs()
            self._weigh_lift_offs()
            beliefs = self._update_all()
            self.strays |= {index for index, (_, stray) in enumerate(beliefs) if stray > 0.5}
            self.lost_length = float(np.median([belief.moments()[0][LOST_LENGTH] for belief, _ in beliefs]))
        information = self._information()
        return [self._fitted(index, information) for index in range(len(self.members))]

    def next_lift_off(self, fitted: Sequence[FittedMember]) -> int | None:
        """Return the member on which one more lift-off would lessen the sum of the relative variances most."""
        fitting = [index for index, one in enumerate(fitted) if one.informed.stray < 0.5]
        if not fitting:
            return None
        covariances = np.array([fitted[index].informed.belief.moments()[1] for index in fitting])
        scatter = np.array([self._scatter(self.members[index]) for index in fitting])
        lines = np.array([fitted[index].informed.belief.regression(TENSION) for index in fitting])
        slopes = (lines[:, :-1] / lines[:, :1])[:, SHARED]
        # Of each cable's covariance, the part that is its type's.
        values, vectors = np.linalg.eigh(
            np.median(covariances[:, SHARED][:, :, SHARED], 0) - np.diag(scatter.mean(0) ** 2)
        )
        loadings = slopes @ vectors * np.sqrt(np.maximum(values, 0.0))
        variances = np.maximum(covariances[:, TENSION, TENSION], np.sum(loadings**2, axis=1))
        between = loadings @ loadings.T
        np.fill_diagonal(between, variances)
        gains = np.sum(between**2, axis=1) / (variances + tuned.JACK_SD**2)
        gains[[self.members[index].known is not None for index in fitting]] = 0.0
        return fitting[int(np.argmax(gains))] if gains.any() else None

    def _check(self) -> None:
        check_make(self.name, [one.cable for one in self.members])
        for one in self.members:
            if one.known and one.result.tension:
                one.known.check_against(one.result.tension, one.cable.name)

    def _scatter(self, member: TypeMember) -> Array:
        """Return the deviation of each shared variable from that of the type."""
        lost = math.hypot(tuned.LEAST_LOST_SCATTER, tuned.LOST_LENGTH_SCATTER * self.lost_length)
        return np.array([tuned.EI_SCATTER, tuned.FIXITY_SCATTER, lost, tuned.MASS_SCATTER * member.cable.mass_sd])

    def _scatter_root(self, member: TypeMember, equations: Array) -> Array:
        """Return the Cholesky factor of the equations' covariance, with the member's scatter about its type."""
        by_length = equations[:, LENGTH] * member.cable.length_sd
        own = np.column_stack([equations[:, SHARED] * self._scatter(member), by_length])
        return np.linalg.cholesky(np.eye(len(own)) + own @ own.T).astype(float)

    def _across(self, member: TypeMember, equations: Array, sense: int) -> Array:
        """Turn equations for a member into those for its type (`sense` 1), or back (−1)."""
        return np.linalg.solve(self._scatter_root(member, equations), _shifted(member, equations, sense)).astype(float)

    def _share_ei(self) -> None:
        """Keep the equations for EI that agree with their median."""
        found = {index: evidence.of_ei(one.belief) for index, one in enumerate(self.members)}
        equations = {index: equation for index, equation in found.items() if equation is not None}
        if not equations:
            return
        log_ei, sd = np.array([self.members[index].belief.interval(EI) for index in equations]).T
        log_ei -= [_log_usual_ei(self.members[index]) for index in equations]
        sd = np.hypot(sd, tuned.EI_SCATTER)
        agrees = np.abs(log_ei - np.median(log_ei)) < tuned.SIGNIFICANT_SDS * np.hypot(sd, np.median(sd) / 2)
        self.of_ei = {index: equations[index] for index, is_alike in zip(equations, agrees, strict=True) if is_alike}

    def _take_lift_offs(self) -> None:
        information = self._information()
        self.lift_offs = []
        for index, one in enumerate(self.members):
            for calibration in one.cable.calibrations:
                if not calibration.of_type:
                    self.lift_offs.append(LiftOff(index, equations_of([calibration], one.belief), calibration))
            if one.known:
                context = self._from_others(index, information)
                self.lift_offs.append(LiftOff(index, evidence.of_known_tension(one.belief, one.known, context)[None]))

    def _of_eis(self) -> Array:
        """Return what each member's EI says of the type: [member, …], the normal equations with their values."""
        information = np.zeros((len(self.members), VARIABLES + 1, VARIABLES + 1))
        sharing = {index: equation for index, equation in self.of_ei.items() if index not in self.strays}
        of_ei = {index: self._across(self.members[index], equation[None], 1) for index, equation in sharing.items()}
        # Their errors are correlated in an unknown way, so their weights add up to a few cables.
        precision = np.array([equation[0, EI] ** 2 for equation in of_ei.values()])
        for (index, equation), share in zip(of_ei.items(), precision / max(precision.sum(), 1e-300), strict=True):
            information[index] = min(tuned.EI_WORTH * share, 1.0) * equation.T @ equation
        return information

    def _information(self) -> Array:
        """Return the same with the lift-offs."""
        information = self._of_eis()
        for index in {one.member for one in self.lift_offs} - self.strays:
            own = np.vstack([one.loosened for one in self.lift_offs if one.member == index])
            equations = self._across(self.members[index], own, 1)
            information[index] += equations.T @ equations
        return information

    def _from_others(self, index: int, information: Array) -> Array:
        """Return the equations that the other members give for this one."""
        total = information.sum(axis=0) - information[index]
        scale = np.sqrt(np.diag(total)[:-1].clip(1e-12))
        values, vectors = np.linalg.eigh(total[:-1, :-1] / np.outer(scale, scale))
        is_known = (values > 1e-8) & (np.sum(np.diag(total)[:-1]) > 1e-8)
        roots, vectors = np.sqrt(values[is_known]), vectors[:, is_known].T
        equations = np.column_stack([roots[:, None] * vectors * scale, vectors @ (total[:-1, -1] / scale) / roots])
        return self._across(self.members[index], equations, -1)

    def _expected(self) -> Belief:
        """Return what is believed of the type before any lift-off: the pool of the jacked cables' own beliefs."""
        pool = None
        for count, index in enumerate(sorted({one.member for one in self.lift_offs}), 1):
            member = self.members[index]
            own = member.belief.given(self._from_others(index, self._of_eis()))[0].doubting_the_setup()
            own = replace(own, mean=own.mean - np.eye(VARIABLES)[EI] * _log_usual_ei(member))
            pool = pool.mixed_with(own, 1 / count) if pool else own
        assert pool is not None
        return pool

    def _given(self, expected: Belief, loosenings: Array) -> tuple[Belief, float]:
        """Return the type's belief after the lift-offs, each so much loosened, and the ln density of their values."""
        log_scale = 0.0
        rows = []
        for index in {one.member for one in self.lift_offs}:
            own = [
                (one.equations, by) for one, by in zip(self.lift_offs, loosenings, strict=True) if one.member == index
            ]
            equations = np.vstack([equations / by for equations, by in own])
            log_scale += sum(len(equations) * math.log(by) for equations, by in own)
            log_scale += np.log(np.diag(self._scatter_root(self.members[index], equations))).sum()
            rows.append(self._across(self.members[index], equations, 1))
        # However many there are, seven rows say the same, up to a factor on the density that all hypotheses share.
        belief, log_density = expected.given(np.asarray(np.linalg.qr(np.vstack(rows), mode="r")))
        return belief, log_density - log_scale

    def _weigh_lift_offs(self) -> None:
        """Weigh the hypotheses that all are right and that one is wrong, and loosen each by its chance of that."""
        if not self.lift_offs:
            return
        expected = self._expected()
        if_wrong = [
            evidence.loosening_if_wrong(self.members[one.member].belief, one.equations) for one in self.lift_offs
        ]
        loosenings = np.ones(len(if_wrong))
        left = list(range(len(if_wrong)))
        while left:
            each = [self._given(expected, np.where(np.arange(len(if_wrong)) == k, if_wrong, loosenings)) for k in left]
            log_weights = [log_density + math.log(tuned.WRONG_LIFT_OFF) for _, log_density in each]
            chances = np.exp(log_weights - np.logaddexp.reduce([*log_weights, self._given(expected, loosenings)[1]]))
            if chances.max() > tuned.DISCARDED:  # the rest are then judged without it
                worst = left.pop(int(np.argmax(chances)))
                loosenings[worst] = if_wrong[worst]
                self.lift_offs[worst].wrong = float(chances.max())
                self.lift_offs[worst].loosening = math.inf
                continue
            for k, chance, (without, _) in zip(left, chances.tolist(), each, strict=True):
                one = self.lift_offs[k]
                miss = _shifted(self.members[one.member], one.equations, 1) @ np.append(without.moments()[0], -1.0)
                one.wrong = chance
                # Two that are as likely to be wrong then give the variance of their mixture.
                one.loosening = math.sqrt(1 + chance / (1 - chance) * (miss @ miss) / 2)
            break

    def _evidence_for(self, index: int, information: Array) -> tuple[list[Calibration], Array | None]:
        """Return a member's calibrations, the type's last, and the equation of its own jack."""
        member = self.members[index]
        calibrations, jack = [], None
        for one in self.lift_offs:
            if one.member == index and one.calibration:
                rows = (np.array(one.calibration.equations) / one.loosening).tolist()
                calibrations.append(one.calibration.model_copy(update={"equations": tuple(map(tuple, rows))}))
            elif one.member == index and member.known:
                jack = evidence.of_jack(member.known) / one.loosening
        is_jacked = any(
            one.member not in (index, *self.strays) and one.wrong < tuned.DISCARDED for one in self.lift_offs
        )
        stored = [one for one in member.cable.calibrations if one.of_type and one.tension]
        if stored and all(
            one.member == index for one in self.lift_offs
        ):  # from lift-offs that this survey no longer has
            calibrations += stored
        elif len(equations := self._from_others(index, information)):
            tension = member.result.tension if is_jacked else None
            source = f"the other cables of type {self.name}"
            calibrations.append(evidence.calibration_of(member.cable, equations, source, "type", tension, True))
        return calibrations, jack

    def _update_all(self) -> list[tuple[Belief, float]]:
        information = self._information()
        return [updated(one.belief, *self._evidence_for(index, information)) for index, one in enumerate(self.members)]

    def _fitted(self, index: int, information: Array) -> FittedMember:
        member = self.members[index]
        calibrations, jack = self._evidence_for(index, information)
        tension = member.result.tension or 1.0
        shares = {cause: size / tension for cause, size in member.result.budget.items()}
        after = informed(member.belief, shares, calibrations, jack)
        own = [one for one in self.lift_offs if one.member == index]
        lift_off = weighed = None
        for one in own:
            if member.known and one.calibration is None and one.wrong < tuned.DISCARDED:
                source = f"a lift-off at {member.known.tension / 1e3:.5g} kN"
                lift_off, weighed = (
                    evidence.calibration_of(member.cable, equations, source, source, member.known.tension)
                    for equations in (one.equations, one.loosened)
                )
        of_type = next((one for one in calibrations if one.of_type and after.stray < 0.5), None)
        kept = [one for one in calibrations if not one.of_type and np.any(one.equations)]
        suspects = [one.calibration for one in own if one.wrong > tuned.SUSPECT]
        return FittedMember(after, of_type, lift_off, weighed, kept, suspects)

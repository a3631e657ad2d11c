"""What a survey finds of one cable, and its row of the CSV."""

import json
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import takewhile
from typing import TYPE_CHECKING, NamedTuple

from ....config import Setup, UserError
from ....config.schema.cable import Cable
from ....config.schema.calibration import Calibration
from ....config.tables.numbers import read_amount, without_plus_minus
from ....config.units import FORCE, to_share
from ....daq.files.csv_output import as_text
from ....filter.alarms.rules import TensionReading
from ....filter.modal.joint.known import KnownTension
from ....stream.messages.estimate import Estimate, Notice
from ...present.notices import for_client
from ...present.plot_data import leading_mode
from ...present.report.fingerprint import Fingerprint
from ...present.wording import STAMPS, Z95, Units, codes, narrowing, sentence
from .errors import as_finding
from .shift import Shift
from .sources import TOO_SHORT, Agreement, TensionSource
from .table.results import other_inputs

if TYPE_CHECKING:
    from ....filter.modal.identify.posterior.belief import Belief

# Of the CSV, which a later survey reads. In format 1, "unknown" ends were elastic. Format 3 brought the joint fit.
FORMAT = 3
OF_A_LIFT_OFF = "lift-off "  # begins the identity of a calibration that a survey made


class Basis(StrEnum):
    """What a tension rests on."""

    RECORD = "record"  # its own alone
    TYPE = "type"  # and the EI that the other cables of its type show
    CALIBRATED = "calibrated"  # and known tensions: its own earlier ones, or those of its type
    JACK = "jack"  # a lift-off on this cable in this survey

    @property
    def rests_on_a_jack(self) -> bool:
        return self in (Basis.CALIBRATED, Basis.JACK)


class Tolerance(NamedTuple):
    """How far a tension may be from its design: a share of that, or else a force."""

    share: float = 0.05
    force: float = 0.0

    @classmethod
    def parse(cls, typed: str) -> "Tolerance":
        try:
            amount = read_amount(without_plus_minus(typed), None, has_points=True)
            written = "{!r} {}".format(*amount) if amount else typed
            size = to_share(written, 1.0, FORCE)
            is_force = size != to_share(written, 2.0, FORCE)
        except ValueError as error:
            raise UserError(f"the tolerance about the design: {error}") from None
        if not 0 < size < (1e12 if is_force else 1):
            raise UserError(f'the tolerance {typed} is not a share between 0 and 1; write 5% as "5%" or 0.05')
        return cls(0.0, size) if is_force else cls(size)

    def of(self, design: float | None) -> float:
        return self.share or (self.force / design if design else 0.0)

    def words(self, units: Units) -> str:
        return f"±{100 * self.share:g}%" if self.share else f"±{self.force / units.force_size:.4g} {units.force}"


class HistoryEntry(NamedTuple):
    """A cable in one survey. The change is since the last survey before it that measured the cable."""

    survey: str
    name: str | None = None
    tension: float | None = None
    tension_sd: float | None = None
    change: float | None = None
    change_sd: float = 0.0
    has_other_inputs: bool = False
    is_at_hand: bool = False
    is_by_jack: bool = False
    is_change_of_records: bool = False  # and so not the ratio of the tensions

    @property
    def has_changed(self) -> bool:
        return self.change is not None and abs(self.change) > Z95 * self.change_sd


@dataclass
class Finding:
    """One cable's part of a survey. With a `problem`, it could not be analysed."""

    name: str
    group: str | None = None
    units: Units | None = None  # of the forces in its warnings
    setup: Setup | None = None
    sources: list[TensionSource] = field(default_factory=list)
    result: Estimate | None = None
    alone: Estimate | None = None  # with the tension that its records give with no calibration and no other cable
    basis: Basis = Basis.RECORD
    known: KnownTension | None = None  # as the table has it
    is_known_used: bool = False
    belief: "Belief | None" = None  # if it takes part in a joint fit
    belief_key: Hashable = None
    awaits_fit: bool = False  # which was put off
    calibrations: list[Calibration] = field(default_factory=list)  # that go into the fit, and then on to later surveys
    for_setup: list[Calibration] | None = None  # what the fit made of them
    refuted: list[str] = field(default_factory=list)  # the identities of those that it left out
    is_next_lift_off: bool = False
    mistake: UserError | None = None  # in its type or its known force, which then is not used
    agreement: Agreement | None = None
    problem: str | None = None
    error: Exception | None = None  # that the problem words
    is_pending: bool = False  # its analysis was put off
    warnings: list[Notice] = field(default_factory=list)
    temperature: float | None = None  # °C
    from_group: float | None = None
    earlier: float | None = None
    change: float | None = None
    change_sd: float = 0.0
    stated_names: list[str] = field(default_factory=list)  # that its table says it used to have
    is_change_of_records: bool = False  # and so not the ratio of the two tensions
    is_same_record: bool = False  # as the earlier survey's, so that its change says nothing of the cable
    shift: Shift | None = None  # of the whole bridge
    history: list[HistoryEntry] = field(default_factory=list)  # with an entry for each survey, if there are several

    @property
    def reading(self) -> TensionReading | None:
        return TensionReading.of(self.result, one_record=False) if self.result else None

    @property
    def reading_alone(self) -> TensionReading | None:
        return TensionReading.of(self.alone, one_record=False) if self.alone else None

    @property
    def tension_alone(self) -> float | None:
        """What its records give, if its tension rests on more."""
        return self.alone.tension if self.alone and self.basis is not Basis.RECORD else None

    @property
    def cable(self) -> Cable | None:
        return self.setup and self.setup.cable

    @property
    def type(self) -> str | None:
        return self.cable and self.cable.type

    @property
    def learnt(self) -> list[Calibration]:
        """The calibrations with which a setup gives this survey's tension."""
        return self.calibrations if self.for_setup is None else self.for_setup

    @property
    def carried(self) -> list[Calibration]:
        """What a later survey takes over: the lift-offs of surveys, and what they said of its type."""
        of_surveys = (one for one in self.calibrations if one.of_type or one.identity.startswith(OF_A_LIFT_OFF))
        return [one for one in of_surveys if one.tension]

    @property
    def has_lift_off_in_use(self) -> bool:
        """Whether its own of this survey is among those `learnt`."""
        return self.is_known_used and any(self.known and one.tension == self.known.tension for one in self.learnt)

    def refuse(self, code: str, mistake: UserError) -> None:
        self.mistake = self.mistake or mistake
        self.warnings.append(Notice(code, sentence(str(mistake).removeprefix(f"{self.name}: "))))

    @property
    def files(self) -> list[Fingerprint]:
        return [file for source in self.sources if source.identity for file in source.identity.files]

    @property
    def note(self) -> str | None:
        return self.cable and self.cable.note

    @property
    def why_not(self) -> str:
        """Of a cable that has no tension."""
        return self.problem or " ".join(notice.message for notice in self.warnings) or TOO_SHORT

    @property
    def why_not_in_report(self) -> str:
        """The same, for a reader who knows no command."""
        if self.error:
            source = next((source for source in self.sources if source.error is self.error), None)
            return source.why_not if source else as_finding(self.error)
        return " ".join(for_client(notice) for notice in self.warnings if notice.code not in STAMPS) or TOO_SHORT

    @property
    def design(self) -> float | None:
        return self.cable and self.cable.target_tension

    @property
    def from_design(self) -> float | None:
        return self.reading.tension / self.design - 1 if self.reading and self.design else None

    @property
    def from_design_sd(self) -> float:
        return (self.result.tension_sd or 0.0) / self.design if self.result and self.design else 0.0

    @property
    def former_names(self) -> list[str]:
        earlier = takewhile(lambda entry: not entry.is_at_hand, self.history)
        names = (entry.name for entry in earlier if entry.name and entry.name not in (self.name, as_text(self.name)))
        return list(dict.fromkeys(names))

    @property
    def measured_change(self) -> float | None:
        return None if self.is_same_record else self.change

    @property
    def has_changed(self) -> bool:
        return self.measured_change is not None and abs(self.measured_change) > Z95 * self.change_sd

    @property
    def own_change(self) -> tuple[float | None, float]:
        """Beyond the bridge's common shift, if there is one, and its deviation."""
        if self.shift is None or self.change is None or self.is_same_record:
            return None, 0.0
        return self.shift.without(self.change, self.change_sd)

    @property
    def stands_out(self) -> bool:
        """It has changed, and otherwise than the rest have."""
        own, sd = self.own_change
        return self.has_changed if own is None else abs(own) > Z95 * sd

    def verdict(self, tolerance: Tolerance) -> str | None:
        """Return whether the whole 95% interval lies within the tolerance, outside it, or on both sides."""
        if self.from_design is None:
            return None
        beyond = abs(self.from_design) - tolerance.of(self.design)
        margin = Z95 * self.from_design_sd
        return "outside" if beyond > margin else "within" if beyond < -margin else "borderline"

    def side(self, tolerance: Tolerance) -> str | None:
        """Return whether the value lies within the tolerance, above it or below it, however wide its interval is."""
        if self.from_design is None:
            return None
        if abs(self.from_design) <= tolerance.of(self.design):
            return "within"
        return "above" if self.from_design > 0 else "below"

    def verdict_in_words(self, tolerance: Tolerance) -> str | None:
        verdict = self.verdict(tolerance)
        return f"borderline, value {self.side(tolerance)}" if verdict == "borderline" else verdict

    def columns(self, tolerance: Tolerance, particulars: Mapping[str, str]) -> dict[str, object]:
        """Return its row of the CSV, in SI units."""
        result = self.result
        reading = self.reading_alone
        cable = self.cable
        carried = [one.model_dump(mode="json", exclude_defaults=True) for one in self.carried]
        mode = result and leading_mode(result)
        own, own_sd = self.own_change
        return {
            "name": self.name,
            "group": self.group,
            "status": result.status if result else "failed",
            **{key: getattr(result, key, None) for key in ("tension", "tension_sd", "ei", "ei_sd")},
            "repeat_sd": reading and reading.tension * math.sqrt(reading.own),
            "design_tension": self.design,
            "from_design": self.from_design,
            "verdict": self.verdict(tolerance),
            "from_group": self.from_group,
            "earlier_tension": self.earlier,
            "from_earlier": self.change,
            "from_earlier_sd": None if self.change is None else self.change_sd,
            "mode": mode and mode.order,
            **{key: getattr(mode, key, None) for key in ("frequency", "damping", "damping_sd")},
            **{key: getattr(cable, key, None) for key in ("length", "mass_per_length")},
            "ends": cable and cable.ends_in_words,
            "warnings": codes(self.warnings),
            "problem": self.problem,
            "file": "; ".join(source.label for source in self.sources if source.path) or None,
            "sha256": " ".join(file.sha256 for file in self.files),
            "note": self.note,
            "format": FORMAT,
            "fittings": cable and cable.fittings_in_words,
            "records": sum(source.reading is not None for source in self.sources),
            "spread": self.agreement and self.agreement.spread,
            "common_shift": self.shift and self.shift.size,
            "own_change": own,
            "own_change_sd": None if own is None else own_sd,
            "temperature": self.temperature,
            **{key: particulars.get(key) for key in ("bridge", "date", "inspector", "instrument")},
            "side": self.side(tolerance),
            "assumed": result and " ".join(result.assumed),
            "assumed_sd": reading and reading.tension * math.sqrt(reading.assumed),
            "advice": narrowing(result),
            "inputs": cable and other_inputs(cable),
            "former_name": "; ".join(self.stated_names),
            "type": self.type,
            "basis": self.basis.value if self.reading else None,
            "known_force": self.known and self.known.tension,
            "known_force_sd": self.known and self.known.tension * self.known.sd,
            "next_lift_off": "yes" if self.is_next_lift_off else None,
            "alone_tension": self.alone and self.alone.tension,
            "alone_tension_sd": self.alone and self.alone.tension_sd,
            "calibrations": json.dumps(carried, separators=(",", ":")) if carried else None,
        }

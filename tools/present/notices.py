"""A cable's warnings for those who never see a setup: as findings for a client, and as advice for the workbench.

A warning's own message is for the terminal, where it names keys and commands.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ...stream.messages.estimate import Estimate, Notice
from ...stream.messages.remedies import remedy
from .wording import STAMPS, sentence


class NoticeWording(NamedTuple):
    """With no `finding`, the message itself is plain. `{}` in a finding stands for the channel."""

    label: str
    finding: str = ""
    advice: str = ""  # in terms of the workbench's fields


_LOOK_FOR = "If a ring, weight, spacer or damper is on the cable, add it under “Fittings” or as “Damper from end A”."
_STRIKE = "Record again, for longer or with a few blows of a mallet."
_WORDINGS = {
    "ambiguous": NoticeWording(
        "more than one reading fits",
        "The cable's modes can be numbered in more than one way, and each gives another tension. A rough value of "
        "the tension or of the cable's stiffness, or a record that shows its first mode, would decide.",
        "Give a “Rough tension” or “EI, if known”, or choose a numbering under the spectrum. On a tendon over "
        "deviators, give “Sensor from end A”.",
    ),
    "calibration-unused": NoticeWording(
        "calibration not used",
        "A calibration of the cable was made for another length, mass, fittings or damper, so it is not used.",
    ),
    "changed": NoticeWording("tension changed while recording", advice="Choose a stretch of the record."),
    "clipping": NoticeWording("sensor overloaded", "The signal “{}” went beyond the sensor's range.", _STRIKE),
    "compared-as-clamped": NoticeWording("compared with clamped ends"),
    "compared-as-elastic": NoticeWording("compared with elastic ends"),
    "correction-withdrawn": NoticeWording(
        "chosen peaks do not apply", advice="Choose them again, or press “Back to automatic”."
    ),
    "coupled": NoticeWording(
        "joined to several cables",
        "Spacers join it to several cables, which then share one set of modes, so its own tension cannot be told.",
        "Loosen the clamps to all but one of those cables, take them out under “Fittings”, and record again.",
    ),
    "dead-channel": NoticeWording("sensor failed", "A sensor stopped responding.", "Check the trace."),
    "early": NoticeWording("record too short", "The record is too short to be sure of the cable's modes.", _STRIKE),
    "encoding": NoticeWording("file's text in doubt", "The letters of the record's headings may have been misread."),
    "ends-unresolved": NoticeWording(
        "ends not known",
        "How firmly the ends are held is not known, and the interval allows for that.",
        "Set “Ends” if you know them.",
    ),
    "far-from-design": NoticeWording(
        "far from design",
        "The tension is so far from the design value that one of the inputs may be in another unit.",
        "Check “Design”, “Free length” and “Mass”.",
    ),
    "few-modes": NoticeWording(
        "few modes",
        "Too few modes of vibration showed to check the result, so its interval is wider.",
        f"{_LOOK_FOR} A sharper blow brings out more modes.",
    ),
    "fit-pending": NoticeWording("waiting for its type"),
    "fittings-unread": NoticeWording(
        "fittings not placed",
        "The fittings that are listed for it have no position, so none was allowed for.",
        "Add each under “Fittings”, with its distance from end A.",
    ),
    "fittings-unresolved": NoticeWording(
        "support's stiffness not known",
        "The stiffness of a support along the cable is not known, and the interval allows for that.",
        "Give its “Stiffness, if known” under “Fittings”.",
    ),
    "flatline": NoticeWording("sensor silent", "The signal “{}” did not change.", "Switch that channel off."),
    "gap": NoticeWording("samples missing", "Some samples are missing from the record, and the rest were used."),
    "hum": NoticeWording("machine noise", "The record shows steady tones, from a machine or the mains.", _STRIKE),
    "implausible": NoticeWording(
        "inputs implausible",
        "The length, the mass and the record together give a tension that is not credible, so none is stated.",
        "Check the units of “Free length” and “Mass”, and the “Sampling rate”. If all are right, give a "
        "“Rough tension”.",
    ),
    "inseparable": NoticeWording(
        "too few modes",
        "The record cannot tell the tension from the cable's stiffness in bending.",
        "Give “EI, if known”, or record again with sharper blows.",
    ),
    "jack-only": NoticeWording("no record"),
    "known-force-refused": NoticeWording(
        "known force not used", advice="It is not used until “Known force” is mended."
    ),
    "known-force-repeated": NoticeWording(
        "known force is an earlier one",
        "Its known force is exactly that of an earlier lift-off, so it is not taken for a new one.",
        "Clear “Known force”, or change its last digit if the jack did read the same again.",
    ),
    "lift-off-dropped": NoticeWording(
        "earlier lift-off not used",
        advice="If that description was a mistake, press “Use this description in every survey”, and the lift-off is "
        "worked out again.",
    ),
    "lift-off-rejected": NoticeWording("lift-off left out"),
    "lift-off-suspect": NoticeWording("lift-off in doubt"),
    "lost": NoticeWording("tension may have jumped", advice="Choose a stretch of the record."),
    "mass-in-doubt": NoticeWording("mass or jack in doubt"),
    "misfit": NoticeWording(
        "modes fit poorly",
        "The frequencies depart from those of the cable as it was described, so the interval is wider.",
        f"{_LOOK_FOR} Check “Ends” too.",
    ),
    "name": NoticeWording("recorded under another name", "Its recording bears another name than the cable has here."),
    "no-amplitude": NoticeWording(
        "large vibration of unknown size",
        "The cable swung widely, but the sensor could not tell the amplitude at the antinode.",
        "Give the sensor's position, which should be clear of the ends and of that mode's nodes.",
    ),
    "no-fit": NoticeWording("chosen peaks do not fit"),
    "no-modes": NoticeWording(
        "no vibration of the cable",
        "The record does not show the cable's own vibration.",
        "Check the channels and “The signal is”, or click the cable's peaks in the spectrum. For a very short cable, "
        "give “EI, if known” and a “Rough tension”.",
    ),
    "not-comparable": NoticeWording("no change can be told"),
    "not-fitted": NoticeWording(
        "not fitted together", "It was analysed in a way that cannot take in other cables or earlier lift-offs."
    ),
    "not-of-type": NoticeWording("does not fit its type"),
    "one-span": NoticeWording(
        "one span only",
        "Its supports act as deviators, so this is the tension of the span with the sensor. Friction leaves each of "
        "the other spans a tension of its own.",
        "Record each span that matters, and give “Sensor from end A” for each.",
    ),
    "other-inputs": NoticeWording("inputs differ from the earlier survey"),
    "quiet": NoticeWording("record ends quiet", "The cable was still at the end of the record, so the value is older."),
    "rate": NoticeWording("read at the record's own sampling rate"),
    "record-left-out": NoticeWording("a record was left out"),
    "records-disagree": NoticeWording("records disagree"),
    "driven-mode": NoticeWording(
        "one mode dominates", "One mode was far stronger than the rest, so its damping is not given here."
    ),
    "sag-ignored": NoticeWording(
        "sag not allowed for",
        "Sag was not allowed for, and it may matter unless the cable is vertical.",
        "Give “EA, for sag” and the “Incline”, which is 90° for a hanger.",
    ),
    "same-as-earlier": NoticeWording("not measured again", advice="Give it this survey's own record."),
    "same-record": NoticeWording("shares a record"),
    "spikes": NoticeWording("spikes left out", "The signal “{}” had spikes, which were left out."),
    "twin": NoticeWording(
        "joined to a twin",
        "A spacer joins it to a twin. Their mean tension is better known than its own, as the interval allows.",
        "Take the spacer off to read each alone.",
    ),
    "type-mixed": NoticeWording("type not fitted", advice="Until then, each cable of the type stands alone."),
    "typed-unused": NoticeWording("typed frequencies not used"),
    "unit": NoticeWording("signal not scaled", "The scale of the signal was assumed."),
}
_OF_THE_RECORD = NoticeWording("see the note")
_NARROWING = {
    "length": "give a closer “Length tolerance”, if you know the length that well",
    "mass": "give a closer “Mass tolerance”, if you know the mass that well",
    "ends": "set “Ends” and add what is near them under “Fittings”, or give a “Known force” from a lift-off",
    "ei": "give “EI, if known”, or record with sharper blows",
    "model": "add whatever is fixed to the cable under “Fittings”, or record with sharper blows",
    "fittings": "give each support's “Stiffness, if known”",
    "calibration": "give the “Known force” of one more cable of its type",
}
_FOR_A_TERMINAL = re.compile(r"`|\[\[?[a-z.]+\]|(?<!\w)--[a-z]|a column \"")  # a key, a table or an option


def plain(message: str) -> str:
    """Return a message without those of its clauses that only a user of the terminal could act on."""
    clauses = re.split(r"(?<=[.;]) (?=[^\d])", message)
    kept = " ".join(clause for clause in clauses if not _FOR_A_TERMINAL.search(clause))
    return kept and sentence(kept.removesuffix(";"))


def labels(notices: Iterable[Notice]) -> list[str]:
    """Return a few words for each kind of warning that is no stamp."""
    kinds = (_WORDINGS.get(notice.code, _OF_THE_RECORD) for notice in notices if notice.code not in STAMPS)
    return list(dict.fromkeys(kind.label for kind in kinds))


def for_client(notice: Notice) -> str:
    wording = _WORDINGS.get(notice.code)
    finding = wording.finding.format(notice.channel) if wording else ""
    return finding or plain(notice.message) or sentence(wording.label if wording else notice.message)


def for_workbench(notice: Notice) -> str:
    return f"{for_client(notice)} {_WORDINGS.get(notice.code, _OF_THE_RECORD).advice}".rstrip()


def narrowing_in_workbench(estimate: Estimate | None) -> str:
    """Return what would narrow the tension's interval most, in terms of the workbench's fields."""
    if not (estimate and (usual := remedy(estimate))):
        return ""
    cause = max(estimate.budget, key=estimate.budget.__getitem__)
    return f"To narrow the interval most, {_NARROWING.get(cause, usual)}."

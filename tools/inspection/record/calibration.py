"""Calibrating a cable from its records, and writing calibrations into a setup."""

import hashlib
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomlkit

from ....config import Setup, UserError, parse_setup
from ....config.loading.setups import chosen_tables
from ....config.loading.toml_file import read_text
from ....config.schema.cable import OF_A_CALIBRATION, Cable
from ....config.schema.calibration import Calibration
from ....config.schema.fittings import Weight
from ....daq.files import Record
from ....stream.messages.estimate import Estimate
from .analysis import result_of
from .corrected_result import of_one_tension


class Labelled(NamedTuple):
    record: Record
    label: str


class Calibrated(NamedTuple):
    """A new calibration, and the tension and deviation that its record gives without it and with it."""

    calibration: Calibration
    before: tuple[float, float]
    after: tuple[float, float]


def _analysed(setup: Setup, given: Labelled) -> tuple[Estimate, str]:
    """Return a record's result, and an identity of its samples."""
    digest = hashlib.sha256()
    result = result_of(given.record, setup, given.label, lambda block: digest.update(block.tobytes()))
    return of_one_tension(result, "Choose one with --start and --end."), digest.hexdigest()[:16]


def _with(cable: Cable, **keys: Any) -> Cable:
    return cable.model_copy(update=keys)


def calibrate(
    setup: Setup,
    given: Labelled,
    known: tuple[float, float] | None,
    weighted: tuple[Labelled, Weight] | None = None,
) -> Calibrated:
    """`known` is the record's tension with its relative deviation, and `weighted` another record at that tension."""
    from ....filter.modal.joint import evidence, single
    from ....filter.modal.joint.known import KnownTension

    if setup.cable is None or setup.filter.method != "modal":
        raise UserError('only a [cable] with the "modal" method can be calibrated')
    result, identity = _analysed(setup, given)
    kept = tuple(one for one in setup.cable.calibration if one.identity != identity)
    cable = _with(setup.cable, calibration=kept)
    belief = single.belief_in(setup, result, given.label)
    equations, source = [evidence.of_own_ei(belief)], given.label
    if known:
        equations.append(single.at_known_tension(cable, belief, KnownTension(*known), given.label))
        source += f" at {known[0] / 1e3:.5g} kN"
    if weighted:
        other, weight = weighted
        loaded = _with(cable, weight=(*cable.weight, weight))
        try:
            loaded.check_against(setup.channels)
        except ValueError as error:
            raise UserError(f"the added weight: {str(error).removeprefix('cable: ')}") from None
        results = result, _analysed(setup.model_copy(update={"cable": loaded}), other)[0]
        own = setup.model_copy(update={"cable": cable})
        equations.append(single.with_added_weight(own, belief, weight, results, other.label))
        source += f", and {other.label} with a {weight.words}"
    found = evidence.calibration_of(cable, np.vstack(equations), source, identity, known[0] if known else None)
    after = single.reading_of(_with(cable, calibration=(*kept, found)), belief)
    return Calibrated(found, single.reading_of(cable, belief), after)


def _entry(bridge: Any, name: str, is_inline: bool) -> Any:
    """Return the cable's place in a bridge's list. One that only the CSV table has gets a new one."""
    if "cable" not in bridge:
        bridge["cable"] = _listed([{"name": name}], is_inline)
    if not any(entry["name"] == name for entry in bridge["cable"]):
        bridge["cable"].append({"name": name})
    return next(entry for entry in bridge["cable"] if entry["name"] == name)


def _listed(entries: list[dict[str, Any]], is_inline: bool) -> Any:
    if not is_inline:
        return entries
    array = tomlkit.array()
    array.extend(entries)
    return array


def with_calibrations(
    source: Path,
    by_name: Mapping[str, Sequence[Calibration]],
    afresh: bool = False,
    refuted: Mapping[str, Sequence[str]] | None = None,
) -> str:
    """Return a setup file's text with these calibrations added, and its comments and layout kept.

    Each takes the place of one with its identity, or of all if `afresh`. Those with a `refuted` identity go.
    """

    def edited(document: Any, is_inline: bool = False) -> Any:
        for name, calibrations in by_name.items():
            table = _entry(document["bridge"], name, is_inline) if "bridge" in document else document["cable"]
            for key in OF_A_CALIBRATION * afresh:
                table.pop(key, None)
            identities = {one.identity for one in calibrations}.union((refuted or {}).get(name, ()))
            earlier = tomlkit.item(table.get("calibration", [])).unwrap()
            entries = [entry for entry in earlier if entry["identity"] not in identities]
            entries += [one.model_dump(mode="json", exclude_defaults=True) for one in calibrations]
            table["calibration"] = _listed(entries, is_inline)
        return document

    text = read_text(source)[0]
    for is_inline in (False, True):  # among dotted keys, tomlkit puts a table where it changes their meaning
        with suppress(tomllib.TOMLDecodeError):
            written = tomlkit.dumps(edited(tomlkit.parse(text), is_inline))
            if tomllib.loads(written) == edited(tomllib.loads(text)):
                return written
    raise UserError(f"{source}: a calibration cannot be added as it is laid out; give the cable a table of its own")


def uncalibrated(source: Path, name: str) -> Setup:
    """Return a cable's setup as it is once `afresh` has dropped its calibrations."""
    tables = tomllib.loads(with_calibrations(source, {name: []}, afresh=True))
    return parse_setup(chosen_tables(source, name, tables), str(source), source.absolute().parent)

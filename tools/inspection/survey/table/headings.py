"""Headings as inspectors write them, and how each was understood."""

import re
import unicodedata

from .....config.loading.bridge import CABLE_COLUMNS
from .....config.loading.cable_table import ALIASES, TableColumn
from .....config.tables.headings import split_heading, split_loosely
from .....config.tables.units import powers_of
from .....config.units import FORCE, LENGTH, MASS, MASS_PER_LENGTH, STIFFNESS
from ...record.frequencies import MOST_FREQUENCIES

MOST_OF_A_KIND = 6  # numbered columns for one kind of fitting
MODES = tuple(f"f{order}" for order in range(1, MOST_FREQUENCIES + 1))
FITTING_PARTS = ("support_position", "support_stiffness", "weight_position", "weight_mass", "spacer_position")
FITTINGS = ("fittings", *(f"{part}_{n}" for part in FITTING_PARTS for n in range(1, MOST_OF_A_KIND + 1)))
PARTICULARS = ("bridge", "date", "inspector", "instrument", "temperature")
# What a column speaks of. Whatever is not listed here describes the cable itself, and holds from survey to survey.
OF_A_RECORD = ("file", "recorded_as", "column", "position", "unit", "kind", "rate", "frequencies", "orders", *MODES)
# Of the cable as one survey found it:
OF_A_SURVEY = ("note", "former_name", "known_force", "known_force_tolerance", *PARTICULARS)
_OF_SETUP = (*CABLE_COLUMNS, "position", "column", "unit", "file", "setup", "rate")
COLUMNS = tuple(dict.fromkeys((*_OF_SETUP, *OF_A_RECORD, *OF_A_SURVEY, *FITTINGS, "taut_line")))
# A heading that is nearly one of these is a slip.
SPELLINGS = {key: key for key in (*_OF_SETUP, "fittings", "frequencies", "temperature")} | ALIASES
SPELLINGS |= {"design_force": "target_tension", "free_length": "length", "known_force": "known_force"}

_CABLE = "(stay cable|cable|stay|hanger|suspender|tendon|strand|tie rod|rod|rope|guy|member|element)"
_NUMBER = "(no|nr|number|id|name|ref|reference|label|mark|designation)"
_PER_LENGTH = "(per (unit )?(length|metre|meter|m|foot|ft)|length|m|ft)"
_PLACE = "(position|location|distance|at)s?"
_FILE = "files|records|(data|record) files?|file ?names?|recordings?"
_DOUBT = "(tolerance|tol|uncertainty|sd)"
_RING = "(support|guide ring|guide|ring|deviator|cross ?tie)s?"
_LOAD = "(point mass|added mass|lumped mass|point weight|added weight|lamp|clamp)(es|s)?"
# The words of a heading, without its unit. Where several columns could give a key, the earlier pattern wins.
_PATTERNS = [
    (key, re.compile(pattern))
    for key, pattern in (
        ("name", f"{_CABLE} {_NUMBER}"),
        ("name", f"{_CABLE}|seil|kabel|hanger|hauban|tirante|ケーブル(番号|名)?|索号|拉索编号"),
        ("name", "id|label|mark|designation|ref|reference|bezeichnung|nom|nombre"),
        ("name", "no|nr|number"),
        ("former_name", f"(former|old|previous|earlier) ({_CABLE} )?{_NUMBER}|formerly"),
        ("length", f"(free|vibrating|clear)( {_CABLE})? length|{_CABLE} free length|freie lange"),
        ("length", f"({_CABLE}|chord) length|l|lange|longueur|longitud|長さ|ケーブル長|索长"),
        ("mass_per_length", f"({_CABLE} )?(mass|weight) {_PER_LENGTH}|(unit|linear) (mass|weight|density)"),
        ("mass_per_length", f"({_CABLE} )?(weight|mass)|m|masse|gewicht|poids|masa|peso|単位質量|単位重量|线密度"),
        ("target_tension", f"(design|target|nominal|specified|required)( {_CABLE})? (force|tension|load|value)"),
        ("target_tension", "(force|tension|t|f) design|sollkraft|設計張力|设计索力"),
        # Not "Lift-off force": a table of an inspector's may hold one from years ago, when the tension was another.
        ("known_force", f"known( {_CABLE})? (force|tension|load)"),
        ("known_force_tolerance", f"(known (force|tension|load)|jack) {_DOUBT}|{_DOUBT} (of )?known (force|tension)"),
        ("type", f"{_CABLE} type|typ|seiltyp"),
        ("tension_guess", "(expected|estimated|approximate|guessed) (force|tension)"),
        ("ei", "(flexural|bending) (rigidity|stiffness)( ei)?"),
        ("axial_stiffness", "ea|axial (stiffness|rigidity)( ea)?"),
        ("incline_deg", "incline|inclination|angle( to (the )?horizontal)?"),
        ("diameter", f"dia|({_CABLE}|outer) diameter|durchmesser"),
        ("ends", "end (conditions?|types?|fixity)|boundary( conditions?)?"),
        ("length_tolerance", f"length {_DOUBT}|{_DOUBT} (of )?length"),
        ("mass_tolerance", f"(mass|weight) {_DOUBT}|{_DOUBT} (of )?(mass|weight)"),
        ("damper_position", f"damper {_PLACE}"),
        ("position", f"(sensor|accelerometer) ({_PLACE}|height)"),
        ("column", "signal|axis"),
        ("file", f"{_FILE}|datei|fichier|archivo|ファイル名?|文件名?"),
        ("rate", "(sample|sampling) (rate|frequency)|fs"),
        ("note", "remarks?|comments?|observations?|bemerkung(en)?|remarques?|備考|备注"),
        ("group", "fan|plane|side"),
        ("frequencies", "((measured|natural) )?(frequency|frequencies|freq)|peaks"),
        ("orders", "(mode )?orders?|modes?|mode (numbers?|no)"),
        ("f1", "(fundamental|first)( frequency)?"),
        ("temperature", f"((air|ambient|{_CABLE}) )?(temperature|temp|temperatur)"),
        ("date", "(survey|inspection|test) date|date (measured|of (survey|inspection|test))|datum"),
        ("inspector", "(measured|inspected|tested) by|operator|engineer|surveyor"),
        ("instrument", "equipment|logger|device"),
        ("bridge", "bridge name|structure|project"),
    )
]
_MODE = re.compile(r"(?:f|freq|frequency|mode) ?([1-9]\d?)(?: frequency)?|([1-9]\d?)(?:st|nd|rd|th) (?:mode|frequency)")
_FITTING_PATTERNS = {
    "support_stiffness": f"{_RING} stiffness",
    "support_position": f"{_RING}( {_PLACE})?",
    "weight_position": f"({_LOAD}|weights?|mass) {_PLACE}",
    "weight_mass": f"{_LOAD}( mass| weight)?|weight mass",
    "spacer_position": f"spacers?( {_PLACE})?",
}
_MEANINGS = {  # and the unit of a bare number
    "name": ("the cable's name", ""),
    "former_name": ("the cable's name in earlier surveys", ""),
    "recorded_as": ("the cable's name in taut's own recordings", ""),
    "taut_line": ("the line's number in the workbench", ""),
    "length": ("the free length", "m"),
    "mass_per_length": ("the mass per length", "kg/m"),
    "length_tolerance": ("the length tolerance (one standard deviation)", "shares of 1"),
    "mass_tolerance": ("the mass tolerance (one standard deviation)", "shares of 1"),
    "target_tension": ("the design tension", "N"),
    "type": ("the type, whose cables are fitted together", ""),
    "known_force": ("the tension that a jack measured in this survey", "N"),
    "known_force_tolerance": ("the tolerance of the known force (one standard deviation)", "shares of 1"),
    "tension_guess": ("a guess of the tension", "N"),
    "ei": ("the flexural rigidity", "N·m²"),
    "ei_guess": ("a guess of the flexural rigidity", "N·m²"),
    "axial_stiffness": ("the axial stiffness", "N"),
    "incline_deg": ("the angle to the horizontal", "degrees"),
    "ends": ("how the ends are held", ""),
    "position": ("the sensor's position", "m"),
    "column": ("the signal within the record", ""),
    "unit": ("the signal's unit", ""),
    "file": ("the record's file", ""),
    "rate": ("the sampling rate", "Hz"),
    "note": ("a note", ""),
    "frequencies": ("typed frequencies", "Hz"),
    "orders": ("the orders of the typed frequencies", ""),
    "temperature": ("the temperature", "°C"),
    "diameter": ("the diameter", "m"),
    "damper_position": ("the damper's position", "m"),
    "support_position": ("a support's position", "m"),
    "support_stiffness": ("a support's stiffness", "N/m"),
    "weight_position": ("a weight's position", "m"),
    "weight_mass": ("a weight's mass", "kg"),
    "spacer_position": ("a spacer's position", "m"),
    **{key: (f"the frequency of mode {key[1:]}", "Hz") for key in MODES},
}


def _words_and_unit(heading: str) -> tuple[str, str]:
    """Return a heading's words, without accents or punctuation, and its unit."""
    name, unit = split_loosely(unicodedata.normalize("NFKC", " ".join(heading.split())))
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", name.casefold().replace("#", " no")))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", plain))), unit


def _fitting(words: str, unit: str) -> str | None:
    number = re.search(r" ?([1-9])\b", words)
    bare = words.replace(number[0], "") if number else words
    powers = powers_of(unit)
    part = next((part for part, pattern in _FITTING_PATTERNS.items() if re.fullmatch(pattern, bare)), None)
    if part == "weight_mass" and powers == LENGTH.powers:
        part = "weight_position"
    if bare in ("weight", "weights") and powers == MASS.powers:
        part = "weight_mass"
    is_vague = not unit and " " not in bare  # "Support" may say what the cable is anchored to
    return f"{part}_{number[1] if number else 1}" if part and not is_vague else None


def _guess(words: str, unit: str) -> tuple[int, str] | None:
    """Return a rank, the lower the surer, and a key."""
    if (key := words.replace(" ", "_")) in COLUMNS or key in ALIASES:
        return 0, ALIASES.get(key, key)
    if key := _fitting(words, unit):
        return 1, key
    if match := _MODE.fullmatch(words):
        return 1, f"f{match[1] or match[2]}"
    if words == "damper" and powers_of(unit) == LENGTH.powers:
        return 1, "damper_position"
    wanted = {
        "length": [LENGTH.powers],
        "mass_per_length": [MASS_PER_LENGTH.powers, STIFFNESS.powers],  # or a weight in kN/m
        "target_tension": [FORCE.powers, MASS.powers],  # tonnes are refused later, with advice
    }
    for rank, (key, pattern) in enumerate(_PATTERNS, 2):
        # "Cable (kN)" is no name, and "Weight (t)" is not per length.
        suits = not powers_of(unit) or powers_of(unit) in wanted.get(key, [None if key == "name" else powers_of(unit)])
        if suits and pattern.fullmatch(words):
            return rank, key
    return None


def understand(headings: list[str]) -> list[tuple[str, str]]:
    """Return each heading's key and unit. One that spells a key has it; another only if none is surer of it."""
    found = [(ALIASES.get(key, key), unit) for key, unit in map(split_heading, headings)]
    spelt = {key for key, _ in found}.intersection(COLUMNS)
    guesses = [
        (*guess, at, parts[1])
        for at, heading in enumerate(headings)
        if found[at][0] not in spelt and (guess := _guess(*(parts := _words_and_unit(heading))))
    ]
    guessed = {key for _, key, _, _ in guesses}
    ranks: dict[str, int] = {}
    for rank, key, at, unit in sorted(guesses):
        is_alone = key.startswith("weight_mass") and key.replace("mass", "position") not in guessed | spelt
        if is_alone and found[at][0] == "weight":  # of the whole cable, more likely
            continue
        # Two columns with an equal claim to a quantity both get its key, and the table is then refused.
        is_tied = ranks.get(key) == rank and key in ("length", "mass_per_length", "target_tension")
        if key in COLUMNS and key not in spelt and (key not in ranks or is_tied):
            ranks[key] = rank
            found[at] = (key, unit)
    return found


def how_understood(column: TableColumn) -> str:
    """Return words to follow the heading."""
    if column.key is None:
        return "is not used"
    key = re.sub(r"_\d$", "", column.key)
    meaning, bare = _MEANINGS.get(key, (f"the {key.replace('_', ' ')}", ""))
    unit = f", in {column.unit}" if column.unit else f", in {bare} unless a cell names a unit" if bare else ""
    return f"gives {meaning}{unit}"

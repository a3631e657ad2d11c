"""Lists of frequencies and orders, as a person types them."""

import math
import re
from decimal import Decimal

from ....config import UserError
from ....config.units import NUMBER, plain_unit

MOST_FREQUENCIES = 64  # as many peaks as an estimate carries
# In Hz, far beyond any cable or wire, to catch a slip in an exponent:
LOWEST = 1e-3
HIGHEST = 1e6
_POINTS = "write decimal points, and commas only between the numbers, like 1.62,3.25"


def _items(option: str, typed: str) -> list[str]:
    """Split at commas, semicolons or spaces. A mixture could be of decimal commas, and is refused."""
    typed = plain_unit(typed).strip(",; ")
    marks = {mark.strip() for mark in re.findall(r"[,;\s]+", typed)}
    if "," in marks and len(marks) > 1:
        raise UserError(f"{option}: this list can be read in two ways; {_POINTS}")
    return re.split(r"[,;\s]+", typed)


def read_frequencies(typed: str, resolution: float = 0.0) -> tuple[list[float], list[float]]:
    """Return each frequency in Hz, and the uncertainty of rounding to its last digit or a coarser `resolution`."""
    items = _items("--frequencies", re.sub(r"(?i)(?<=[\d.])\s*hz\b", "", typed))
    for item in items:
        if not (re.fullmatch(NUMBER, item) and LOWEST <= float(item) <= HIGHEST):
            raise UserError(f'--frequencies: "{item}" is not a frequency; give numbers of Hz above 0, like 1.62,3.25')
    hertz = list(map(float, items))
    if len(hertz) > MOST_FREQUENCIES:
        raise UserError(f"--frequencies: there are {len(hertz)}; give the lowest {MOST_FREQUENCIES} at most")
    if all(map(str.isdecimal, items)) and (hertz != sorted(hertz) or any(item[0] == "0" for item in items)):
        raise UserError(f"--frequencies: these look like numbers with decimal commas; {_POINTS}, or sort them")
    if repeated := [item for item, value in zip(items, hertz, strict=True) if hertz.count(value) > 1]:
        raise UserError(f"--frequencies: {repeated[0]} is given twice; keep one")
    if not 0 <= resolution < min(hertz):
        raise UserError(f"--resolution: {resolution:g} Hz must lie between 0 and the lowest frequency")
    steps = (max(10.0 ** int(Decimal(item).as_tuple().exponent), resolution) for item in items)
    return hertz, [step / math.sqrt(12) for step in steps]


def read_orders(typed: str, count: int) -> list[int]:
    """Return an order for each of `count` frequencies."""
    items = _items("--orders", typed)
    for item in items:
        if not re.fullmatch(r"[1-9]\d{0,5}", item):
            raise UserError(f'--orders: "{item}" is not the order of a mode; give whole numbers from 1, like 1,2,4')
    if len(items) != count:
        raise UserError(f"--orders: there are {len(items)}, and --frequencies has {count}; give one for each")
    return list(map(int, items))

"""Work of formats 1 and 2: one table, a heap of records that were matched by name, and perhaps an earlier survey."""

import secrets
from collections import defaultdict
from pathlib import Path

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from ....config.loading.cable_table import TableRow
from ....config.schema.cable import former_meaning
from ...present.report.fingerprint import digest_of
from ..survey.earlier import read_earlier
from .model.bridge import KeptFile, SavedBridge, SavedSurvey, TableLine, Text
from .model.cells import Cells, cells_of
from .model.lines import merged
from .model.surveys import with_results
from .outside import with_files_found

_EARLIER = "earlier-survey"


class _FormerLine(Struct):
    id: int
    cells: dict[str, Text]
    is_stand_in: bool = False


class _FormerWork(Struct):
    format: int
    lines: tuple[_FormerLine, ...] = ()
    particulars: dict[str, Text] = {}
    unit: str = "kN"
    tolerance: str = "5%"
    earlier: str | None = None
    has_table: bool = False
    last_id: int = 0


def _cells(cells: Cells, version: int) -> Cells:
    """Return cells with today's meaning. In format 1, unknown ends were elastic, and no tolerance meant exact."""
    if version == 1 and cells.keys() >= {"length", "mass_per_length"} and "effective_length" not in cells:
        ends = former_meaning(cells.get("ends", "unknown"))
        cells = {"length_tolerance": "0%", "mass_tolerance": "0%"} | cells | {"ends": ends}
    shares = {key: cell for key, cell in cells.items() if key.endswith("tolerance")}  # a bare one was a share
    return cells | cells_of(TableRow(0, shares, {}, None, has_points=True))


def upgraded(data: bytes, root: Path) -> SavedBridge:
    """Return the bridge of one survey, in which each cable has the records that its name used to find."""
    work = msgspec.json.decode(data, type=_FormerWork)
    groups = defaultdict(list)
    for line in work.lines:
        groups[line.cells.get("name") or line.id].append(line)
    lines = [
        TableLine(old.id, old.id, cells, readings, old.is_stand_in)
        for group in groups.values()
        for old, (cells, readings) in zip(group, merged([_cells(o.cells, work.format) for o in group]), strict=False)
    ]
    particulars = dict(work.particulars)
    name = particulars.pop("bridge", "")
    survey = SavedSurvey(1, particulars, tuple(lines), has_table=work.has_table)
    bridge = with_files_found(SavedBridge((survey,), name, work.unit, work.tolerance, None, work.last_id), root)
    if not work.earlier:
        return bridge
    file = KeptFile(secrets.token_hex(8), _EARLIER, digest_of(root / _EARLIER))
    bridge = with_results(bridge, bridge.survey(1), file, work.earlier, read_earlier(root / _EARLIER))
    # It was the earlier one whatever the two dates say.
    return replace(bridge, surveys=(bridge.survey(2), bridge.survey(1)))

"""Which of the files that are named after a cable are this survey's, in a folder that holds several years."""

from collections.abc import Callable
from pathlib import Path

from ...present.wording import in_a_row
from .errors import SeveralDatesError
from .periods import SurveyDate, campaigns, period_in


def of_this_survey(
    among: Callable[[list[Path]], list[Path]],
    files: list[Path],
    date: SurveyDate | None,
    was_used: Callable[[Path], bool],
) -> list[Path]:
    """Return what `among` finds of the files. Those of another date, or that another survey used, are a last resort."""
    dates = {file: dated for file in files if (dated := period_in(file.name))}
    is_near = {file: date.is_near(dated) for file, dated in dates.items() if date}
    first = among(files)
    found = [file for file in among([file for file in is_near if is_near[file]]) if file in is_near] or first
    left = files
    while stale := [file for file in found if file in left and not is_near.get(file, not was_used(file))]:
        left = [file for file in left if file not in stale]
        found = among(left)
    found = found or first
    if len(groups := campaigns(dates.get(file) for file in found)) > 1:
        words = in_a_row([group[0].words for group in groups])
        raise SeveralDatesError(f"its records are of {words}, and so of several surveys")
    return found

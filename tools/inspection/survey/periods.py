"""When a survey was made, as far as its date or the name of a record tells."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from ....config.tables.dates import read_moment

LONGEST_SURVEY = 30  # days between two records that may still be of one survey; a judgement
_YEAR = r"(?:199\d|20[0-3]\d|204[0-5])"  # not 2048, which is a rate
_DAY = re.compile(rf"(?<!\d)({_YEAR})([-_.]?)([01]\d)\2([0-3]\d)(?=\d{{4}}(\d\d)?(?!\d)|\D|$)")
_ALONE = re.compile(rf"(?<![^\W_]){_YEAR}(?![^\W_])")
LEADING_DATE = re.compile(rf"(\d\d?[-_.]){{0,2}}{_YEAR}([-_.]?\d\d){{0,2}}([T_ -]\d{{4}}(\d\d)?Z?)?[-_ ]+")


class SurveyDate(NamedTuple):
    """A day, or a year of which the day is not known."""

    first: date
    last: date

    @property
    def words(self) -> str:
        return self.first.isoformat() if self.first == self.last else str(self.first.year)

    def is_near(self, other: "SurveyDate") -> bool:
        if self.first != self.last and other.first != other.last:
            return self == other
        return max((self.first - other.last).days, (other.first - self.last).days) <= LONGEST_SURVEY


def period_in(words: str | None) -> SurveyDate | None:
    """Return the day or the year in a text such as N4_2026-03-01.csv, 1.3.2026 or "March 2026"."""
    words = words or ""
    with suppress(ValueError):
        if match := _DAY.search(words):
            day = date(int(match[1]), int(match[3]), int(match[4]))
            return SurveyDate(day, day)
    if not (year := _ALONE.search(words)):
        return None
    with suppress(ValueError):
        day = read_moment(words).date()
        return SurveyDate(day, day)
    return SurveyDate(date(int(year[0]), 1, 1), date(int(year[0]), 12, 31))


def campaigns(periods: Iterable[SurveyDate | None]) -> list[list[SurveyDate]]:
    """Return the periods in groups that could each be one survey, the earliest first."""
    groups: list[list[SurveyDate]] = []
    for period in sorted(set(filter(None, periods))):
        if groups and period.is_near(groups[-1][-1]):
            groups[-1].append(period)
        else:
            groups.append([period])
    return groups

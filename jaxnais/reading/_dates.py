"""From a column of dates to an index, and the order that puts it oldest first."""

from __future__ import annotations

import re
import warnings
from datetime import UTC, datetime, time
from itertools import pairwise
from statistics import median
from typing import TYPE_CHECKING

from ..runtime import DataWarning
from . import _names
from ._cells import Cell, Column, key
from ._date_forms import Written, numbered_date, written_date
from ._numbers import to_number

if TYPE_CHECKING:
    import pandas as pd

_NO_DATES = "or pass --date-column none to take the rows as they stand."


def read_date(cell: Cell, name: str) -> Written | None:
    """A cell of the column called ``name``, which is known to hold dates."""
    if written := written_date(cell):
        return written
    if isinstance(cell, str) and re.fullmatch(r"\d\d?\.\d{4}", cell):
        return written_date(cell.replace(".", "/"))
    number = to_number(cell, ".")
    if number is None:
        number = to_number(cell, ",")
    # Under this name, five digits are as likely to be seconds as days.
    serial = key(name) not in ("time", "t")
    return None if number is None else numbered_date(number, serial=serial)


def parse_dates(column: Column, dayfirst: bool | None) -> pd.Index:
    """A PeriodIndex for years, quarters or months, and otherwise a DatetimeIndex."""
    import pandas as pd

    dates: list[Written] = []
    for row, cell in enumerate(column.cells):
        date = read_date(cell, column.name)
        if date is None or not (date.resolve(True) or date.resolve(False)):
            raise column.error(row, f"is not a date; write it like 2024-01-31, {_NO_DATES}")
        if dates and (date.unit, date.zone is None) != (dates[0].unit, dates[0].zone is None):
            raise column.error(row, f"is unlike the date on line {column.lines[0]}; match them.")
        dates.append(date)

    moments = _resolve(column, dates, dayfirst)
    if dates[0].short_year and len(dates) > 1:
        _check_short_years(column, moments)
    if dates[0].zone is not None:
        # Daily data stamped at local midnight mean the day, whatever the offset.
        daily = all(moment.time() == time() for moment in moments)
        moments = [m.replace(tzinfo=None) if daily else m.astimezone(UTC) for m in moments]
    index = pd.DatetimeIndex(moments, name=column.name)
    return index if dates[0].unit == "D" else index.to_period(dates[0].unit)


def oldest_first(column: Column, index: pd.Index) -> list[int]:
    """The rows in order of date."""
    if not index.is_unique:
        row = int(index.duplicated().argmax())
        line = column.lines[int((index == index[row]).argmax())]
        raise column.error(row, f"repeats line {line}; keep one row a date, {_NO_DATES}")
    if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
        rising = index[1:] > index[:-1]
        row = int((rising != (rising.mean() >= 0.5)).argmax()) + 1
        problem = column.error(row, "is out of order; the rows were sorted by date.")
        warnings.warn(str(problem), DataWarning, stacklevel=2)
    return index.argsort().tolist()


def is_time_name(name: str) -> bool:
    """Whether a name, or a word in it, says that a column holds dates or times."""
    return key(name) in _names.TIME or is_date_name(name)


def is_date_name(name: str) -> bool:
    """Whether a name such as "Date" or "Value date" promises dates."""
    words = name.replace("_", " ").split()
    return "to date" not in " ".join(words).lower() and any(
        key(word) in _names.DATE for word in (name, *words)
    )


def _resolve(column: Column, dates: list[Written], dayfirst: bool | None) -> list[datetime]:
    """Settle the order of day and month once, for the whole column."""
    readings = {first: [date.resolve(first) for date in dates] for first in (True, False)}
    if dayfirst is None:
        differences = [
            (row, day_first, month_first)
            for row, (day_first, month_first) in enumerate(zip(*readings.values(), strict=True))
            if day_first != month_first
        ]
        decisive = [bool(one) for _, one, other in differences if not (one and other)]
        if differences and not decisive:
            problem = "may have the day or the month first; pass --dayfirst or --monthfirst."
            raise column.error(differences[0][0], problem)
        order, source = any(decisive[:1]), "as other rows have it"
    else:
        order, source = dayfirst, "as --dayfirst says" if dayfirst else "as --monthfirst says"
    if None in readings[order]:
        problem = f"is not a date with the {'day' if order else 'month'} first, {source}."
        raise column.error(readings[order].index(None), problem)
    return list(filter(None, readings[order]))


def _check_short_years(column: Column, moments: list[datetime]) -> None:
    """Steps of a year suggest that the last two digits are the day, as in 24/01/31 or Jan 31."""
    if median(abs((later - earlier).days) for earlier, later in pairwise(moments)) > 360:
        raise column.error(0, f"does not show which part is the year; use four digits, {_NO_DATES}")

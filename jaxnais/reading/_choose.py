"""Deciding which columns hold the dates and which the data."""

import re
from itertools import pairwise

from . import _names
from ._cells import Cell, Column, as_text, clean, is_missing, key, listing, mostly
from ._date_forms import is_clock, written_date
from ._dates import is_date_name, is_time_name, read_date
from ._numbers import is_number, to_number

# Dates in a spelling that is not understood, which must not pass for mere text.
_DATE_LIKE = re.compile(
    r"(\D{0,12}\d{1,4}([^\d:]{1,12}\d{1,4}){2}|\d\d?[-/. ]+\D{3,16}\d\d(\d\d)?)\D*( \d+:.*)?"
    r"|\D{3,12}[-/. ](19|20)\d\d|\d{4}-?W\d\d"
)
# Numbers with a unit or a suffix, such as 1.2M.
_NUMBER_LIKE = re.compile(r"\D{0,4} [-+]?\d[\d.,]*|[-+]?\d[\d.,]* ?\D{1,6}|=.*")


def named(columns: list[Column], wanted: str | int, option: str) -> Column:
    """The column with this name, in any letter case, or else with this number, counted from 1."""
    text = clean(str(wanted))
    for matches in (
        [column for column in columns if column.name == wanted],
        [column for column in columns if column.name.casefold() == text.casefold()],
        [column for column in columns if str(column.position + 1) == text],
        [column for column in columns if key(column.name) == key(text) != ""],
    ):
        if matches:
            return _only(matches, option)
    choices = listing([column.name for column in columns])
    raise ValueError(f"there is no column {wanted!r}; pass {option} with one of {choices}.")


def find_dates(columns: list[Column]) -> Column | None:
    """The column of dates, if there is one."""
    written = [column for column in columns if mostly(written_date, column.cells)]
    if len(written) > 1:
        written = [column for column in written if key(column.name) in _names.TIME] or written
    if written:
        return _only(written, "--date-column")
    if sum(mostly(is_number, column.cells) for column in columns) > 1:
        for column in columns:
            if _holds_numbered_dates(column):
                return column
    for column in columns:
        promised = is_date_name(column.name) and not all(map(is_missing, column.cells))
        alike = len(set(column.cells)) > 1 and mostly(_is_date_like, column.cells)
        if alike or (promised and not counter_direction(column)):
            return column
    return None


def join_date_parts(dates: Column, columns: list[Column]) -> tuple[Column, list[Column]]:
    """Dates completed from columns of months, quarters, days or times; and the other columns."""

    def find(names: tuple[str, ...]) -> list[Column]:
        return [column for column in columns if key(column.name) in names][:1]

    parts, form = [], "{}"
    if key(dates.name) in _names.YEAR:
        if parts := find(_names.MONTH):
            parts += find(_names.DAY)
            form = "{}-{}" + "-{}" * (len(parts) - 1)
        elif parts := find(_names.QUARTER):
            form = "{}Q{}"
    elif len(set(dates.cells)) < len(dates.cells):
        parts, form = [column for column in columns if mostly(is_clock, column.cells)][:1], "{} {}"
    if parts:
        rows = zip(dates.cells, *(part.cells for part in parts), strict=True)
        texts = ([as_text(cell).removesuffix(" 00:00:00") for cell in row] for row in rows)
        dates = dates._replace(cells=[form.format(*row).replace("QQ", "Q") for row in texts])
    used = {column.position for column in (dates, *parts)}
    return dates, [column for column in columns if column.position not in used]


def counter_direction(column: Column) -> int:
    """1 for a column that only numbers the rows, -1 for times that count down, and otherwise 0."""
    timed = is_time_name(column.name)
    if not (timed or key(column.name) in _names.ROW_NUMBER or _is_unnamed_first(column)):
        return 0
    numbers = [to_number(cell, ".") for cell in column.cells]
    if None in numbers or len(numbers) < 2:
        return 0
    steps = {b - a for a, b in pairwise(x for x in numbers if x is not None)}
    if steps == {1} or (timed and min(steps) > 0):
        return 1
    return -1 if timed and max(steps) < 0 else 0


def numeric(columns: list[Column]) -> list[Column]:
    """The columns of numbers."""
    found = [column for column in columns if mostly(is_number, column.cells)]
    if not found:
        for column in filter(_is_number_like, columns):
            raise column.error(
                0, "is not a plain number; remove its unit, or save computed values."
            )
        others = f", only {listing([column.name for column in columns])}" if columns else ""
        raise ValueError(f"the file has no column of numbers to read{others}.")
    return found


def default_series(columns: list[Column]) -> Column:
    """The column to read when none is named."""
    # A spoilt column of prices must raise an error, and not give way to the volume beside it.
    preferred = [c for name in _names.PREFERRED for c in columns if key(c.name) == name]
    preferred.sort(key=lambda column: all(map(is_missing, column.cells)))
    if preferred:
        return _only([c for c in preferred if key(c.name) == key(preferred[0].name)], "--column")
    choices = {c.position: c for c in (*numeric(columns), *filter(_is_number_like, columns))}
    return _only(list(choices.values()), "--column")


def _only(columns: list[Column], option: str) -> Column:
    if len(columns) == 1:
        return columns[0]
    names = [column.name for column in columns]
    if len(set(names)) < len(names):
        numbers = ", ".join(str(column.position + 1) for column in columns)
        raise ValueError(f"columns {numbers} are {listing(names)}; pass {option} with a number.")
    raise ValueError(f"several columns could be meant; pass {option} with one of {listing(names)}.")


def _is_date_like(cell: Cell) -> bool:
    return not is_number(cell) and _DATE_LIKE.fullmatch(str(cell)) is not None


def _is_number_like(column: Column) -> bool:
    return mostly(lambda cell: _NUMBER_LIKE.fullmatch(str(cell)), column.cells)


def _is_unnamed_first(column: Column) -> bool:
    return column.name == "column 1"


def _holds_numbered_dates(column: Column) -> bool:
    """Whether bare numbers are dates, by their heading or by an unmistakable form."""
    name = column.name
    if is_date_name(name) or key(name) in _names.YEAR:
        return mostly(lambda cell: read_date(cell, name), column.cells)
    if not (is_time_name(name) or _is_unnamed_first(column)):
        return False
    dates = [read_date(cell, name if is_time_name(name) else "time") for cell in column.cells]
    moments = [date.resolve(False) if date else None for date in dates]
    known = [moment.replace(tzinfo=None) for moment in moments if moment]
    return len(known) == len(moments) and known in (sorted(known), sorted(known, reverse=True))

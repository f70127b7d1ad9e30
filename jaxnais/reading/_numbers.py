"""Numbers, with either decimal mark and any thousands separator."""

import math
import re
from collections.abc import Iterable

from ._cells import Cell, Column, is_missing, sample

_GRAMMAR = {
    ".": re.compile(
        r"(?=\.?\d)(\d*|[1-9]\d{0,2}([,' ])\d{3}(\2\d{3})*|[1-9]\d?(,\d\d)+,\d{3})"
        r"(\.\d*)?([eE][-+]?\d+)?"
    ),
    ",": re.compile(r"(?=,?\d)(\d*|[1-9]\d{0,2}([.' ])\d{3}(\2\d{3})*)(,\d+)?([eE][-+]?\d+)?"),
}
_PLAIN = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}
_UNITS = "$€£¥₹₩₽% "
_INFINITY = re.compile(r"[-+]?(inf(inity)?|∞)", re.IGNORECASE)


def to_number(cell: Cell, decimal: str) -> float | None:
    """A cell's value under one decimal mark, or None if it is not a number so written."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) else None
    text, sign = cell.strip(_UNITS), 1.0
    if text.startswith("(") and text.endswith(")"):
        text, sign = text[1:-1], -1.0
    elif text.startswith(("-", "+")):
        text, sign = text[1:], -1.0 if text[0] == "-" else 1.0
    elif text.endswith("-"):
        text, sign = text[:-1], -1.0
    text = text.strip(_UNITS)
    if _GRAMMAR[decimal].fullmatch(text):
        return sign * float(text.translate(_PLAIN[decimal]))
    return math.inf if _INFINITY.fullmatch(cell) else None


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def usual_decimal(columns: Iterable[Column]) -> str | None:
    """The decimal mark that these columns use, if they show one and agree."""
    marks = {_decimal_of(cell) for column in columns for cell in sample(column.cells)} - {None}
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(
    column: Column, decimal: str | None, *, usual: str | None, comma_separated: bool
) -> list[float]:
    """A column's values, with NaN for the missing ones.

    The decimal mark is ``decimal`` if given, else the one the column shows, else the file's
    ``usual`` one.
    """
    mark = decimal or next(filter(None, map(_decimal_of, column.cells)), usual)
    values = []
    for row, cell in enumerate(column.cells):
        value = math.nan if is_missing(cell) else to_number(cell, mark or ".")
        if value is None and is_number(cell):
            source = "--decimal gives" if decimal else "other rows have"
            raise column.error(row, f"lacks the decimal mark {mark!r} that {source}; correct one.")
        if value is None or math.isinf(value):
            raise column.error(row, "is not a finite number; correct it, or write NA if missing.")
        if mark is None and _is_ambiguous(cell, comma_separated):
            raise column.error(
                row, "may have decimals or thousands; pass --decimal . or --decimal , to say which."
            )
        values.append(value)
    _check_percentages(column, values)
    return values


def _decimal_of(cell: Cell) -> str | None:
    point, comma = to_number(cell, "."), to_number(cell, ",")
    if (point is None) == (comma is None):
        return None
    return "." if comma is None else ","


def _is_ambiguous(cell: Cell, comma_separated: bool) -> bool:
    # Where commas separate the fields, nobody writes 1.234 for a whole number.
    if comma_separated and "," not in str(cell):
        return False
    return to_number(cell, ".") != to_number(cell, ",")


def _check_percentages(column: Column, values: list[float]) -> None:
    signs = {row: "%" in str(column.cells[row]) for row, x in enumerate(values) if abs(x) > 0}
    usual = 2 * sum(signs.values()) > len(signs)
    for row, has_sign in signs.items():
        if has_sign != usual:
            raise column.error(row, "may be in other units: give all rows a % sign, or none.")

"""Column names that carry a meaning, in the form that `key` gives them."""

import re

from ._cells import Cell, as_text

# The series to read when none is named, best first.
PREFERRED = ("adjclose", "adjustedclose", "close", "closelast", "price", "return", "returns")

DATE = (
    "date",
    "dates",
    "datetime",
    "datum",
    "fecha",
    "tradedate",
    "observationdate",
    "日付",
    "日期",
)
YEAR = ("year", "jahr", "année", "annee", "año")
MONTH = ("month", "monat", "mois", "mes")
QUARTER = ("quarter", "quartal", "qtr")
DAY = ("day", "tag", "jour")
TIME = (*DATE, *YEAR, *MONTH, *QUARTER, *DAY, "time", "timestamp", "period", "week", "t")
ROW_NUMBER = ("", "index", "id", "obs", "row", "rownames", "unnamed0")
KNOWN = frozenset((*PREFERRED, *TIME, "count", "value", "y")) - {""}

_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|average|mean|median|min|max|count"
    r"|summe|gesamt|totale|итого|合计|合計",
    re.IGNORECASE,
)


def is_summary(cell: Cell) -> bool:
    """Whether a cell labels a row of totals."""
    return _SUMMARY.fullmatch(as_text(cell).rstrip(": ")) is not None

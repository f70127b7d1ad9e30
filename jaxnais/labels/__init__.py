"""Results with labels: indexes, tables, flags, and distributions over time."""

from ._calendar import index_of
from ._copula_values import copula_values
from ._display import Tabular, by_column
from ._distribution import Distribution, check_draws, doubts
from ._flags import WARNINGS, Flag, announce
from ._laws import Cloud, Draws, Law, Normal, Piece, Table
from ._text import escape_latex, format_number

__all__ = [
    "Cloud",
    "Distribution",
    "Draws",
    "Flag",
    "Law",
    "Normal",
    "Piece",
    "Table",
    "Tabular",
    "WARNINGS",
    "announce",
    "by_column",
    "check_draws",
    "copula_values",
    "doubts",
    "escape_latex",
    "format_number",
    "index_of",
]

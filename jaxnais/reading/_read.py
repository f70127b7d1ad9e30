"""The two readers."""

from __future__ import annotations

import os
import sys
import warnings
from pathlib import Path
from typing import IO, TYPE_CHECKING

from ..runtime import DataWarning
from . import _choose
from ._cells import Column, Row, is_missing, mostly
from ._dates import oldest_first, parse_dates
from ._layout import find_columns
from ._numbers import is_number, parse_numbers, usual_decimal
from ._text import decode, split
from ._workbook import read_sheet

if TYPE_CHECKING:
    import pandas as pd

Source = str | os.PathLike[str] | IO[bytes]

_ENCODING_HINT = "The file is not UTF-8: pass --encoding with its code page, such as cp1252."


def read_series(
    path: Source,
    *,
    column: str | int | None = None,
    date_column: str | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.Series:
    """Read one column of a CSV, TSV or xlsx file as floats, oldest first.

    The index holds the file's dates, if it has any: periods when they are written as years,
    quarters or months, and otherwise timestamps. Empty cells and markers such as NA, #N/A and "-"
    are NaN. The text "1.5%" is 1.5, while a workbook's cell gives the number that it stores.

    Args:
        path: A file, a binary file object, or "-" for standard input.
        column: A name in any letter case, or a number from 1. The default is the only numeric
            column, or else the first of Adj Close, Close, Price and Return.
        date_column: Likewise for the dates; "none" takes the rows as they stand.
        sheet: A workbook's sheet, by name or number. The default is the only one with data.
        encoding: The code page of a file that is not Unicode.
        decimal: "." or ",", for files that leave it open, as 1,234 does.
        dayfirst: Whether 01/02/2024 is 1 February, for files that leave it open.

    Returns:
        A Series named after the column.

    Raises:
        ValueError: The file is invalid or ambiguous. The message is one line, and gives the fix.
        OSError: The file cannot be opened.

    Examples:
        >>> import io
        >>> from jaxnais.reading import read_series
        >>> read_series(io.BytesIO(b"year;price\\n2024;2,5\\n2023;1,5")).tolist()
        [1.5, 2.5]
    """
    frame = _read(path, True, column, date_column, sheet, encoding, decimal, dayfirst)
    return frame.iloc[:, 0]


def read_table(
    path: Source,
    *,
    date_column: str | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Read every numeric column of a file but dates and row numbers, as `read_series` reads one.

    Args:
        path: A file, a binary file object, or "-" for standard input.
        date_column: The dates' name or number from 1; "none" takes the rows as they stand.
        sheet: A workbook's sheet, by name or number. The default is the only one with data.
        encoding: The code page of a file that is not Unicode.
        decimal: "." or ",", for files that leave it open, as 1,234 does.
        dayfirst: Whether 01/02/2024 is 1 February, for files that leave it open.

    Returns:
        A frame of floats, oldest first.

    Raises:
        ValueError: The file is invalid or ambiguous. The message is one line, and gives the fix.
        OSError: The file cannot be opened.
    """
    return _read(path, False, None, date_column, sheet, encoding, decimal, dayfirst)


def _read(
    path: Source,
    single: bool,
    column: str | int | None,
    date_column: str | int | None,
    sheet: str | int | None,
    encoding: str | None,
    decimal: str | None,
    dayfirst: bool | None,
) -> pd.DataFrame:
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal must be '.' or ',', not {decimal!r}.")
    rows, separator, guessed = _load(path, sheet, encoding, decimal)
    try:
        columns, blank_lines = find_columns(rows)
        columns = [c._replace(name=c.name or f"column {c.position + 1}") for c in columns]
        wanted = None if column is None else _choose.named(columns, column, "--column")
        index, order, others = _time_axis(columns, wanted, date_column, dayfirst)
        chosen = [wanted or _choose.default_series(others)] if single else _choose.numeric(others)
        usual = usual_decimal(each for each in others if mostly(is_number, each.cells))
        values = [
            parse_numbers(each, decimal, usual=usual, comma_separated=separator == ",")
            for each in chosen
        ]
    except ValueError as error:
        if guessed and not str(error).isascii():
            raise ValueError(f"{error} {_ENCODING_HINT}") from None
        raise

    # A name that the caller typed, and that matched, confirms the guess.
    confirmed = column is not None and not str(column).isascii()
    for each in chosen:
        if guessed and not confirmed and not each.name.isascii():
            raise ValueError(f"the column name {each.name!r} may be garbled. {_ENCODING_HINT}")
        if all(map(is_missing, each.cells)):
            raise ValueError(f"column {each.name!r} has no values; pass --column with another.")
    if index is None and blank_lines:
        warnings.warn(
            f"line {blank_lines[0]} is blank and was skipped; write NA if a value is missing.",
            DataWarning,
            stacklevel=3,
        )
    return _frame(chosen, values, index, order)


def _load(
    path: Source, sheet: str | int | None, encoding: str | None, decimal: str | None
) -> tuple[list[Row], str | None, bool]:
    """The rows, their separator, and whether the encoding was guessed. Extensions are ignored."""
    if isinstance(path, str | os.PathLike):
        data = sys.stdin.buffer.read() if path == "-" else Path(path).expanduser().read_bytes()
    elif not isinstance(data := path.read(), bytes):
        raise ValueError("the file object must be binary; open it with mode 'rb'.")
    if data.startswith(b"PK\x03\x04"):
        return read_sheet(data, sheet), None, False
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("the file is an xls or encrypted workbook; save it as plain xlsx or CSV.")
    if sheet is not None:
        raise ValueError("--sheet is for xlsx workbooks, and this file is not one.")
    text, guessed = decode(data, encoding)
    return *split(text, decimal), guessed


def _time_axis(
    columns: list[Column],
    wanted: Column | None,
    date_column: str | int | None,
    dayfirst: bool | None,
) -> tuple[pd.Index | None, list[int], list[Column]]:
    """The dates if any, the rows to keep from oldest to newest, and the columns left for data."""
    others = [column for column in columns if column is not wanted]
    order = list(range(len(columns[0].cells)))
    ignored = str(date_column).lower() == "none" and date_column is not None
    if date_column is None:
        dates = _choose.find_dates(columns)
        dates = None if dates is wanted else dates
    else:
        dates = None if ignored else _choose.named(columns, date_column, "--date-column")

    index = None
    if dates is not None:
        filled = [row for row in order if not all(is_missing(c.cells[row]) for c in columns)]
        dates, others = _choose.join_date_parts(dates, others)
        dates = dates._replace(
            cells=[dates.cells[row] for row in filled], lines=[dates.lines[row] for row in filled]
        )
        index = parse_dates(dates, dayfirst)
        ranks = oldest_first(dates, index)
        index, order = index[ranks], [filled[rank] for rank in ranks]
    elif not ignored and wanted is not columns[0] and len(columns) > 1:
        order = order[::-1] if -1 in map(_choose.counter_direction, others) else order
    data = [column for column in others if not _choose.counter_direction(column)]
    return index, order, data if wanted else data or others


def _frame(
    columns: list[Column], values: list[list[float]], index: pd.Index | None, order: list[int]
) -> pd.DataFrame:
    import numpy as np
    import pandas as pd

    return pd.DataFrame(np.array(values).T[order], index, [column.name for column in columns])

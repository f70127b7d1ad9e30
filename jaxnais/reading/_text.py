"""From the bytes of a delimited file to rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from ._cells import Row, clean, is_missing, quote
from ._layout import is_value

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# A separator that never occurs, for files of one column.
_NONE = "\x1f"


def decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page is a guess.

    Legacy code pages agree on digits and separators, so a guess can only garble other text.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None:
        even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
        if abs(even - odd) > len(data[:400]) / 4:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8"), False
    except LookupError:
        raise ValueError(f"--encoding {encoding!r} is unknown; try utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        if encoding is None:
            return data.decode("cp1252", errors="replace"), True
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"line {line}: the bytes {error.object[error.start : error.end]!r} are not {encoding}; "
            "pass the right --encoding, or save the file again as UTF-8."
        ) from None


def split(text: str, decimal: str | None) -> tuple[list[Row], str]:
    """The rows, and the separator between their cells."""
    if re.search(r"[\x01-\x08]", text[:2000]):
        raise ValueError("the file is not text; save it as CSV or xlsx, and unpack an archive.")
    lines = io.StringIO(text, newline=None).readlines()
    declared = re.fullmatch(r'"?sep=([^"\n])"?[,; \t]*\n', lines[0], re.I) if lines else None
    if declared:
        lines[0] = "\n"
    separator = declared[1] if declared else _separator(lines, decimal)
    return list(_rows(lines, separator, strict=True)), separator


def _rows(lines: list[str], separator: str, *, strict: bool) -> Iterator[Row]:
    if separator == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            source = lines[done : reader.line_num]
            if strict and len(source) > 1:
                # An unclosed quote would otherwise swallow the rows below it.
                list(csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True))
            blank = len(cells) <= 1 and not clean(source[0])
            yield Row(done + 1, [] if blank else [clean(cell) for cell in cells])
            done = reader.line_num
    except csv.Error:
        if strict:
            raise ValueError(
                f"line {done + 1}: {quote(lines[done].strip())} has a field that does not end; "
                "close or remove its quote."
            ) from None


def _separator(lines: list[str], decimal: str | None) -> str:
    """The separator that leaves the most text in numbers and dates."""
    tables = {
        separator: [row for row in islice(_rows(lines, separator, strict=False), 300) if row.cells]
        for separator in (_NONE, "\t", ";", "|", ",", " ")
    }

    def score(separator: str) -> int:
        values = {
            row.line: sum(len(str(cell)) for cell in row.cells if is_value(cell))
            for row in tables[separator]
        }
        widths = [len(row.cells) for row in tables[separator] if values[row.line]]
        splits = 2 * sum(width > 1 for width in widths) > len(widths)
        return sum(values.values()) if splits or separator == _NONE else -1

    scores = {separator: score(separator) for separator in tables}
    if any(scores[separator] > 0 for separator in "\t;|,"):
        scores[" "] = -1  # Dates and names hold spaces too, so spaces are the last resort.
    best = max(scores, key=scores.__getitem__)
    if best == _NONE:
        for separator in ", ":
            if scores[separator] > 0 and _splits_numbers(tables[separator], separator, decimal):
                return separator
    return best


def _splits_numbers(rows: list[Row], separator: str, decimal: str | None) -> bool:
    """Whether lines such as 12,5 or 1 250, which are numbers as they stand, hold two fields."""
    data = [row for row in rows if all(is_value(c) or is_missing(c) for c in row.cells)]
    above = [row for row in rows if data and row.line < data[0].line]
    if not data or decimal == separator or (above and len(above[-1].cells) == 1):
        return False
    if separator == "," and above:
        return True
    if len({len(row.cells) for row in data}) > 1:
        return False
    if decimal:
        return separator == ","
    text = quote(separator.join(map(str, data[0].cells)))
    fix = "--decimal , for one or --decimal . for two"
    if separator == " ":
        fix = "--decimal . for one, or separate two by a comma"
    raise ValueError(f"line {data[0].line}: {text} may be one number or two; pass {fix}.")

"""Finding the table among titles, notes, units and totals."""

import re
from statistics import mode

from . import _names
from ._cells import Cell, Column, Row, as_text, is_missing, key, mostly, quote, sample
from ._date_forms import written_date
from ._numbers import is_number

# Text that is more likely a mistyped number than a name or a note.
_MISTYPED = re.compile(r"(?<![\w.])\d+[.,]\d|^=")
_NOTE = re.compile(r"(sources?|notes?|quelle) ?:|copyright|©", re.I)
_UNIT = re.compile(
    r"[(\[].*[)\]]|(in )?(%|\$|€|£|usd|eur|gbp|per ?cent)|[dmy]+([-/.][dmy]+)+", re.I
)


def is_value(cell: Cell) -> bool:
    """Whether a cell is a number or a date."""
    return is_number(cell) or written_date(cell) is not None


def find_columns(rows: list[Row]) -> tuple[list[Column], list[int]]:
    """The table's columns, and the blank lines inside it. A column with no heading is named ""."""
    filled = [row for row in rows if row.cells]
    first = next((i for i, row in enumerate(filled) if any(map(is_value, row.cells))), None)
    probe = [] if first is None else sample(filled[first:])
    width = max((len(row.cells) for row in probe), default=0)
    places = [i for i in range(width) if mostly(is_value, (_at(row, i) for row in probe))]
    if not places:
        if not filled:
            raise ValueError("the file is empty.")
        if len(filled) == 1:
            raise ValueError("the file has no rows of data.")
        line, cells = filled[1]
        raise ValueError(f"the file has no column of numbers; line {line} has {quote(cells[0])}.")

    header, start = _find_header(filled, places)
    body = [row for row in filled[start:] if not _is_comment(row)]
    while body and (_is_total(body[-1], body) or _is_note(body[-1], places)):
        body.pop()
    if not body:
        raise ValueError("the file has no rows of data.")
    names = _names_of(header, body, places)
    # Files joined end to end repeat their header.
    body = [row for row in body if header is None or row.cells != header.cells]
    _check_widths(body, len(names), places)
    lines = [row.line for row in body]
    columns = [
        Column(name, i, [_at(row, i) for row in body], lines) for i, name in enumerate(names)
    ]
    return columns, [row.line for row in rows if not row.cells and lines[0] < row.line < lines[-1]]


def _at(row: Row, place: int) -> Cell:
    return row.cells[place] if place < len(row.cells) else ""


def _values(row: Row, places: list[int]) -> int:
    return sum(is_value(_at(row, place)) for place in places)


def _words(row: Row, places: list[int]) -> list[str]:
    """The text that a row has where the data have numbers or dates."""
    cells = (_at(row, place) for place in places)
    return [str(cell) for cell in cells if not is_missing(cell) and not is_value(cell)]


def _find_header(rows: list[Row], places: list[int]) -> tuple[Row | None, int]:
    """The row of names, if there is one, and the position of the first row of data."""
    plain = (i for i, row in enumerate(rows) if not _words(row, places))
    surely_data = next((i for i in plain if 2 * _values(rows[i], places) > len(places)), len(rows))
    above = rows[: min(surely_data, 100)]
    candidates = [i for i, row in enumerate(above) if _could_be_header(row, places)]
    if not candidates:
        return (rows[0], 1) if _is_numbered_header(rows) else (None, 0)

    def merit(i: int) -> tuple[int, ...]:
        words = _words(rows[i], places)
        names = {word for word in words if not _UNIT.fullmatch(word)}
        return len(names), sum(key(word) in _names.KNOWN for word in words), len(words), i

    best = max(candidates, key=merit)
    start = best + 1
    while start < len(above) and _is_units(rows[start], places):
        start += 1
    return rows[best], start


def _could_be_header(row: Row, places: list[int]) -> bool:
    if any(written_date(_at(row, place)) for place in places):
        return False
    return any(not _MISTYPED.search(word) for word in _words(row, places))


def _is_numbered_header(rows: list[Row]) -> bool:
    """Whether the columns are headed by whole numbers and the index by nothing, as pandas does."""
    corner, *names = map(as_text, rows[0].cells)
    indexed = all(row.cells[0] != "" for row in rows[1:])
    return corner == "" and bool(names) and all(map(str.isdigit, names)) and indexed


def _is_units(row: Row, places: list[int]) -> bool:
    """Whether a row between the header and the data holds units or further names."""
    if _values(row, places):
        return False
    words = _words(row, places)
    if not words:
        return any(_at(row, place) == "-" for place in places)
    return any(_UNIT.fullmatch(word) or not re.search(r"(?<![\w^])\d|^=", word) for word in words)


def _is_comment(row: Row) -> bool:
    first = str(row.cells[0])
    if is_missing(first) or first.endswith("!"):  # A spreadsheet's error, such as #CALC!
        return False
    tagged = re.match(r"#[^\W\d]", first) and not any(map(is_value, row.cells))
    return bool(tagged) or first.startswith(("# ", "```"))


def _is_total(row: Row, body: list[Row]) -> bool:
    """Whether a row has no date, and a label such as Total that no other row has."""
    return not any(map(written_date, row.cells)) and any(
        _names.is_summary(cell) and sum(_at(other, i) == cell for other in body) == 1
        for i, cell in enumerate(row.cells)
    )


def _is_note(row: Row, places: list[int]) -> bool:
    if all(cell == "" for cell in row.cells) or _NOTE.match(str(row.cells[0])):
        return True
    if _values(row, places):
        return False
    words = _words(row, places)
    if len(places) == 1 and any(map(_MISTYPED.search, words)):
        return False
    if words:
        return not words[0][0].isdigit()
    return len(row.cells) <= places[0]


def _names_of(header: Row | None, body: list[Row], places: list[int]) -> list[str]:
    width = mode(len(row.cells) for row in body)
    if header is None:
        return [""] * width
    names = [" ".join(as_text(cell).split()).removeprefix("# ") for cell in header.cells]
    if len(names) == width - 1 and all(row.cells[0] == str(i) for i, row in enumerate(body, 1)):
        return ["", *names]  # R gives its row numbers no heading.
    if len(names) == 1 and len(places) > 1 and written_date(_at(body[0], places[0])):
        return [""] * width if key(names[0]) not in _names.KNOWN else names  # A title only.
    return names


def _check_widths(body: list[Row], width: int, places: list[int]) -> None:
    """A field too many or too few would move values into the wrong column."""
    usual = mode(len(row.cells) for row in body)
    for line, cells in body:
        too_many = len(cells) > max(width, usual) or any(cell != "" for cell in cells[width:])
        if too_many or len(cells) <= min(places[-1], width - 1):
            if all(cell == "" for cell in cells):
                continue
            raise ValueError(
                f"line {line}: the row starting {quote(cells[0])} has {len(cells)} field(s), not "
                f"{width}; quote values that hold the separator, and write NA for missing ones."
            )

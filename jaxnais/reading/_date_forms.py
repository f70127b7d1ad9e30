"""The ways of writing one date."""

import re
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple

from ._cells import Cell

# English, German, French and Spanish. Any start of a name that fits one month only will do.
_MONTH_NAMES = (
    "january januar janvier enero",
    "february februar février febrero",
    "march märz mrz mär mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}

_Y, _YY = r"(?P<year>[12]\d{3})", r"(?P<year>[12]\d{3}|\d\d)"
_M, _D = r"(?P<month>\d\d?)", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME, _GAP = r"(?P<name>[^\W\d_]{3,})", r"[-/., ]*"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_Y}[-/.年년] ?{_M}[-/.月월] ?{_D}[.日일]?",
        rf"(?P<either>\d\d?)[-/.] ?(?P<other>\d\d?)[-/.] ?{_YY}",
        rf"{_D}{_GAP}{_NAME}{_GAP}{_YY}",
        rf"{_NAME}{_GAP}{_D}[-/., ]+{_YY}",
        rf"{_Y}{_GAP}{_NAME}(?:{_GAP}{_D})?",
        rf"{_NAME}{_GAP}{_YY}",
        rf"{_Y}(?:[-/:年]|[- ]?m){_M}月?",
        rf"{_M}[-/]{_Y}",
        rf"{_Y}[-/: ]?q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[-/ ]?{_Y}",
    )
]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* +")
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[-+][01]\d(?::?[0-5]\d)?)?"
)
_WITH_CLOCK = re.compile(rf"(?P<date>.+?)(?:t|,? +){_CLOCK}")


class Written(NamedTuple):
    """A date's fields, before its column has settled the order of day and month."""

    year: int
    month: int = 1
    day: int = 1
    unit: str = "D"  # Or M, Q or Y, for a whole period.
    clock: timedelta = timedelta()
    zone: timezone | None = None
    either_order: bool = False  # The month was written first, unless it is the day.
    short_year: bool = False

    def resolve(self, dayfirst: bool) -> datetime | None:
        """The moment meant, or None if the calendar has no such day."""
        swap = dayfirst and self.either_order
        month, day = (self.day, self.month) if swap else (self.month, self.day)
        try:
            return datetime(self.year, month, day, tzinfo=self.zone) + self.clock
        except ValueError:
            return None


def is_clock(cell: Cell) -> bool:
    """Whether a cell is a time of day alone."""
    return re.fullmatch(_CLOCK, str(cell).lower()) is not None


def written_date(cell: Cell) -> Written | None:
    """The fields of a cell that could only be a date; a bare number is not one."""
    if isinstance(cell, float):
        return None
    text = _WEEKDAY.sub("", str(cell).lower())
    timed = _WITH_CLOCK.fullmatch(text)
    text = timed["date"] if timed else text
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        return None
    fields = {name: value for name, value in match.groupdict().items() if value}
    if "name" in fields:
        if fields["name"] not in _MONTHS:
            return None
        month = _MONTHS[fields["name"]]
    elif "quarter" in fields:
        month = 3 * int(fields["quarter"]) - 2
    else:
        month = int(fields.get("month") or fields["either"])
    day = fields.get("day") or fields.get("other")
    return Written(
        _full_year(int(fields["year"])),
        month,
        int(day or 1),
        "D" if day else "Q" if "quarter" in fields else "M",
        _clock(timed) if timed else timedelta(),
        _zone(timed["zone"]) if timed and timed["zone"] else None,
        either_order="either" in fields,
        short_year=len(fields["year"]) == 2,
    )


def numbered_date(number: float, *, serial: bool) -> Written | None:
    """A number as a year, YYYYMM, YYYYMMDD, Unix time or, if allowed, a spreadsheet's day count."""
    if serial and 10_000 <= number < 80_000:
        return Written(1899, 12, 30, clock=timedelta(seconds=round(number * 86_400)))
    if not number.is_integer():
        return None
    whole = int(number)
    if 1000 <= whole < 2200:
        return Written(whole, unit="Y")
    if 1500_00 < whole < 2200_00:
        return Written(whole // 100, whole % 100, unit="M")
    if 1500_00_00 < whole < 2200_00_00:
        return Written(whole // 10_000, whole // 100 % 100, whole % 100)
    for per_second in (1, 1000):
        if 1e8 <= whole / per_second < 4e9:
            return Written(1970, clock=timedelta(seconds=whole / per_second), zone=UTC)
    return None


def _full_year(year: int) -> int:
    """Data are mostly past, so two digits mean a year at most ten ahead."""
    latest = datetime.now().year + 10
    return year if year >= 100 else latest - (latest - year) % 100


def _clock(match: re.Match[str]) -> timedelta:
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "pm" else 0)
    seconds = float((match["second"] or "0").replace(",", "."))
    return timedelta(hours=hour, minutes=int(match["minute"]), seconds=seconds)


def _zone(text: str) -> timezone:
    if text.isalpha():
        return UTC
    offset = timedelta(hours=int(text[1:3]), minutes=int(text[3:].lstrip(":") or 0))
    return timezone(-offset if text[0] == "-" else offset)

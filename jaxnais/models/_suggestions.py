"""What a user may have meant, where a family or a component was expected."""

import difflib
from collections.abc import Iterator


def _descendants(kind: type) -> Iterator[type]:
    children: list[type] = kind.__subclasses__()
    for child in children:
        yield child
        yield from _descendants(child)


def suggestion(given: object, base: type) -> str:
    """A sentence to end an error with, or nothing."""
    if isinstance(given, type):
        return " Call it: add ()."
    if not isinstance(given, str):
        return ""
    names = {c.__name__.lower(): c.__name__ for c in _descendants(base) if c.__name__[0] != "_"}
    close = difflib.get_close_matches("".join(filter(str.isalnum, given.lower())), names, 1)
    return f" Did you mean {names[close[0]]}(), without quotes?" if close else ""

"""Operations on results that higher layers implement.

The plotting and storage modules register a function for each type of result, so that a result's
``plot`` and ``save`` methods need not import them.
"""

import os
from functools import singledispatch
from typing import Any


@singledispatch
def draw(result: object, **options: Any) -> Any:
    """Plot a result."""
    raise TypeError(f"A {type(result).__name__} cannot be plotted.")


@singledispatch
def write(result: object, path: str | os.PathLike[str]) -> None:
    """Save a result to a file."""
    raise TypeError(f"A {type(result).__name__} cannot be saved.")

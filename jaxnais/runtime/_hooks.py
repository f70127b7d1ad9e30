"""Operations on results that higher layers implement.

The plotting and storage folders register a function for each type of result, so that a result's
``plot`` and ``save`` methods need not import them. Each folder is loaded when it is first needed.
"""

import os
from functools import singledispatch
from importlib import import_module
from typing import Any


@singledispatch
def draw(result: object, **options: object) -> Any:
    """Plot a result."""
    import_module("..plots", __package__)
    if draw.dispatch(type(result)) is draw.dispatch(object):
        raise TypeError(f"A {type(result).__name__} cannot be plotted.")
    return draw(result, **options)


@singledispatch
def write(result: object, path: str | os.PathLike[str]) -> None:
    """Save a result to a file."""
    import_module("..storage", __package__)
    if write.dispatch(type(result)) is write.dispatch(object):
        raise TypeError(f"A {type(result).__name__} cannot be saved.")
    write(result, path)

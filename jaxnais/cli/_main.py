"""Running the command, and turning whatever goes wrong into one line."""

import argparse
import contextlib
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TextIO

import jax

from ..datasets import sp500
from ..fitting import fit
from ..reading import read_series
from ..runtime import choose_store, open_store
from . import _outputs
from ._arguments import READING, UsageError, parse
from ._choice import choose

if TYPE_CHECKING:
    import pandas as pd

# As a shell reports the signals.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def _emit(text: str, stream: TextIO) -> bool:
    """Write at once. False if the reader has gone, which is no reason to skip the files."""
    try:
        print(text, end="", file=stream, flush=True)
    except OSError as error:
        # Python flushes again as it exits, and would complain then.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise
        return False
    return True


def _say(message: str) -> None:
    line = " ".join("".join(c if c.isprintable() else " " for c in message).split())
    _emit(f"jaxnais: {line}\n", sys.stderr)


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    seen = set()

    def show(message: Any, *details: Any, **more: Any) -> None:
        text = str(message)
        # JAX warns once for each program.
        if "persistent compilation cache" in text:
            text = "the compilation cache cannot be used in full, so starts will be slower."
        if text not in seen:
            seen.add(text)
            _say(f"warning: {text}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield


def _use_cache(wanted: bool) -> None:
    if not wanted:
        choose_store("off")
        jax.config.update("jax_enable_compilation_cache", False)
    else:
        try:
            open_store()
        except (OSError, RuntimeError) as error:
            _say(f"warning: there is no compilation cache, so starts will be slower ({error}).")


def _read(arguments: argparse.Namespace) -> "pd.Series":
    import pandas as pd

    if arguments.file is None:
        series, source = sp500(), "no FILE given, so using daily S&P 500 returns"
    else:
        series = read_series(arguments.file, **{k: getattr(arguments, k) for k in READING})
        source = f"read column {series.name!r}"
    if isinstance(series.index, pd.RangeIndex):
        series.index, span = pd.RangeIndex(1, len(series) + 1, name="period"), "no dates"
    else:
        series = series.rename_axis("date")
        span = " to ".join(series.index[[0, -1]].astype(str))
    missing = f", {series.isna().sum():,} missing" * bool(series.isna().any())
    _say(f"{source}: {len(series):,} rows{missing}, {span}")
    return series


def _run(arguments: argparse.Namespace) -> int:
    _outputs.check(arguments)
    _use_cache(not arguments.no_cache)
    choice = choose(_read(arguments), arguments)
    for note in choice.notes:
        _say(note)
    options = {"method": arguments.method, "draws": arguments.draws, "key": arguments.seed}
    result = fit(choice.model, choice.y, **options)
    stream = sys.stderr if _outputs.prints(arguments) else sys.stdout
    shown = _emit(f"{result.summary(arguments.level)}\n", stream)
    printed = _emit(_outputs.write(result, choice, arguments), sys.stdout)
    return 0 if shown and printed else _PIPE_CLOSED


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    expected = isinstance(error, ValueError | ImportError | UsageError)
    return str(error) if expected else f"{type(error).__name__}: {error}"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv`, by default the process's own, and return the exit status."""
    try:
        with _plain_warnings():
            return _run(parse(argv))
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception as error:
        _say(f"error: {_explain(error)}")
        return 2 if isinstance(error, UsageError) else 1

"""The files that the command writes: checked before the fit, and filled after it."""

import argparse
import contextlib
import io
import json
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..estimation import describe, options_of
from ..fitting import Fit
from ..runtime import require
from ..storage import write_atomically
from ._choice import Choice

_TEXT = ("json", "smooth", "forecast")
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_HORIZON = 10


def _identity(path: Path) -> Any:
    """Equal for two names of one file, links included."""
    return path.stat()[1:3] if path.exists() else path.resolve()


def _input_identity(file: str | None) -> Any:
    if file == "-":
        with contextlib.suppress(OSError, AttributeError):
            return os.fstat(sys.stdin.fileno())[1:3]
    return _identity(Path(file).expanduser()) if file else None


def _figure_format(path: str) -> str:
    return Path(path).suffix[1:].lower() or "png"


def _holds_data(path: Path) -> bool:
    if not (path.suffix.lower() in _DATA_SUFFIXES and path.is_file()):
        return False
    with path.open("rb") as file:
        return b",mean,sd,lower,upper," not in file.read(40)


def _check_path(flag: str, given: str, demo: bool) -> Path:
    path = Path(given).expanduser()
    folder, special = path.resolve().parent, path.exists() and not path.is_file()
    if flag == "forecast" and given.isdigit():
        raise ValueError(f"--forecast takes a path; write --forecast PATH --horizon {given}.")
    if path.is_dir() or given.endswith(("/", os.sep)):
        raise ValueError(f"--{flag} needs the name of a file, and {given!r} is a folder.")
    if not (special or folder.is_dir()):
        raise ValueError(f"--{flag}: the folder {folder} does not exist.")
    if not all(os.access(p, os.W_OK) for p in [path] * path.exists() + [folder] * (not special)):
        raise ValueError(f"--{flag}: there is no permission to write {given}.")
    # `fit --smooth prices.csv` is far more likely a slip than a wish to lose the prices.
    if demo and _holds_data(path):
        raise ValueError(
            f"--{flag} would overwrite {given} with the demo's results. To fit that file, name it "
            f"before --{flag}."
        )
    return path


def check(arguments: argparse.Namespace) -> None:
    taken = {_input_identity(arguments.file): "the input"}
    for flag in (*_TEXT, "plot", "save"):
        if (given := getattr(arguments, flag)) is None:
            continue
        if given == "-" and flag not in _TEXT:
            raise ValueError(f"--{flag} needs the name of a file.")
        target = given if given == "-" else _identity(_check_path(flag, given, not arguments.file))
        if target in taken:
            raise ValueError(f"--{flag} would overwrite {taken[target]}; give it another path.")
        taken[target] = f"the output of --{flag}"
    if arguments.plot:
        require("matplotlib", "plot")
        known = require("matplotlib.backend_bases", "plot").FigureCanvasBase.filetypes
        if _figure_format(arguments.plot) not in known:
            raise ValueError(
                f"--plot cannot write {arguments.plot}; end its name in .png, .pdf or .svg."
            )


def prints(arguments: argparse.Namespace) -> bool:
    """Whether an output takes standard output from the summary."""
    return any(getattr(arguments, flag) == "-" for flag in _TEXT)


def _json(fit: Fit, choice: Choice, arguments: argparse.Namespace) -> str:
    def number(value: float) -> float | None:
        return value if math.isfinite(value) else None

    table = fit.summary(arguments.level).to_frame().to_dict("index")
    document = {
        "column": choice.y.name,
        "input": choice.input,
        "model": choice.name,
        "description": describe(fit.model),
        "method": options_of(fit).method,
        "draws": options_of(fit).draws,
        "seed": arguments.seed,
        "level": arguments.level,
        "nobs": fit.nobs,
        "converged": fit.converged,
        **{k: number(getattr(fit, k)) for k in ("loglik", "loglik_mc_err", "aic", "bic")},
        "params": {name: {k: number(x) for k, x in row.items()} for name, row in table.items()},
        "flags": [flag._asdict() for flag in fit.flags],
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def _csv(main: Any, volatility: Any, choice: Choice, level: float) -> str:
    """No text from the user's file is copied, so a spreadsheet finds no formula here."""
    frame = main.to_frame(level)
    if volatility is not None:
        extra = volatility.to_frame(level)[["mean", "lower", "upper"]]
        frame = frame.assign(**{f"volatility_{name}": extra[name].to_numpy() for name in extra})
    return frame.to_csv(index_label=choice.y.index.name, lineterminator="\n")


def _figure(fit: Fit, path: str, level: float) -> bytes:
    # Without pyplot, no display is looked for.
    figure = require("matplotlib.figure", "plot").Figure((9, 3.8), layout="constrained")
    fit.plot(ax=figure.subplots(), level=level)
    figure.savefig(buffer := io.BytesIO(), format=_figure_format(path), dpi=150)
    return buffer.getvalue()


def _texts(fit: Fit, choice: Choice, arguments: argparse.Namespace) -> Iterator[tuple[str, str]]:
    level, key, returns = arguments.level, arguments.seed, choice.name == "volatility"
    if arguments.json:
        yield arguments.json, _json(fit, choice, arguments)
    if arguments.smooth:
        volatility = fit.smooth("volatility", key=key) if returns else None
        yield arguments.smooth, _csv(fit.smooth(key=key), volatility, choice, level)
    if arguments.forecast:
        ahead = fit.forecast(arguments.horizon or _HORIZON, key=key)
        yield arguments.forecast, _csv(ahead, ahead.volatility if returns else None, choice, level)


def write(fit: Fit, choice: Choice, arguments: argparse.Namespace) -> str:
    """Write the files, and return the text that is meant for standard output."""
    printed = ""
    if arguments.save:
        fit.save(arguments.save)
    for path, text in _texts(fit, choice, arguments):
        if path == "-":
            printed = text
        else:
            write_atomically(path, text.encode())
    if arguments.plot:
        write_atomically(arguments.plot, _figure(fit, arguments.plot, arguments.level))
    return printed

"""The command's flags."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from ..importance import METHODS
from ._choice import MODELS

READING = ("column", "date_column", "sheet", "encoding", "decimal", "dayfirst")


class UsageError(Exception):
    """The command line itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see jaxnais fit --help")


def _number(kind: type, holds: Callable[[Any], bool], expected: str) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            if holds(value := kind(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")

    return convert


def _whole(lowest: int, highest: int) -> dict[str, Any]:
    expected = f"a whole number from {lowest} to {highest}"
    return {"type": _number(int, lambda n: lowest <= n <= highest, expected), "metavar": "N"}


def _add_reading(group: Any) -> None:
    add = group.add_argument
    add("--column", help="the column to fit, by name or by number from 1")
    add("--date-column", metavar="COLUMN", help="the column of dates, or 'none'")
    add("--sheet", help="a workbook's sheet, by name or number")
    add("--encoding", help="the code page of a file that is not Unicode, such as cp1252")
    add("--decimal", metavar="MARK", help="the decimal mark, '.' or ','")
    add = group.add_mutually_exclusive_group().add_argument
    order = {"dest": "dayfirst", "action": "store_const"}
    add("--dayfirst", const=True, help="01/02/2024 is 1 February", **order)
    add("--monthfirst", const=False, help="01/02/2024 is 2 January", **order)


def _add_model(add: Callable[..., Any]) -> None:
    add("--model", choices=MODELS, metavar="NAME", help=f"one of {', '.join(MODELS)}")
    add("--input", choices=("prices", "returns"), help="what the column holds, for volatility")
    add("--components", help="the number of AR(1) components (1)", **_whole(1, 20))
    add("--errors", choices=("normal", "t"), help="for volatility and level (normal)")
    add("--leverage", action="store_true", help="let returns move the next volatility")
    methods = [method for method in METHODS if method != "particle"]
    add("--method", choices=methods, default="auto", metavar="NAME", help=", ".join(methods))
    add("--draws", default=200, help="simulated paths; 0 for none (200)", **_whole(0, 10**9))
    add("--seed", default=0, help="for the random numbers (0)", **_whole(0, 2**32 - 1))


def _add_output(add: Callable[..., Any]) -> None:
    add("--json", metavar="PATH", help="write the estimates as JSON")
    add("--smooth", metavar="PATH", help="write the smoothed signal as CSV")
    add("--forecast", metavar="PATH", help="write forecasts as CSV")
    add("--horizon", help="periods to forecast (10)", **_whole(1, 100_000))
    add("--plot", metavar="PATH", help="write a figure, as .png, .pdf or .svg")
    add("--save", metavar="PATH", help="write the whole fit, for jaxnais.load")
    share = _number(float, lambda level: 0 < level < 1, "a share such as 0.95")
    add("--level", type=share, default=0.95, help="the coverage of intervals (0.95)")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="jaxnais", description="Non-Gaussian state space models.")
    fit = parser.add_subparsers(dest="command", metavar="fit", required=True).add_parser(
        "fit",
        help="fit a model to a column of a file",
        usage="jaxnais fit [FILE] [options]",
        description="Fit a model to one column of a file, and print the estimates.",
        allow_abbrev=False,
    )
    fit.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="CSV, TSV or xlsx, or - for standard input; by default, S&P 500 returns as a demo",
    )
    fit.add_argument("--no-cache", action="store_true", help="keep no compiled code on disk")
    _add_reading(fit.add_argument_group("reading (detected where the file settles it)"))
    _add_model(fit.add_argument_group("model (by default, chosen from the values)").add_argument)
    _add_output(fit.add_argument_group("output (JSON or CSV to - is printed)").add_argument)
    arguments = parser.parse_args(argv)
    if arguments.file is None and any(getattr(arguments, name) is not None for name in READING):
        parser.error("the reading options need a FILE")
    if arguments.horizon and not arguments.forecast:
        parser.error("--horizon needs --forecast PATH")
    return arguments

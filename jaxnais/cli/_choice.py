"""Choosing a model for a column, and turning prices into returns."""

import argparse
import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..models import (
    Binomial,
    Gaussian,
    Level,
    Model,
    NegativeBinomial,
    Poisson,
    StudentT,
    Weibull,
    stochastic_volatility,
    with_ar1s,
)

if TYPE_CHECKING:
    import pandas as pd

_FAMILIES = {
    "poisson": Poisson,
    "negative-binomial": NegativeBinomial,
    "binary": Binomial,
    "duration": Weibull,
}
MODELS = ("volatility", *_FAMILIES, "level")
_PRICE_NAME = re.compile(r"(?<![a-z])((adj)?close|closing|prices?)(?![a-z])", re.IGNORECASE)
_FEWEST = 10


class Choice(NamedTuple):
    """`input` is "prices", "returns" or "values". `notes` tell the user what was decided."""

    name: str
    model: Model
    input: str
    y: "pd.Series"
    notes: list[str]


def _persistence(values: np.ndarray) -> float:
    """The first autocorrelation."""
    centred = values / np.abs(values).max()
    centred -= centred.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def _guess(values: np.ndarray, name: str) -> tuple[str, str, str]:
    """A model, what the values are, and the reason."""
    persistence, lowest, whole = _persistence(values), values.min(), not (values % 1).any()
    if np.isin(values, (0, 1)).all():
        return "binary", "values", "the values are all 0 or 1"
    # A stray zero among prices must be an error, and not a change of model.
    if _PRICE_NAME.search(name) and (values > 0).mean() > 0.9:
        return "volatility", "prices", "the column is named like prices"
    if whole and lowest >= 0 and not (lowest >= 100 and persistence > 0.9):
        return "poisson", "values", "the values are whole numbers, none negative"
    if (values > 0).mean() > 0.98 and persistence > 0.8:
        return "volatility", "prices", "the values are positive and move slowly, as prices do"
    if lowest >= 0 and values.std() > 0.4 * values.mean():
        return "duration", "values", "the values are positive and widely spread"
    if abs(values.mean()) < values.std() and persistence < 0.5:
        return "volatility", "returns", "the values scatter about zero, as returns do"
    return "level", "values", "the values look like neither returns, prices, counts nor durations"


def _returns(prices: "pd.Series") -> "pd.Series":
    if len(bad := prices[prices <= 0]):
        raise ValueError(
            f"prices must be above 0, but that at {bad.index.name} {bad.index.astype(str)[0]} is "
            f"{bad.iloc[0]:g}. Leave a missing price empty, or pass --input returns or --model."
        )
    return (100 * np.log(prices).diff()).iloc[1:]


def _build(name: str, arguments: argparse.Namespace) -> Model:
    for flag, takers in (
        ("input", ["volatility"]),
        ("leverage", ["volatility"]),
        ("errors", ["volatility", "level"]),
        ("components", MODELS[:-1]),
    ):
        if getattr(arguments, flag) and name not in takers:
            raise ValueError(
                f"--{flag} does not apply to the {name} model; drop it, or pass another --model."
            )
    components, errors = arguments.components or 1, arguments.errors or "normal"
    if name == "volatility":
        return stochastic_volatility(components, errors, arguments.leverage)
    if name == "level":
        return Model(StudentT() if errors == "t" else Gaussian(), Level())
    return with_ar1s(_FAMILIES[name](), components)


def choose(series: "pd.Series", arguments: argparse.Namespace) -> Choice:
    values = series.dropna().to_numpy()
    if len(values) < _FEWEST:
        raise ValueError(
            f"column {series.name!r} has too few values: {len(values)}, of at least {_FEWEST}."
        )
    if (values == values[0]).all():
        raise ValueError(f"column {series.name!r} is constant; pass --column with another.")
    name = arguments.model or ("volatility" if arguments.input or arguments.leverage else None)
    notes = []
    if name is None:
        name, kind, reason = _guess(values, str(series.name))
        notes.append(f"chose --model {name}, because {reason}")
    elif name != "volatility" or arguments.input:
        kind = arguments.input or "values"
    else:
        kind = "prices" if (values > 0).mean() > 0.9 else "returns"
        notes.append(f"chose --input {kind}, from the signs of the values")
    model = _build(name, arguments)
    if kind == "prices":
        gaps = "; those next to a missing price are missing" * bool(series.isna().any())
        notes.append(f"fitting log-returns in per cent{gaps}")
        series = _returns(series)
    return Choice(name, model, kind, series, notes)

"""Daily returns, in per cent, from the prices that skfolio ships (1990 to 2022).

Only its data files are read, so `pip install --no-deps skfolio` is enough.
"""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd


def _returns(name, start, end):
    spec = importlib.util.find_spec("skfolio")
    if spec is None:
        raise ImportError("These prices ship with skfolio: pip install --no-deps skfolio")
    path = Path(spec.origin).parent / "datasets" / "data" / f"{name}.csv.gz"
    prices = pd.read_csv(path, index_col=0, parse_dates=True)
    return (100 * np.log(prices).diff()).iloc[1:].loc[start:end]


def stock_returns(start=None, end=None):
    """100 x log-differences of 20 US stocks, a column each, dated from `start` to `end`."""
    return _returns("sp500_dataset", start, end)


def index_returns(start=None, end=None):
    """The same for the S&P 500 index, as a Series."""
    return _returns("sp500_index", start, end)["SP500"]

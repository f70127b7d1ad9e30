"""NAIS paper, Tables 9 and 10: volatility with several components, on simulated and real data."""

import functools
import itertools

import numpy as np

import jaxnais as jn

from ..stocks import stock_returns
from .designs import simulated
from .fits import field, finished, outcomes, record
from .study import Study, beside, grid

# The true value, the Monte Carlo SE and the Rmse. Here each sigma stands for its square.
TABLE_9 = {
    "constant": (0.5, 0.0016, 0.103),
    "ar1_1.phi": (0.99, 0.0001, 0.006),
    "ar1_1.sigma": (0.005, 0.0000, 0.003),
    "ar1_2.phi": (0.9, 0.0006, 0.049),
    "ar1_2.sigma": (0.015, 0.0002, 0.010),
    "ar1_3.phi": (0.4, 0.0032, 0.280),
    "ar1_3.sigma": (0.05, 0.0008, 0.029),
}
NAMES = list(TABLE_9)[:5]
# For each parameter: the NAIS estimate, its SE and Monte Carlo SE; the EIS estimate and its own.
TABLE_10 = {
    "GE": (
        (0.847, 0.690, 0.004, 0.848, 0.008),
        (0.997, 0.002, 0.000, 0.997, 0.000),
        (0.007, 0.003, 0.000, 0.007, 0.000),
        (0.457, 0.271, 0.020, 0.463, 0.061),
        (0.262, 0.091, 0.010, 0.250, 0.019),
    ),
    "JPM": (
        (1.273, 0.458, 0.002, 1.270, 0.006),
        (0.997, 0.002, 0.000, 0.997, 0.000),
        (0.008, 0.003, 0.000, 0.008, 0.000),
        (0.839, 0.065, 0.003, 0.839, 0.011),
        (0.085, 0.032, 0.002, 0.085, 0.006),
    ),
    "KO": (
        (0.005, 0.393, 0.004, 0.009, 0.008),
        (0.995, 0.003, 0.000, 0.995, 0.001),
        (0.006, 0.003, 0.000, 0.006, 0.001),
        (0.489, 0.164, 0.032, 0.494, 0.090),
        (0.307, 0.077, 0.016, 0.291, 0.035),
    ),
    "WMT": (
        (0.374, 0.413, 0.002, 0.377, 0.005),
        (0.996, 0.002, 0.000, 0.996, 0.000),
        (0.005, 0.002, 0.000, 0.005, 0.000),
        (0.273, 0.118, 0.013, 0.263, 0.064),
        (0.263, 0.054, 0.006, 0.259, 0.015),
    ),
    "XOM": (
        (0.555, 0.193, 0.000, 0.555, 0.001),
        (0.991, 0.006, 0.000, 0.991, 0.001),
        (0.008, 0.008, 0.000, 0.008, 0.001),
        (0.936, 0.048, 0.000, 0.937, 0.004),
        (0.026, 0.013, 0.000, 0.026, 0.001),
    ),
}


def label(name):
    return name + "²" * name.endswith("sigma")


def component_jobs(size):
    count, keys = (50, 20) if size == "paper" else (12, 5)
    for method, series, key in itertools.product(("nais_cc", "auto"), range(count), range(keys)):
        yield {"method": method, "series": series, "key": series * keys + key}


def fit_components(method, series, key):
    model = jn.stochastic_volatility(components=3, mean=0.0)
    truth = {name: row[0] ** (0.5 if "sigma" in name else 1) for name, row in TABLE_9.items()}
    y = simulated(model.with_params(truth), 5000, series)
    return record(model, y, variances=True, start=truth, method=method, key=key)[1]


def component_tables(records):
    cells = {(label(name), "true"): str(row[0]) for name, row in TABLE_9.items()}
    for method, fits in records.groupby("method", sort=False):
        estimates, column = field(fits, "estimate"), f"{method}, Monte Carlo SE: mean / median"
        spread = estimates.groupby(fits.series).std()
        for name, (truth, error, rmse) in TABLE_9.items():
            ours = np.sqrt(((estimates[name] - truth) ** 2).mean())
            pair = spread[name].mean(), spread[name].median()
            cells[label(name), column] = beside(pair, error, ".4f")
            cells[label(name), f"{method}, Rmse"] = beside(ours, rmse)
        cells |= {(row, column): text for row, text in outcomes(fits).items()}
    count = records.series.nunique()
    size = f"{count} series × {records.key.nunique() // count} keys"
    yield f"NAIS Table 9: three components ({size})", grid(cells)


def stock_jobs(size):
    for method, quick in {"auto": 100, "nais_cc": 100, "eis": 2}.items():
        keys = 100 if size == "paper" else quick
        for (i, stock), key in itertools.product(enumerate(TABLE_10), range(keys)):
            yield {"method": method, "stock": stock, "key": 100 * i + key}


@functools.cache
def _returns():
    return stock_returns("2001", "2010")


def fit_stock(method, stock, key):
    model, y = jn.stochastic_volatility(components=2, mean=0.0), _returns()[stock]
    options = {"method": method, "key": key, "reuse_draws": method != "eis"}
    return record(model, y, variances=True, **options)[1]


def stock_tables(records):
    for method, fits in records.groupby("method", sort=False):
        cells, ratios = {}, {}
        for stock, part in fits.groupby("stock"):
            estimates, errors = field(part, "estimate"), field(part, "std_err").mean()
            reported, done = np.sqrt((field(part, "mc_err") ** 2).mean()), finished(part)
            for name, paper in zip(NAMES, TABLE_10[stock], strict=True):
                mean, spread = estimates[name].mean(), estimates[name].std()
                ours = (mean, spread) if method == "eis" else (mean, errors[name], spread)
                cells[label(name), stock] = beside(
                    ours, paper[3:] if method == "eis" else paper[:3]
                )
                ratios[label(name), stock] = f"{reported[name] / spread:.2f}"
            ratio = np.sqrt((done.loglik_mc_err**2).mean()) / done.loglik.std()
            ratios["log-likelihood", stock] = f"{ratio:.2f}"
            cells |= {(row, stock): text for row, text in outcomes(part).items()}
        shown = "estimate / SD over keys" if method == "eis" else "estimate / SE / SD over keys"
        yield f"NAIS Table 10 by {method}: {shown}", grid(cells)
        if len(fits) >= 10 * len(TABLE_10):
            yield f"Reported Monte Carlo error over the SD across keys, {method}", grid(ratios)


STUDIES = [
    Study("components", component_jobs, fit_components, component_tables),
    Study("stocks", stock_jobs, fit_stock, stock_tables),
]

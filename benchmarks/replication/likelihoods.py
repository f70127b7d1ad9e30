"""NAIS paper, Tables 2 to 6: each method's error in the log-likelihood at the true parameters."""

import functools
import itertools

import numpy as np

import jaxnais as jn

from .designs import DESIGNS, exact_loglik, simulated
from .study import Study, beside, grid, printed, timed

METHODS = ("spdk", "eis", "meis", "nais", "nais_cc", "nais_cc_ols", "auto")
# For Table 2, other readings of the paper's NAIS row.
VARIANTS = {
    "nais, weighted": {"method": "nais", "weighted": True},
    "nais, location": {"method": "nais", "antithetics": "location"},
}


def jobs(kind, size):
    for name, design in DESIGNS.items():
        quick, methods = (4, 10), METHODS
        if name.startswith("2"):
            quick, methods = (12, 20), (*METHODS, *VARIANTS)
        count, keys = (50, 100) if size == "paper" else quick
        if design.kind == kind:
            for series, draws, method in itertools.product(range(count), (20, 200), methods):
                yield {
                    "design": name,
                    "series": series,
                    "draws": draws,
                    "method": method,
                    "keys": keys,
                }


def run(design, series, draws, method, keys):
    model = DESIGNS[design].model
    y = simulated(model, DESIGNS[design].n, series)
    options = VARIANTS.get(method, {"method": method})

    def evaluate(key):
        return float(jn.loglik(model, y, draws=draws, key=series * keys + key, **options))

    values, seconds = np.array([timed(evaluate, key) for key in range(keys)]).T
    errors = values - exact_loglik(design, series)
    return {
        "bias": errors.mean(),
        "sd": errors.std(ddof=1),
        "rmse": np.sqrt((errors**2).mean()),
        "seconds": np.median(seconds),
    }


def tables(records):
    theirs = printed("likelihoods").set_index(["design", "draws", "method"]).to_dict("index")
    for number, table in records.groupby(records.design.str[0]):
        errors, costs = {}, {}
        for (name, draws), part in table.groupby(["design", "draws"]):
            design = DESIGNS[name]
            column = f"φ = {design.phi}" if number == "5" else f"n = {design.n}"
            column += f", {draws} draws"
            # A failed evaluation must show as NaN, and not be passed over.
            ours = {
                method: rows[["bias", "sd", "rmse", "seconds"]].mean(skipna=False)
                for method, rows in part.groupby("method", sort=False)
            }
            for method, row in ours.items():
                paper = theirs.get((name, draws, method.partition(",")[0]))
                ratio = row.rmse / ours["meis"].rmse
                normalised = ratio * np.sqrt(row.seconds / ours["meis"].seconds)
                errors[method, column] = beside(
                    (row.bias, row.sd),
                    paper and (paper["bias"], paper["sd"]),
                    ".3f" if paper else ".4f",
                )
                cost = beside((ratio, normalised), paper and (paper["rmse"], paper["tnr"]), ".2f")
                costs[method, column] = f"{cost}, {1000 * row.seconds:.1f} ms"
        size = f"{table.series.nunique()} series × {table['keys'].max()} keys"
        yield f"NAIS Table {number}: bias / SD ({size})", grid(errors)
        yield f"NAIS Table {number}: Rmse* / TNR, and CPU time", grid(costs)


STUDIES = [
    Study(kind, functools.partial(jobs, kind), run, tables)
    for kind in ("volatility", "duration", "copula")
]

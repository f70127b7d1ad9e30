"""NAIS paper, Tables 7 and 8: the spread of the log weights, and the number of nodes."""

import itertools

import numpy as np

import jaxnais as jn

from .designs import DESIGNS, simulated
from .sampling import Sampler
from .study import Study, beside, grid

# By method and its draws or nodes: in and out of sample, for volatility and then the copula.
TABLE_7 = {
    ("meis", 20): ((0.4179, 0.7815), (0.3675, 0.7070)),
    ("meis", 40): ((0.4728, 0.7294), (0.4143, 0.6528)),
    ("meis", 80): ((0.5254, 0.6871), (0.4719, 0.6185)),
    ("meis", 200): ((0.5761, 0.6495), (0.5275, 0.5870)),
    ("meis", 1000): ((0.6025, 0.6262), (0.5556, 0.5678)),
    ("nais", 10): ((0.6190,), (0.5609,)),
    ("nais", 20): ((0.6190,), (0.5609,)),
    ("nais", 30): ((0.6190,), (0.5609,)),
}
ROWS_8 = ("SD, 10 nodes", "SD, 20 nodes", "SD, 30 nodes", "gap, 30 to 10", "gap, 30 to 20")
TABLE_8 = {
    "2a": (0.0075, 0.0069, 0.0069, 0.0059, 6.24e-6),
    "6a": (0.0072, 0.0067, 0.0067, 0.0032, 5.55e-7),
    "2b": (0.0236, 0.0216, 0.0216, 0.0183, 1.91e-5),
    "6b": (0.0203, 0.0189, 0.0189, 0.0102, 1.94e-6),
}


def spread_jobs(size):
    count = 100 if size == "paper" else 6
    for design, (method, points), series in itertools.product(("2b", "6b"), TABLE_7, range(count)):
        yield {"design": design, "method": method, "points": points, "series": series}


def spread(design, method, points, series):
    model = DESIGNS[design].model
    y = simulated(model, DESIGNS[design].n, series)
    choice = {"draws" if method == "meis" else "nodes": points}
    found = Sampler(model, y, series, method=method, **choice)
    inside = [found.own().std(ddof=1)] if method == "meis" else []
    return {"sd": [*inside, found.independent(1).std(ddof=1)]}


def spread_tables(records):
    cells = {}
    for (design, method, points), part in records.groupby(["design", "method", "points"]):
        row = f"{method}, {points} {'draws' if method == 'meis' else 'nodes'}"
        ours = np.mean(list(part.sd), 0).tolist()
        cells[row, DESIGNS[design].kind] = beside(ours, TABLE_7[method, points][design == "6b"])
    count = records.series.nunique()
    yield f"NAIS Table 7: SD of the log weights, in / out of sample ({count} series)", grid(cells)


def node_jobs(size):
    count, keys = (50, 20) if size == "paper" else (4, 10)
    for design, series in itertools.product(TABLE_8, range(count)):
        yield {"design": design, "series": series, "keys": keys}


def node_effects(design, series, keys):
    model = DESIGNS[design].model
    y = simulated(model, DESIGNS[design].n, series)
    values = np.array(
        [
            [
                jn.loglik(model, y, method="nais_cc_ols", nodes=nodes, key=key)
                for nodes in (10, 20, 30)
            ]
            for key in range(series * keys, (series + 1) * keys)
        ]
    )
    return {"figures": [*values.std(0, ddof=1), *np.abs(values[:, 2:] - values[:, :2]).mean(0)]}


def node_tables(records):
    cells = {}
    for name, part in records.groupby("design"):
        column = f"{DESIGNS[name].kind}, n = {DESIGNS[name].n}"
        ours = np.mean(list(part.figures), 0)
        for row, *pair in zip(ROWS_8, ours, TABLE_8[name], strict=True):
            cells[row, column] = beside(*pair, ".4f" if row.startswith("SD") else ".1e")
    size = f"{records.series.nunique()} series × {records['keys'].max()} keys"
    yield f"NAIS Table 8: the number of nodes ({size})", grid(cells)


STUDIES = [
    Study("weights", spread_jobs, spread, spread_tables),
    Study("nodes", node_jobs, node_effects, node_tables),
]

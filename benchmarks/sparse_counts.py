"""Fits of sparse counts against an exact filter: `python -m benchmarks.sparse_counts FILE...`.

Each file is a CSV with a time column and then a column of counts for each series.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, special

import jaxnais as jn

MODEL = jn.Model(jn.Poisson(), jn.Constant() + jn.AR1())


def exact(y, constant, phi, sigma):
    """A filter on one fixed grid, in the state's own standard units, with a banded kernel."""
    step = np.sqrt((1 - phi) * (1 + phi))
    sd = sigma / step
    spacing = min(0.5 / np.sqrt(y.max()) / max(sd, 1e-9), 0.02)
    # A state that hardly moves is one draw, whose sign alternates if phi is negative.
    still = step < 2e-3
    spacing = spacing if still else min(spacing, step / 1.2)
    half = int(8 / spacing)
    z = spacing * np.arange(-half, half + 1)
    if still:
        kernel = sparse.eye(len(z), format="csr")[:: int(np.sign(phi))]
    else:
        band = np.arange(-(width := int(8 * step / spacing) + 1), width + 1)
        to = np.rint(phi * z / spacing).astype(int)[:, None] + band
        height = np.exp(-((to * spacing - phi * z[:, None]) ** 2) / (2 * step**2)) * spacing / step
        inside = np.abs(to) <= half
        places = (to[inside] + half, np.nonzero(inside)[0])
        kernel = sparse.csr_matrix((height[inside] / np.sqrt(2 * np.pi), places), (len(z),) * 2)
    theta = np.minimum(constant + sd * z, 50)
    mass, total = np.exp(-(z**2) / 2) * spacing / np.sqrt(2 * np.pi), 0.0
    for count in y:
        mass = mass * np.exp(count * theta - np.exp(theta) - special.gammaln(count + 1))
        total, mass = total + np.log(mass.sum()), kernel @ (mass / mass.sum())
    return total


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    warnings.simplefilter("ignore", jn.JaxnaisWarning)
    print("| data | fitted | on the grid | not converged | largest error | median seconds |")
    print("|---|---|---|---|---|---|")
    for file in parser.parse_args().files:
        rows = []
        for name, y in pd.read_csv(file, index_col=0).items():
            if y.any():
                began, fit = time.perf_counter(), jn.fit(MODEL, y.to_numpy())
                seconds, error = time.perf_counter() - began, fit.loglik - exact(y, *fit.params)
                rows.append((fit.method == "grid", not fit.converged, abs(error), seconds))
                if not (abs(error) < 0.02 and fit.converged):
                    print(name, error, fit.params.tolist(), fit.method, fit.flags, flush=True)
        grid, failed, errors, times = np.array(rows).T
        cells = len(rows), int(grid.sum()), int(failed.sum()), f"{errors.max():.4f}"
        print("", file.stem, *cells, f"{np.median(times):.2f}", "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()

"""Slow, independent answers to test against: a dense Gaussian and a grid filter."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import norm


class Dense(NamedTuple):
    log_integral: float
    mean: np.ndarray  # time, state
    cov: np.ndarray  # time, state, time, state


def dense_gaussian(system, sites):
    """Integrate the sites against the prior, as one Gaussian in all the disturbances."""
    linear, curvature = (np.asarray(x) for x in sites)
    n, m = linear.shape
    c, T, R = (np.broadcast_to(x, (n, *x.shape[1:])) for x in system[:3])
    k, r = system.root.shape[1], R.shape[2]
    mean, load = np.zeros((n, m)), np.zeros((n, m, k + (n - 1) * r))
    mean[0], load[0, :, :k] = system.mean, system.root
    for t in range(n - 1):
        mean[t + 1], load[t + 1] = c[t] + T[t] @ mean[t], T[t] @ load[t]
        load[t + 1, :, k + t * r : k + (t + 1) * r] = R[t]
    mean, load, b, C = mean.ravel(), load.reshape(n * m, -1), linear.ravel(), block_diag(*curvature)
    prior = np.r_[np.asarray(system.precision), np.ones((n - 1) * r)]
    precision, pull = np.diag(prior) + load.T @ C @ load, load.T @ (b - C @ mean)
    log_det = 2 * np.log(np.diag(np.linalg.cholesky(precision))).sum()
    shift = np.linalg.solve(precision, pull)
    value = b @ mean - mean @ C @ mean / 2 + pull @ shift / 2 - log_det / 2
    cov = load @ np.linalg.solve(precision, load.T)
    return Dense(
        value + (prior == 0).sum() * np.log(2 * np.pi) / 2,
        (mean + load @ shift).reshape(n, m),
        cov.reshape(n, m, n, m),
    )


def reference_table(name):
    """A data set that may not be shipped; the test is skipped without it."""
    import pandas as pd

    folder = os.environ.get("JAXNAIS_REFERENCE")
    if not folder or not (Path(folder) / name).exists():
        pytest.skip(f"set JAXNAIS_REFERENCE to a folder that holds {name}")
    return pd.read_csv(Path(folder) / name)


class GridResult(NamedTuple):
    loglik: float
    scores: np.ndarray  # one-step predictive log densities
    grid: np.ndarray
    filtered: np.ndarray | None  # time, grid: probabilities
    smoothed: np.ndarray | None

    def moments(self, which):
        mass = getattr(self, which)
        mean = mass @ self.grid
        return mean, np.sqrt(mass @ self.grid**2 - mean**2)


def grid_filter(log_density, n, grid, first, kernel, keep=False):
    """Filter a scalar state on an even grid.

    `log_density(t, grid)` is 0 for a missing value, `first` is the first state's density on the
    grid (1 if diffuse), and kernel[i, j] is the density of a move from grid[i] to grid[j].
    """
    spacing = grid[1] - grid[0]
    kernel, mass = kernel * spacing, first * spacing * np.ones_like(grid)
    scores, kept = np.zeros(n), []
    for t in range(n):
        values = log_density(t, grid) + np.zeros_like(grid)
        mass = mass * np.exp(values - values.max())
        scores[t] = np.log(mass.sum()) + values.max()
        mass /= mass.sum()
        if keep:
            kept.append(mass)
        mass = mass @ kernel
    if not keep:
        return GridResult(scores.sum(), scores, grid, None, None)
    filtered, smoothed = np.array(kept), np.array(kept)
    for t in range(n - 2, -1, -1):
        smoothed[t] *= kernel @ (smoothed[t + 1] / np.maximum(filtered[t] @ kernel, 1e-300))
    return GridResult(scores.sum(), scores, grid, filtered, smoothed)


def ar1_grid_filter(log_density, y, constant, phi, sigma, keep=False, resolution=1.5):
    """The exact likelihood when the signal is a constant plus an AR(1); `log_density(y, theta)`.

    `resolution` is the number of grid points in one `sigma`.
    """
    y, sd = np.asarray(y), sigma / np.sqrt(1 - phi**2)
    grid = constant + np.linspace(-8 * sd, 8 * sd, max(int(16 * resolution * sd / sigma), 120))
    kernel = norm.pdf(grid[None], constant + phi * (grid[:, None] - constant), sigma)
    density = lambda t, theta: 0.0 if np.isnan(y[t]).any() else log_density(y[t], theta)  # noqa: E731
    return grid_filter(density, len(y), grid, norm.pdf(grid, constant, sd), kernel, keep)


def volatility_density(y, theta):
    return -0.5 * (np.log(2 * np.pi) + theta + y**2 * np.exp(-theta))

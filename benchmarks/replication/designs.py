"""The NAIS paper's simulation designs, and their exact likelihoods."""

import functools
import runpy
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import jaxnais as jn

# By path, since some installed packages claim the name `tests`.
_ORACLES = runpy.run_path(str(Path(__file__).parents[2] / "tests" / "oracles.py"))
ar1_grid_filter, volatility_density = _ORACLES["ar1_grid_filter"], _ORACLES["volatility_density"]


class Design(NamedTuple):
    """`constant` is the signal's mean, d / (1 - T) in the paper's notation."""

    kind: str
    n: int
    constant: float
    phi: float
    sigma: float
    # The Weibull's shape, or the copula's degrees of freedom.
    shape: float | None = None

    @property
    def model(self):
        if self.kind == "volatility":
            family = jn.GaussianVolatility(mean=0.0)
        elif self.kind == "duration":
            family = jn.Weibull(shape=self.shape)
        else:
            family = jn.StudentTCopula(nu=self.shape, link="logistic")
        return jn.Model(family, jn.Constant(self.constant) + jn.AR1(phi=self.phi, sigma=self.sigma))


# By table, and its left or right half.
DESIGNS = {
    "2a": Design("volatility", 1000, 0.5, 0.98, 0.1),
    "2b": Design("volatility", 3000, 0.5, 0.98, 0.1),
    "3a": Design("volatility", 1000, 0.5, 0.9, 0.1),
    "3b": Design("volatility", 3000, 0.5, 0.9, 0.1),
    "4a": Design("duration", 1000, 0.0, 0.98, 0.15, 1.2),
    "4b": Design("duration", 3000, 0.0, 0.98, 0.15, 1.2),
    "5a": Design("duration", 1000, 0.0, 0.96, 0.1, 1.7),
    "5b": Design("duration", 1000, 0.0, 0.9, 0.15, 1.2),
    "6a": Design("copula", 1000, 0.85, 0.98, 0.1, 5.0),
    "6b": Design("copula", 3000, 0.85, 0.98, 0.1, 5.0),
}


def simulated(model, n, series):
    """Keys from 2^40 up are apart from all that the estimators use."""
    return np.asarray(jn.simulate(model, n, key=2**40 + series).y)


def _weibull(shape, y, theta):
    standard = shape * (np.log(y) - theta)
    return np.log(shape / y) + standard - np.exp(standard)


def _copula(nu, x, theta):
    rho = special.expit(theta)
    distance = (x @ x - 2 * rho * x[0] * x[1]) / (1 - rho**2)
    return -np.log(2 * np.pi) - np.log1p(-(rho**2)) / 2 - (nu + 2) / 2 * np.log1p(distance / nu)


@functools.cache
def exact_loglik(name, series):
    """By a grid filter that shares no code with the package."""
    design = DESIGNS[name]
    y, density, margins = simulated(design.model, design.n, series), volatility_density, 0.0
    if design.kind == "duration":
        density = functools.partial(_weibull, design.shape)
    elif design.kind == "copula":
        y, density = stats.t.ppf(y, design.shape), functools.partial(_copula, design.shape)
        margins = stats.t.logpdf(y, design.shape).sum()
    return ar1_grid_filter(density, y, design.constant, design.phi, design.sigma).loglik - margins

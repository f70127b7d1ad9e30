"""Regressions against GLMs, or against SciPy's density for a family that has none."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats
from statsmodels.genmod import families

import jaxnais as jn

from .judge import PLAIN, Units, compare, draw_regressors, tidying, with_gaps


class Design(NamedTuple):
    """`draw` and `loglik` take the signal, the exposure or trials, and the family's parameters."""

    family: jn.Family
    ranges: dict[str, tuple[float, float]]
    draw: Callable
    loglik: Callable


def _t_scale(sigma, nu):
    return sigma * np.sqrt(1 - 2 / nu)


def _volatility(y, signal, _):
    """Squared returns are a gamma GLM of dispersion 2."""
    return families.Gamma().loglike(y**2, np.exp(signal), scale=2.0) + np.log(np.abs(y)).sum()


def _binomial(y, signal, trials):
    family = families.Binomial()
    shares, _ = family.initialize(np.column_stack([y, trials - y]), 1.0)
    return family.loglike(shares, special.expit(signal))


def _negative_binomial(y, signal, exposure, size):
    """Past this size, differences of log gamma functions lose more than the limit does."""
    family = families.NegativeBinomial(alpha=1 / size) if size < 1e8 else families.Poisson()
    return family.loglike(y, exposure * np.exp(signal))


DESIGNS = {
    "gaussian": Design(
        jn.Gaussian(),
        {"sigma": (0.01, 3)},
        lambda rng, s, _, sigma: rng.normal(s, sigma),
        lambda y, s, _, sigma: families.Gaussian().loglike(y, s, scale=sigma**2),
    ),
    "poisson": Design(
        jn.Poisson(),
        {},
        lambda rng, s, exposure: rng.poisson(exposure * np.exp(s)),
        lambda y, s, exposure: families.Poisson().loglike(y, exposure * np.exp(s)),
    ),
    "binomial": Design(
        jn.Binomial(),
        {},
        lambda rng, s, trials: rng.binomial(trials, special.expit(s)),
        _binomial,
    ),
    "negative_binomial": Design(
        jn.NegativeBinomial(),
        {"size": (0.5, 10)},
        lambda rng, s, e, size: rng.negative_binomial(size, size / (size + e * np.exp(s))),
        _negative_binomial,
    ),
    "exponential": Design(
        jn.Exponential(),
        {},
        lambda rng, s, _: rng.exponential(np.exp(s)),
        lambda y, s, _: families.Gamma().loglike(y, np.exp(s)),
    ),
    "gamma": Design(
        jn.Gamma(),
        {"shape": (0.5, 100)},
        lambda rng, s, _, shape: rng.gamma(shape, np.exp(s) / shape),
        lambda y, s, _, shape: families.Gamma().loglike(y, np.exp(s), scale=1 / shape),
    ),
    "volatility": Design(
        jn.GaussianVolatility(0.0), {}, lambda rng, s, _: rng.normal(0, np.exp(s / 2)), _volatility
    ),
    "weibull": Design(
        jn.Weibull(),
        {"shape": (0.5, 10)},
        lambda rng, s, _, shape: np.exp(s) * rng.weibull(shape, len(s)),
        lambda y, s, _, shape: stats.weibull_min.logpdf(y, shape, scale=np.exp(s)).sum(),
    ),
    "student": Design(
        jn.StudentT(),
        {"sigma": (0.01, 3), "nu": (3, 10)},
        lambda rng, s, _, sigma, nu: s + _t_scale(sigma, nu) * rng.standard_t(nu, len(s)),
        lambda y, s, _, sigma, nu: stats.t.logpdf(y, nu, s, _t_scale(sigma, nu)).sum(),
    ),
}


def separated(design, low, high):
    """Whether some direction lowers only `low` signals and raises only `high` ones, by an LP."""
    sides, fixed = design * (1.0 * high - low)[:, None], design[~(low | high)]
    if len(fixed) and np.linalg.matrix_rank(fixed) == design.shape[1]:
        return False
    zeros = np.zeros(len(design))
    best = optimize.linprog(-sides.sum(0), -sides, zeros, fixed, zeros[: len(fixed)], (-1, 1))
    return -best.fun > 1e-6


def trial(design, rng, **options):
    family, length = design.family, int(rng.integers(30, 200))
    x_units = Units.draw(rng, 2)
    y_units = Units.draw(rng) if "sigma" in design.ranges else PLAIN
    X = x_units.apply(draw_regressors(rng, length))
    columns = np.column_stack([np.ones(length), x_units.undo(X)])
    own = {name: np.exp(rng.uniform(*np.log(ends))) for name, ends in design.ranges.items()}
    beta = np.r_[rng.uniform(-2, 2), rng.normal(size=2)]
    extra = {
        None: np.ones(length),
        "exposure": 10 ** (rng.uniform(0, 0.5, length) + rng.choice([0, 0, 1, 3])),
        "trials": rng.integers(1, rng.choice([1, 1, 5, 1000]), length, endpoint=True),
    }[family.covariate]
    y = y_units.apply(with_gaps(rng, design.draw(rng, columns @ beta, extra, **own)))
    inputs = {family.covariate: extra} if family.covariate else {}
    fit = jn.fit(jn.Model(family, jn.Constant() + jn.Regression()), y, X=X, **inputs, **options)

    seen = ~np.isnan(y)
    y, columns, extra = y_units.undo(y[seen]), columns[seen], extra[seen]
    said = any("no maximum" in flag.message for flag in fit.flags)
    top = (y == extra) & (family.covariate == "trials")
    if family.covariate and separated(columns, y == 0, top):
        return fit, ["the data are separated, and no flag says so"] * (fit.converged or not said)
    linear = ("constant", "regression.x1", "regression.x2")

    def loglik(values):
        signal = columns @ [values[name] for name in linear]
        value = design.loglik(y, signal, extra, *(values[name] for name in own))
        return value - len(y) * np.log(y_units.scale)

    truth = own | dict(zip(linear, beta, strict=True))
    faults = compare(fit, loglik, truth, *tidying(list(fit.params.index), x_units, y_units))
    return fit, faults + ["a flag denies a maximum that exists"] * said


TRIALS = {name: functools.partial(trial, design) for name, design in DESIGNS.items()}

"""Two fits of one problem, written differently, which may differ only as they should."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import jaxnais as jn

from .judge import DISTANCE, STD_ERR, Units, draw_regressors, with_gaps


def _differences(fit, other, scales, change=0.0, moved=()):
    """Parameters not `moved` are those of `fit` times `scales`, and `loglik` is up by `change`."""
    if fit.converged != other.converged:
        return ["only one of the fits converged"]
    if not fit.converged:
        return []
    names = fit.params.index.drop(list(moved))
    factor = pd.Series(scales, dtype=float).reindex(names, fill_value=1.0)
    errors, others = fit.std_err[names], other.std_err[names] / factor.abs()
    faults = []
    # A search stops short of a limit, by about this much.
    if abs(other.loglik - change - fit.loglik) > (1e-3 if fit.flags else 1e-5):
        faults.append(f"log-likelihoods differ by {other.loglik - change - fit.loglik:.3g}")
    if (errors.isna() != others.isna()).any():
        faults.append("only one of the fits has some standard error")
    distance = ((other.params[names] / factor - fit.params[names]) / errors).abs().max()
    if distance > DISTANCE:
        faults.append(f"estimates differ by {distance:.3g} standard errors")
    if (others / errors - 1).abs().max() > STD_ERR:
        faults.append(f"standard errors are in the ratios {(others / errors).round(3).to_numpy()}")
    return faults


def _autoregression(rng, length):
    return lfilter([rng.uniform(0.2, 0.5)], [1, -rng.uniform(0.6, 0.95)], rng.normal(size=length))


def recoded_regressors(rng, **options):
    """Counts with a moving rate, whose regressors are shifted, scaled and swapped."""
    length, units = int(rng.integers(80, 200)), Units.draw(rng, 2)
    X = pd.DataFrame(draw_regressors(rng, length), columns=["a", "b"])
    signal = rng.uniform(0, 3) + X.to_numpy() @ rng.normal(0, 0.3, 2) + _autoregression(rng, length)
    y = with_gaps(rng, rng.poisson(np.exp(signal)))
    model = jn.Model(jn.Poisson(), jn.Constant() + jn.Regression() + jn.AR1())
    fit, other = (jn.fit(model, y, X=x, **options) for x in (X, units.apply(X)[["b", "a"]]))
    scales = dict(zip(["regression.a", "regression.b"], 1 / units.scale, strict=True))
    return fit, _differences(fit, other, scales, moved=["constant"])


def rescaled_returns(rng, **options):
    """Stochastic volatility, with the returns in other units and about another mean."""
    length, units = int(rng.integers(150, 250)), Units.draw(rng)
    y = with_gaps(rng, np.exp(_autoregression(rng, length) / 2) * rng.normal(size=length))
    fit, other = (jn.fit(jn.stochastic_volatility(), x, **options) for x in (y, units.apply(y)))
    return fit, _differences(fit, other, {}, -fit.nobs * np.log(units.scale), ["mean", "constant"])


def reordered_components(rng, **options):
    """The components in reverse, and y in other units with a huge multiple of a regressor added."""
    length, units = int(rng.integers(60, 200)), Units.draw(rng)
    X = draw_regressors(rng, length)
    pattern = np.resize(rng.normal(size=4), length)
    y = with_gaps(rng, pattern + rng.normal(0, 0.5, length).cumsum() + rng.normal(size=length))
    level, seasonal, regression = jn.Level(), jn.Seasonal(4), jn.Regression()
    fit = jn.fit(jn.Model(jn.Gaussian(), level + seasonal + regression), y, X=X, **options)
    y = units.apply(y + 10 ** rng.uniform(0, 5) * X[:, 0])
    other = jn.fit(jn.Model(jn.Gaussian(), regression + seasonal + level), y, X=X, **options)
    scales = dict.fromkeys(fit.params.index, units.scale)
    change = -(fit.nobs - 4) * np.log(units.scale)
    return fit, _differences(fit, other, scales, change, ["regression.x1"])


def reordered_series(rng, **options):
    """Two correlated random walks, swapped and each in its own units."""
    length, units, corr = int(rng.integers(60, 200)), Units.draw(rng, 2), rng.uniform(-0.8, 0.8)
    steps = rng.multivariate_normal([0, 0], [[1, corr], [corr, 1]], length)
    y = with_gaps(rng, steps.cumsum(0) + rng.normal(size=(length, 2)))
    model = jn.Model(jn.Gaussian(), jn.Correlated(jn.Level()), series=2)
    fit = jn.fit(model, y, **options)
    other = jn.fit(model, units.apply(y)[:, ::-1], **options)
    swap = {
        f"{a}.{name}": f"{b}.{name}"
        for a, b in (("y1", "y2"), ("y2", "y1"))
        for name in ("sigma", "level.sigma")
    }
    scales = {name: units.scale[int(name[1]) - 1] for name in swap}
    change = -((~np.isnan(y)).sum(0) - 1) @ np.log(units.scale)
    renamed = SimpleNamespace(
        params=other.params.rename(swap),
        std_err=other.std_err.rename(swap),
        loglik=other.loglik,
        converged=other.converged,
    )
    return fit, _differences(fit, renamed, scales, change)


TRIALS = {
    trial.__name__: trial
    for trial in (recoded_regressors, rescaled_returns, reordered_components, reordered_series)
}

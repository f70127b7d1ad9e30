"""Models and data that many tests share, so that they share compiled code too."""

import functools

import numpy as np

import jaxnais as jn

N = 250


def volatility(constant=0.5, phi=0.95, sigma=0.25, mean=0.0):
    return jn.Model(jn.GaussianVolatility(mean), jn.Constant(constant) + jn.AR1(phi, sigma))


def counts(constant=1.0, phi=0.9, sigma=0.3):
    return jn.Model(jn.Poisson(), jn.Constant(constant) + jn.AR1(phi, sigma))


@functools.cache
def _drawn(design, key):
    return np.asarray(jn.simulate(design(), N, key=key).y)


def sample(design, key=0):
    return _drawn(design, key).copy()


def padded(y, length):
    """The same series, with missing values up to another test's length."""
    return np.r_[np.asarray(y, float), np.full(length - len(y), np.nan)]


def over_keys(model, y, keys=12, **options):
    """The mean of the log-likelihood over keys, and the SD of one estimate."""
    values = np.array([jn.loglik(model, y, key=key, **options) for key in range(keys)])
    return values.mean(), values.std(ddof=1)


def assert_matches(model, y, exact, within, reference_error=1e-6, **options):
    """One estimate's error is below `within`, and the reference is within 4 such errors."""
    mean, sd = over_keys(model, y, **options)
    assert sd < within
    assert abs(mean - exact) < 4 * np.hypot(sd, reference_error)


def assert_recovers(fit, truth):
    """Every estimate is within 4 standard errors of its true value."""
    assert fit.converged
    true = np.array([float(truth.params[name]) for name in fit.params.index])
    assert (np.abs(fit.params - true) < 4 * fit.std_err).all(), fit

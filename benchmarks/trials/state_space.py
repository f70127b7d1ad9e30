"""Structural and ARMA models against statsmodels, with noise from 0 up, gaps and offsets."""

import functools

import numpy as np
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents

import jaxnais as jn

from .judge import Units, compare, draw_regressors, tidying, with_gaps

HORIZON = 6
SLOPES = ("regression.x1", "regression.x2")


def _walk(rng, length, sigma):
    return sigma * rng.normal(size=length).cumsum()


def _arma(rng, length, ar, ma=(), sigma=1.0):
    shocks = sigma * rng.normal(size=length + 200)
    return lfilter([1, *ma], [1, *(-a for a in ar)], shocks)[200:]


def _structural(**spec):
    return functools.partial(
        UnobservedComponents, use_exact_diffuse=True, loglikelihood_burn=0, **spec
    )


# Each design gives our state, the true values in the peer's order, a signal, and the peer.


def level(rng, length):
    sigma = 10 ** rng.uniform(-1, 0.5)
    truth = {"sigma": None, "level.sigma": sigma}
    return jn.Level(), truth, _walk(rng, length, sigma), _structural(level="llevel")


def trend_and_seasonal(rng, length):
    step, turn, drift = 10 ** rng.uniform([-0.5, -1.5, -1], [0.3, -0.5, 0])
    truth = {
        "sigma": None,
        "trend.level_sigma": step,
        "trend.slope_sigma": turn,
        "seasonal.sigma": drift,
    }
    seasonal = _arma(rng, length, [-1, -1, -1], sigma=drift)
    signal = _walk(rng, length, step) + _walk(rng, length, turn).cumsum() + seasonal
    return jn.Trend() + jn.Seasonal(4), truth, signal, _structural(level="lltrend", seasonal=4)


def level_and_ar(rng, length):
    step, phi = 10 ** rng.uniform(-1, 0), rng.uniform(-0.7, 0.8)
    truth = {"sigma": None, "level.sigma": step, "ar1.sigma": 1.0, "ar1.phi": phi}
    signal = _walk(rng, length, step) + _arma(rng, length, [phi])
    return jn.Level() + jn.AR1(), truth, signal, _structural(level="llevel", autoregressive=1)


def level_and_regression(rng, length):
    _, truth, signal, peer = level(rng, length)
    return jn.Level() + jn.Regression(), truth | dict.fromkeys(SLOPES), signal, peer


def arma(rng, length):
    ar, ma = rng.uniform(-0.9, 0.95), rng.uniform(-0.8, 0.8)
    truth = {"constant": 0.0, "arma.ar1": ar, "arma.ma1": ma, "sigma": None, "arma.sigma": 1.0}
    peer = functools.partial(SARIMAX, order=(1, 0, 1), measurement_error=True)
    return jn.Constant() + jn.ARMA(1, 1), truth, _arma(rng, length, [ar], [ma]), peer


def regression_with_ar_errors(rng, length):
    first, second = rng.uniform(-0.9, 0.9, 2)
    ar = first * (1 - second), second
    truth = {"constant": 0.0, **dict.fromkeys(SLOPES), "arma.ar1": ar[0], "arma.ar2": ar[1]}
    peer = functools.partial(SARIMAX, order=(2, 0, 0), measurement_error=True)
    state = jn.Constant() + jn.Regression() + jn.ARMA(2, 0)
    return state, truth | {"sigma": None, "arma.sigma": 1.0}, _arma(rng, length, ar), peer


def trial(design, rng, **options):
    length = int(rng.integers(60, 200))
    state, truth, signal, make_peer = design(rng, length)
    # The noise is held at 0, held at any size, or estimated.
    how = rng.integers(3)
    truth["sigma"] = [0.0, 10 ** rng.uniform(-9, 0), 10 ** rng.uniform(-1, 0.3)][how]
    y_units, x_units = Units.draw(rng), Units.draw(rng, 2)
    X = future = None
    columns = [np.ones((length + HORIZON, 1))] * ("constant" in truth)
    if SLOPES[0] in truth:
        given = x_units.apply(draw_regressors(rng, length + HORIZON))
        X, future, slopes = given[:length], given[length:], rng.normal(size=2)
        truth |= dict(zip(SLOPES, slopes, strict=True))
        columns.append(x_units.undo(given))
        signal = signal + columns[-1][:length] @ slopes
    y = y_units.apply(with_gaps(rng, signal + truth["sigma"] * rng.normal(size=length)))
    noise = None if how == 2 else truth["sigma"] * y_units.scale
    fit = jn.fit(jn.Model(jn.Gaussian(noise), state), y, X=X, **options)

    # Missing values at the end make the peer's predictions its forecasts.
    tidy = np.r_[y_units.undo(y), np.full(HORIZON, np.nan)]
    peer = make_peer(tidy, exog=np.hstack(columns) if columns else None)
    peer.ssm.tolerance = 0

    def vector(values):
        return np.array([x**2 if name.endswith("sigma") else x for name, x in values.items()])

    names = list(fit.params.index)
    if SLOPES[0] not in names:
        x_units = Units(np.zeros(0), np.zeros(0))
    matrix, offset = tidying(names, x_units, y_units)
    estimates = truth | dict(zip(names, matrix @ fit.params.to_numpy() + offset, strict=True))
    result = peer.filter(vector(estimates), return_ssm=True)
    diffuse = np.trace(result.initial_diffuse_state_cov) if result.nobs_diffuse else 0
    constant = diffuse * np.log(2 * np.pi) / 2 - (fit.nobs - diffuse) * np.log(y_units.scale)
    faults = compare(fit, lambda x: peer.loglike(vector(x)) + constant, truth, matrix, offset)

    forecast = fit.forecast(HORIZON, future)
    mean, sd = result.forecasts[0, length:], np.sqrt(result.forecasts_error_cov[0, 0, length:])
    gaps = np.r_[y_units.undo(forecast.mean) - mean, forecast.sd / y_units.scale - sd]
    if not (np.abs(gaps) < 1e-5 * np.r_[sd, sd]).all():
        faults.append(f"forecasts are off by up to {np.abs(gaps / np.r_[sd, sd]).max():.3g} SDs")
    return fit, faults


DESIGNS = (
    level,
    trend_and_seasonal,
    level_and_ar,
    level_and_regression,
    arma,
    regression_with_ar_errors,
)
TRIALS = {design.__name__: functools.partial(trial, design) for design in DESIGNS}

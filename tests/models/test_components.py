"""Components, through the exact Gaussian likelihood, against statsmodels and dense formulas."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.linalg import solve_discrete_lyapunov, toeplitz
from scipy.special import gammaln
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents

import jaxnais as jn
from jaxnais.models.components._block import Context

N = 60
RNG = np.random.default_rng(0)
Y, X = RNG.normal(size=N).cumsum() + RNG.normal(size=N), RNG.normal(size=(N, 2))
Y[[0, 17, 18, 40]] = np.nan
LATE = (np.arange(N) >= 50) * 1.0
HALF_LOG_2PI = np.log(2 * np.pi) / 2


def gaussian(state, y=Y, sigma=0.8, **data):
    return float(jn.loglik(jn.Model(jn.Gaussian(sigma), state), y, **data))


def dense(cov, y=Y):
    seen = ~np.isnan(y)
    return stats.multivariate_normal(cov=(cov + 0.64 * np.eye(len(y)))[seen][:, seen]).logpdf(
        y[seen]
    )


@pytest.mark.parametrize(
    ("state", "X", "spec", "variances"),
    [
        (
            jn.Trend(0.5, 0.1) + jn.Seasonal(4, 0.2),
            None,
            {"level": "lltrend", "seasonal": 4},
            [0.25, 0.01, 0.04],
        ),
        (
            jn.Level(0.5) + jn.Seasonal(365.25 / 30, 0.2, harmonics=3),
            None,
            {"level": "llevel", "freq_seasonal": [{"period": 365.25 / 30, "harmonics": 3}]},
            [0.25, 0.04],
        ),
        (
            jn.Level(0.5) + jn.Regression(diffuse=True),
            np.c_[X[:, 0], LATE],
            {"level": "llevel", "mle_regression": False},
            [0.25],
        ),
    ],
)
def test_structural_models_equal_statsmodels(state, X, spec, variances):
    peer = UnobservedComponents(Y, exog=X, use_exact_diffuse=True, **spec)
    expected = peer.loglike([0.64, *variances]) + peer.k_states * HALF_LOG_2PI
    assert gaussian(state, X=X) == approx(expected, abs=1e-8)


def test_arma_equals_statsmodels_with_and_without_noise():
    state, values = jn.ARMA(2, 2, [0.5, 0.3], [0.4, -0.2], 1.2), [0.5, 0.3, 0.4, -0.2]
    noisy = SARIMAX(Y, order=(2, 0, 2), measurement_error=True).loglike([*values, 0.64, 1.44])
    assert gaussian(state) == approx(noisy, abs=1e-8)
    assert gaussian(state, sigma=0.0) == approx(
        SARIMAX(Y, order=(2, 0, 2)).loglike([*values, 1.44]), abs=1e-4
    )


def test_cycle_white_noise_and_constant():
    lags = np.arange(N)
    cycle = 0.25 / (1 - 0.81) * 0.9**lags * np.cos(2 * np.pi * lags / 7.5)
    state = jn.Cycle(7.5, 0.9, 0.5) + jn.WhiteNoise(0.3) + jn.Constant(2.0)
    assert gaussian(state) == approx(dense(toeplitz(cycle) + 0.09 * np.eye(N), Y - 2), abs=1e-9)


def test_regression_as_parameters_and_with_drift():
    assert gaussian(jn.Regression([1.0, -2.0]), X=X) == approx(dense(0, Y - X @ [1, -2]), abs=1e-9)
    walk = np.minimum.outer(np.arange(N), np.arange(N))
    cov = walk * ((X * [0.01, 0.09]) @ X.T)
    drifting = jn.Regression([1.0, -2.0], drift=True, sigma=[0.1, 0.3])
    assert gaussian(drifting, X=X) == approx(dense(cov, Y - X @ [1, -2]), abs=1e-9)
    spec = {"mle_regression": False, "time_varying_regression": True, "measurement_error": True}
    peer = SARIMAX(Y, X, order=(0, 0, 0), use_exact_diffuse=True, **spec)
    values = [{"var.x1": 0.01, "var.x2": 0.09}.get(name, 0.64) for name in peer.param_names]
    expected = peer.loglike(values) + 2 * HALF_LOG_2PI
    assert gaussian(jn.Regression(drift=True, sigma=[0.1, 0.3]), X=X) == approx(expected, abs=1e-8)


@pytest.mark.parametrize("d", [0.05, 0.25, 0.45])
def test_long_memory_follows_the_fractional_autocovariance(d):
    block, lags = jn.LongMemory(d, 1.5)._block(Context(1)), np.arange(1000)
    ours = np.diag(block.transition[0])[None] ** lags[:, None] @ np.diag(block.root) ** 2
    exact = (
        gammaln(1 - 2 * d) + gammaln(lags + d) - gammaln(d) - gammaln(1 - d) - gammaln(lags + 1 - d)
    )
    assert ours == approx(1.5**2 * np.exp(exact), rel=0.04)


def test_custom_matrices_that_vary_and_are_singular():
    rng = np.random.default_rng(1)
    Z, T, d = rng.normal(size=(N, 2)), rng.normal(size=(N, 2, 2)) / 2, rng.normal(size=N)
    Q, c, a1, P1 = np.ones((2, 2)), np.array([0.3, -0.1]), np.array([1.0, 2.0]), np.diag([0.0, 2.0])
    mean, cov = np.zeros((N, 2)), np.zeros((N, N, 2, 2))
    mean[0], cov[0, 0] = a1, P1
    for t in range(N - 1):
        mean[t + 1], cov[t + 1, : t + 1] = c + T[t] @ mean[t], T[t] @ cov[t, : t + 1]
        cov[t + 1, t + 1] = T[t] @ cov[t, t] @ T[t].T + Q
    lower = np.einsum("si,stij,tj->st", Z, cov, Z)
    expected = dense(lower + np.tril(lower, -1).T, Y - d - (Z * mean).sum(1))
    state = jn.Custom(d=d, Z=Z, c=c, T=T, Q=Q, a1=a1, P1=P1, varying=("d", "Z", "T"))
    assert gaussian(state) == approx(expected, abs=1e-9)


class MyWalk(jn.Component):
    step: jn.Parameter = jn.parameter(lower=0.0, start=0.3, units="signal")

    def matrices(self, X):
        return jn.Matrices(Z=1.0, T=1.0, R=self.step, diffuse=True)


def test_a_users_component_fits_like_the_built_in_one():
    mine, ours = (jn.fit(jn.Model(jn.Gaussian(), state), Y) for state in (MyWalk(), jn.Level()))
    assert mine.params["mywalk.step"] == approx(ours.params["level.sigma"], rel=1e-4)


def test_several_series_with_a_factor_and_correlated_roots():
    y = np.c_[Y, X]
    y[5, 1] = np.nan
    phi, sigma, loadings = (
        np.array([0.9, 0.5, -0.3]),
        np.array([0.3, 0.6, 1.0]),
        np.array([1, -2, 0.5]),
    )
    corr = np.array([[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]])
    own = jn.Correlated([jn.AR1(*pair) for pair in zip(phi, sigma, strict=True)], corr)
    start = solve_discrete_lyapunov(np.diag(phi), corr * np.outer(sigma, sigma))
    lag = lambda k: phi[:, None] ** k * start + np.outer(loadings, loadings) * 0.6**k / 4  # noqa: E731
    cov = np.block([[lag(s - t) if s >= t else lag(t - s).T for t in range(N)] for s in range(N)])
    state = own + jn.Factor(jn.AR1(0.6, 0.4), loadings) + jn.Constant(1.0)
    assert gaussian(state, y) == approx(dense(cov, y.ravel() - 1), abs=1e-8)


@pytest.mark.parametrize(
    ("state", "regressors", "message"),
    [
        (
            jn.Regression(),
            {"a": X[:, 0], "b": X[:, 1], "c": 2 * X[:, 0]},
            "regression.a and regression.c cannot",
        ),
        (
            jn.Regression(),
            {"a": X[:, 0], "b": X[:, 1], "c": 0 * LATE},
            "regression.c has no effect",
        ),
        (
            jn.Level() + jn.Regression(diffuse=True),
            np.c_[X[:, 0], 0 * LATE + 3],
            "level and regression.x2 cannot",
        ),
    ],
)
def test_collinear_terms_are_named(state, regressors, message):
    with pytest.raises(ValueError, match=message):
        jn.fit(jn.Model(jn.Gaussian(), state), Y, X=regressors)


def test_loglik_names_collinear_diffuse_states():
    with pytest.raises(ValueError, match="level and regression.x2 cannot"):
        gaussian(jn.Level(0.5) + jn.Regression(diffuse=True), X=np.c_[X[:, 0], 0 * LATE + 3])


@pytest.mark.parametrize(
    "state",
    [
        jn.Factor(jn.AR1(), [None, None, None]),
        jn.Factor(jn.Level(), [1, None, None]) + jn.Factor(jn.Level(), [None, 1, None]),
        jn.Factor(jn.AR1()) + jn.Factor(jn.AR1()) + jn.Factor(jn.AR1()) + jn.Factor(jn.AR1()),
    ],
)
def test_unidentified_loadings_are_refused(state):
    with pytest.raises(ValueError, match="loadings of .* not identified"):
        jn.fit(jn.Model(jn.Gaussian(), state), np.c_[Y, X])


def test_simulated_paths_have_the_models_moments():
    values = {"constant": 0.5, "ar1.phi": 0.6, "ar1.sigma": 0.4, "rho": -0.7}
    n = 20_000
    y, signal, state = map(
        np.asarray,
        jn.simulate(
            jn.stochastic_volatility(leverage=True, mean=0.0).with_params(values), n, key=0
        ),
    )
    assert signal == approx(0.5 + state[:, 0])
    shock, error = (state[1:, 0] - 0.6 * state[:-1, 0]) / 0.4, (y * np.exp(-signal / 2))[:-1]
    assert min(stats.kstest(x, "norm").pvalue for x in (shock, error)) > 1e-3
    assert np.corrcoef(shock, error)[0, 1] == approx(-0.7, abs=4 * (1 - 0.49) / n**0.5)
    walk = jn.simulate(
        jn.Model(jn.Gaussian(1.0), jn.HeavyTailed(jn.Level(2.0), 4)), n, key=0
    ).signal
    assert stats.kstest(np.diff(walk), stats.t(4, scale=2 * 0.5**0.5).cdf).pvalue > 1e-3

"""`append`, `bootstrap` and `diagnose`."""

import designs
import numpy as np
import pandas as pd
import pytest
from known import known, local_level, nile, vans

import jaxnais as jn


def test_append_keeps_the_estimates_and_compiles_once(compilations):
    y = jn.datasets.sp500().iloc[:230]
    start = jn.fit(designs.volatility().unset("constant"), y.iloc[:200])
    fit = start.append(y.iloc[200:201])
    compilations.clear()
    for t in range(201, 230):
        fit = fit.append(y.iloc[t : t + 1])
    assert compilations == []
    assert (start.nobs, fit.nobs) == (200, 230)
    assert fit.params.equals(start.params) and fit.std_err.equals(start.std_err)
    assert fit.loglik == pytest.approx(float(jn.loglik(fit.model, y, window=fit.window)), abs=1e-8)
    assert fit.smooth().to_frame().equals(known(fit.model, y).smooth().to_frame())


def test_append_joins_the_index():
    y = jn.datasets.nile()
    fit = known(local_level(), y.iloc[:-3]).append(y.iloc[-3]).append(list(y.iloc[-2:]))
    assert fit.smooth().index.equals(y.index)
    assert fit.loglik == pytest.approx(-632.545625, abs=1e-6)
    assert fit.append(np.nan).loglik == pytest.approx(fit.loglik)
    with pytest.warns(jn.DataWarning, match="1970 is repeated"):
        assert fit.append(y.iloc[-1:]).flags[0].kind == "data"
    with pytest.raises(ValueError, match="index of y_new has type"):
        fit.append(pd.Series([900.0], [1971]))


def test_append_checks_its_inputs():
    with pytest.raises(ValueError, match="pass X= for the new periods"):
        vans().append([3])
    with pytest.raises(ValueError, match="whole number"):
        vans().append(2.5, X=1)
    with pytest.raises(ValueError, match="pass exposure="):
        known(designs.counts(), [1, 2, 0], exposure=[1, 2, 3]).append([3])


def nile_over_steps(summarise):
    """Quadrature over a log-normal level.sigma, whose log has an SD of 0.4."""
    z, weights = np.polynomial.hermite_e.hermegauss(15)
    fits = [known(local_level(step=38 * np.exp(0.4 * x)), jn.datasets.nile()) for x in z]
    results, weights = list(map(summarise, fits)), weights / weights.sum()
    means, variances = np.array([r.mean for r in results]), np.array([r.var for r in results])
    return weights @ means, weights @ (means - weights @ means) ** 2, weights @ variances


def uncertain_nile(**std_err):
    errors = {**std_err, "level.sigma": 0.4 * 38}
    return known(local_level(step=38.0), jn.datasets.nile(), std_err=errors)


def test_the_bootstrap_matches_quadrature():
    mean, between, within = nile_over_steps(lambda fit: fit.smooth())
    frame = uncertain_nile().bootstrap(replications=600).to_frame()
    assert (np.abs(frame["mean"] + frame["bias"] - mean) < 5 * frame["mc_err"]).all()
    error = 4 / np.sqrt(600)
    assert (frame["parameter_sd"] ** 2).sum() == pytest.approx(between.sum(), rel=2 * error)
    np.testing.assert_allclose(frame["total_sd"], np.sqrt(between + within), rtol=error / 2)


def test_the_bootstrap_uses_common_random_numbers():
    y = designs.sample(designs.counts)
    frame = known(designs.counts(), y, std_err={"ar1.phi": 1e-6}).bootstrap(replications=4)
    assert 0 < frame.to_frame()["parameter_sd"].max() < 1e-4


def test_parameter_uncertainty_widens_forecasts():
    mean, between, within = nile_over_steps(lambda fit: fit.forecast(16))
    result = uncertain_nile().forecast(16, parameter_uncertainty=True)
    assert (np.abs(result.mean - mean) < 5 * result.mc_err).all()
    # The SD of cosh(0.8 z), over 80 antithetic pairs, times the level's share of the variance.
    np.testing.assert_allclose(result.var, between + within, rtol=4 * 0.46 / np.sqrt(80) * 0.7)
    assert result.var.iloc[-1] > 1.05 * uncertain_nile().forecast(16).var.iloc[-1]


@pytest.mark.parametrize("error", [np.nan, 1000.0])
def test_an_estimate_without_a_usable_error_is_held(error):
    with pytest.warns(jn.BoundaryWarning, match="sigma had no usable standard error"):
        result = uncertain_nile(sigma=error).bootstrap(replications=6)
    pd.testing.assert_frame_equal(
        result.to_frame(), uncertain_nile().bootstrap(replications=6).to_frame()
    )
    with pytest.raises(ValueError, match="nothing to draw"):
        nile().bootstrap()


def test_diagnose_draws_independent_weights_of_the_fitted_sampler():
    y = designs.sample(designs.volatility)
    auto, spdk = (
        known(designs.volatility(), y, method=m).diagnose(20_000) for m in ("auto", "spdk")
    )
    logs = auto.log_weights
    assert logs.shape == (20_000,) and len(np.unique(logs)) == 20_000
    assert abs(np.corrcoef(logs[::2], logs[1::2])[0, 1]) < 4 / np.sqrt(10_000)
    assert auto.reliable and auto.window_tests.ess > auto.tests.ess > spdk.tests.ess
    assert spdk.window_tests is None


def test_diagnose_tells_exact_weights_from_poor_ones():
    assert nile().diagnose(1000).tests.ess == pytest.approx(1000)
    y = np.where(np.arange(designs.N) % 25 == 0, 1.0, 0.0)
    assert known(designs.counts(-8.0, 0.3, 5.0), y).diagnose(20_000).grade == "poor"
    with pytest.raises(ValueError, match="draws must be between 100"):
        nile().diagnose(10)

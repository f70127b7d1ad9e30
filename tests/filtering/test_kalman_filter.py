"""Linear Gaussian models take the exact forward filter."""

import numpy as np
import pandas as pd
import pytest
from filter_designs import held
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.statespace.structural import UnobservedComponents
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

import jaxnais as jn
from jaxnais.filtering._filter import filter_fit
from jaxnais.filtering._residuals import residuals_of

NILE = jn.Model(jn.Gaussian(15099**0.5), jn.Level(1469.1**0.5))


@pytest.mark.parametrize("unit", [1.0, 1e-9, 1e9])
def test_a_structural_model_with_a_late_dummy_equals_statsmodels(unit):
    belts = jn.datasets.seatbelts()
    y, X = np.log(belts["drivers"].to_numpy(float)), belts[["law"]].to_numpy(float)
    y[[2, 50, 51]] = np.nan
    state = jn.Trend(0.03, 0.002) + jn.Seasonal(4, sigma=0.01) + jn.Regression(diffuse=True)
    fit = held(jn.Model(jn.Gaussian(0.08), state), y, X=X * unit)
    found, residuals = filter_fit(fit), np.asarray(residuals_of(fit))
    theirs = UnobservedComponents(
        y, "lltrend", seasonal=4, exog=X, mle_regression=False, use_exact_diffuse=True
    ).filter(np.array([0.08, 0.03, 0.002, 0.01]) ** 2)
    exact, seen = theirs.filter_results, ~np.isnan(y)
    flat = (exact.forecasts_error_diffuse_cov[0, 0] > 1e-8) & seen
    assert flat.sum() == 6 and flat[169]
    np.testing.assert_array_equal(found.log_scores.isna(), flat)
    np.testing.assert_array_equal(np.isnan(residuals), flat | ~seen)
    np.testing.assert_allclose(found.log_scores[~flat], exact.llf_obs[~flat], atol=1e-7)
    errors = exact.forecasts_error[0] / np.sqrt(exact.forecasts_error_cov[0, 0])
    np.testing.assert_allclose(residuals[~flat], errors[~flat], atol=1e-7)
    Z, proper = exact.design[0], np.arange(len(y)) != 2
    mean = (Z * exact.filtered_state).sum(0)
    variance = np.einsum("it,ijt,jt->t", Z, exact.filtered_state_cov, Z)
    np.testing.assert_allclose(found.mean, np.where(proper, mean, np.nan), atol=1e-8)
    np.testing.assert_allclose(found.sd, np.where(proper, variance, np.nan) ** 0.5, atol=1e-8)


def test_the_frame_has_the_index_and_exact_bounds():
    y = jn.datasets.nile()
    found = filter_fit(held(NILE, y))
    frame = found.to_frame(0.9)
    assert list(frame) == ["mean", "sd", "lower", "upper", "mc_err", "log_score"]
    assert frame.index.equals(y.index) and found.particles == 0 and not frame.mc_err.any()
    assert frame.log_score.sum() == pytest.approx(-632.545625, abs=1e-6)
    assert frame.upper.iloc[-1] == pytest.approx(798.3703 + 1.6448536 * 4032.158**0.5, abs=1e-3)
    assert "1970" in found._repr_html_() and r"log\_score" in found.to_latex()


def test_no_noise_makes_the_signal_the_data():
    y = jn.datasets.nile()
    fit = held(jn.Model(jn.Gaussian(0.0), jn.Level(150.0)), y)
    np.testing.assert_allclose(filter_fit(fit).mean, y, rtol=1e-8)
    np.testing.assert_allclose(residuals_of(fit).values, y.diff() / 150, atol=1e-6)


def test_a_slow_seasonal_is_not_lost_to_rounding():
    t = np.arange(250)
    angles = 2 * np.pi / 365.25 * t[:, None] * np.array([[1, 2, 3]])
    design = np.c_[np.ones(250), np.cos(angles), np.sin(angles)]
    y = design @ np.arange(7.0) + np.random.default_rng(0).normal(size=250)
    state = jn.Level(0.0) + jn.Seasonal(365.25, sigma=0.0, harmonics=3)
    found = filter_fit(held(jn.Model(jn.Gaussian(1.0), state), y))
    # Doubles cannot resolve all seven states until the design's condition number allows it.
    scaled = (design[:k] / np.abs(design[:k]).max(0) for k in range(7, 250))
    usable = 7 + next(i for i, rows in enumerate(scaled) if np.linalg.cond(rows) < 1e9)
    np.testing.assert_array_equal(found.log_scores.isna(), t < usable)
    for last in (30, 100, 249):
        basis = np.linalg.qr(design[: last + 1])[0]
        assert found.mean[last] == pytest.approx(basis[-1] @ basis.T @ y[: last + 1], abs=1e-6)


def test_a_series_that_starts_late_leaves_the_other_alone():
    nile = jn.datasets.nile().astype(float)
    y = pd.DataFrame({"early": nile, "late": nile.where(nile.index.year >= 1900)})
    fit = held(jn.Model(NILE.family, NILE.state, series=2), y)
    frame, residuals = filter_fit(fit).to_frame(), residuals_of(fit)
    assert list(frame.index.year[frame["log_score"].isna()]) == [1871, 1900]
    for name in y:
        alone = held(NILE, y[name])
        np.testing.assert_allclose(frame[name], filter_fit(alone).to_frame().iloc[:, :5])
        np.testing.assert_allclose(residuals.to_frame()[name], residuals_of(alone), atol=1e-10)
        np.testing.assert_allclose(residuals.tests().loc[name], residuals_of(alone).tests())


def test_the_residual_tests_equal_statsmodels():
    residuals = residuals_of(held(NILE, jn.datasets.nile()))
    x = residuals[1:]
    theirs = [
        jarque_bera(x)[:2],
        acorr_ljungbox(x, [7]).iloc[0],
        acorr_ljungbox(x**2, [7]).iloc[0],
        breakvar_heteroskedasticity_test(x),
    ]
    table = residuals.tests(lags=7)
    np.testing.assert_allclose(table[["statistic", "p_value"]], [tuple(row) for row in theirs])
    assert list(table.df) == [2, 7, 7, 33]
    with pytest.raises(ValueError, match="lags"):
        residuals.tests(lags=99)
    with pytest.raises(ValueError, match="need 8 residuals"):
        residuals_of(held(NILE, [1.0, 3.0, 2.0])).tests()

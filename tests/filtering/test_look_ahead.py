"""Predictions from an earlier origin, against filters of data with the periods between hidden."""

import numpy as np
import pytest
from designs import counts, volatility
from filter_designs import held
from oracles import ar1_grid_filter, volatility_density
from scipy import stats

import jaxnais as jn
from jaxnais.filtering._ahead import look_ahead
from jaxnais.filtering._filter import filter_fit

RETURNS = jn.datasets.sp500().to_numpy()
LEVERAGE = jn.Model(jn.GaussianLeverage(-0.7, 0.0), jn.AR1(0.95, 0.25))
STRUCTURAL = jn.Model(jn.Gaussian(120.0), jn.Trend(30.0, 2.0) + jn.AR1(0.5, 40.0))


def ahead(model, y, **options):
    fit = held(model, y)
    return look_ahead(fit.model, fit._observations, fit._options, np.zeros(2, np.uint32), **options)


@pytest.mark.parametrize("phi", [0.984, 0.99999])
def test_a_late_start_is_taken_only_where_it_is_forgotten(phi):
    y, sigma = RETURNS[:1000].copy(), (1 - phi**2) ** 0.5
    y[700:970] = np.nan
    found, whole = (
        ahead(volatility(0.0, phi, sigma), y, first=979),
        ahead(volatility(0.0, phi, sigma), y),
    )
    np.testing.assert_allclose(found.scores, whole.scores[979:], atol=5e-5)
    mixed = (found.weights * np.exp(volatility_density(y[979:, None], found.signals[:, 0]))).sum(1)
    np.testing.assert_allclose(np.log(mixed), found.scores, atol=1e-4)
    if phi < 0.99:
        exact = ar1_grid_filter(volatility_density, y, 0.0, phi, sigma).scores
        np.testing.assert_allclose(whole.scores, exact, atol=1e-4)


@pytest.mark.parametrize("model", [volatility(), LEVERAGE, STRUCTURAL])
def test_a_horizon_is_a_gap_in_the_data(model):
    y = jn.datasets.nile().to_numpy(float) if model is STRUCTURAL else RETURNS[:100]
    found = ahead(model, y, horizon=4, states=True)
    state = filter_fit(held(model, y), component="state")
    for t in (10, 99):
        gap = np.r_[y[: t - 3], np.full(3, np.nan), y[t]]
        assert found.scores[t] == pytest.approx(
            filter_fit(held(model, gap)).log_scores[t], abs=1e-6
        )
        weights, means, cov = (x[t] for x in found.states)
        mean, size = np.atleast_1d(state.mean.iloc[t - 4]), state.mean.iloc[0].size
        np.testing.assert_allclose(weights @ means[:, :size], mean)
        variance = weights @ (means[:, :size] - mean) ** 2 + np.diagonal(cov)[:size]
        np.testing.assert_allclose(variance, state.var.iloc[t - 4])
    assert np.isnan(found.states.weights[:4]).all()
    assert np.isnan(found.scores).sum() == 5 * (model is STRUCTURAL)


def test_a_later_crash_changes_no_earlier_prediction():
    y = RETURNS[1500:1600]
    calm, crash = (ahead(volatility(0.0, 0.98, 0.15), x) for x in (y, np.r_[y[:80], -23.0, y[81:]]))
    count = min(calm.weights.shape[1], crash.weights.shape[1])
    np.testing.assert_array_equal(calm.scores[:80], crash.scores[:80])
    for a, b in zip(calm[:2], crash[:2], strict=True):
        np.testing.assert_allclose(a[:81, ..., :count], b[:81, ..., :count], rtol=1e-13)


def test_large_counts_get_enough_nodes_to_blend():
    model = counts(constant=8.0)
    y = np.asarray(jn.simulate(model, 250, key=0).y)[:50]
    found = ahead(model, y)
    mixed = (found.weights * stats.poisson.pmf(y[:, None], np.exp(found.signals[:, 0]))).sum(1)
    np.testing.assert_allclose(np.log(mixed), found.scores, atol=1e-4)
    assert (
        found.weights.shape[1] > 100 > 5 * ahead(counts(constant=-2.0), 0 * y).weights.shape[1] / 2
    )


def test_a_long_run_of_zeros_under_a_level_keeps_its_steep_edge():
    y, model = np.r_[2.0, np.zeros(170), 1.0], jn.Model(jn.Poisson(), jn.Level(0.9))
    found = ahead(model, y, first=1)
    zero = (found.weights * np.exp(-np.exp(found.signals[:, 0]))).sum(1)
    np.testing.assert_allclose(np.log(zero[:-1]), found.scores[:-1], atol=2e-4)
    assert (filter_fit(held(model, y)).quantile(0.999).iloc[20:-1] < 1).all()

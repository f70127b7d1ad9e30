import functools

import designs
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from known import assert_near, known, local_level, nile, vans
from oracles import ar1_grid_filter, volatility_density
from scipy import stats

import jaxnais as jn
from jaxnais.smoothing._weighting import choose_windows


def poisson_density(y, theta):
    return y * theta - np.exp(theta)


@functools.cache
def counts():
    """A long gap and a missing end, with the grid smoother's answer."""
    y = designs.sample(designs.counts)
    y[[*range(60, 140), -2, -1]] = np.nan
    grid = ar1_grid_filter(poisson_density, y, 1.0, 0.9, 0.3, keep=True, resolution=20)
    return known(designs.counts(), y), grid, y


def test_the_nile_level_is_exact():
    level = nile().smooth("level")
    assert level.draws == 0 and (level.mc_err == 0).all()
    assert level.mean.iloc[-1] == pytest.approx(798.3703, abs=1e-4)
    assert level.var.iloc[-1] == pytest.approx(4032.158, abs=1e-3)
    frame, normal = level.to_frame(0.9), stats.norm(level.mean, level.sd)
    assert list(frame) == ["mean", "sd", "lower", "upper", "mc_err"]
    assert frame.index.equals(jn.datasets.nile().index)
    np.testing.assert_allclose(frame["lower"], normal.ppf(0.05))
    np.testing.assert_allclose(level.cdf(900), normal.cdf(900))
    np.testing.assert_allclose(level.pdf([900, 950])[950.0], normal.pdf(950))


def test_a_structural_model_equals_statsmodels():
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    y = np.log(jn.datasets.seatbelts()["drivers"].to_numpy(float))
    y[[20, 21, 100]] = np.nan
    sigmas = np.array([0.06, 0.03, 0.002, 0.01])
    other = UnobservedComponents(y, "lltrend", seasonal=4, use_exact_diffuse=True).smooth(sigmas**2)
    fit = known(jn.Model(jn.Gaussian(0.06), jn.Trend(0.03, 0.002) + jn.Seasonal(4, 0.01)), y)

    def check(result, mean, cov):
        variance = np.diagonal(cov)
        np.testing.assert_allclose(np.reshape(result.mean, variance.shape), mean.T, atol=1e-8)
        np.testing.assert_allclose(np.reshape(result.var, variance.shape), variance, atol=1e-9)

    state = fit.smooth("state")
    check(state, other.smoothed_state, other.smoothed_state_cov)
    check(fit.smooth("seasonal"), other.smoothed_state[2:3], other.smoothed_state_cov[2:3, 2:3])
    shocks = other.smoothed_state_disturbance, other.smoothed_state_disturbance_cov
    check(fit.smooth("disturbance"), *shocks)
    assert state.to_frame()["trend.slope"].equals(fit.smooth("trend.slope").to_frame())

    filled, gaps = fit.smooth("y"), np.isnan(y)
    np.testing.assert_allclose(
        filled.mean, np.where(gaps, other.smoother_results.smoothed_forecasts[0], y)
    )
    variance = other.smoother_results.smoothed_forecasts_error_cov[0, 0]
    np.testing.assert_allclose(filled.var, gaps * variance)

    ahead, expected = fit.forecast(7), other.get_forecast(7)
    np.testing.assert_allclose(ahead.mean, expected.predicted_mean)
    np.testing.assert_allclose(ahead.var, expected.var_pred_mean)


def test_the_law_effect_and_the_components_of_the_vans():
    law = vans().smooth("regression.law")
    assert_near(law, -0.2780, slack=1e-3)
    np.testing.assert_allclose(law.sd, 0.148, atol=2e-3)
    parts = [vans().smooth(name) for name in ("level", "seasonal", "regression")]
    total, error = sum(p.mean for p in parts), sum(p.mc_err for p in parts)
    assert_near(vans().smooth(), total, slack=5 * error)


def test_a_long_series_matches_the_grid_with_honest_errors():
    y = np.tile(designs.sample(designs.volatility), 40)
    fit = known(designs.volatility(), y)
    mean, sd = ar1_grid_filter(volatility_density, y, 0.5, 0.95, 0.25, True).moments("smoothed")
    result = fit.smooth(draws=1024)
    assert (result.mc_err / sd).mean() < 0.03
    assert 1 / 1.3 < np.sqrt((((result.mean - mean) / result.mc_err) ** 2).mean()) < 1.3
    # The importance density alone has too small a variance, by several times this bound.
    assert abs((result.sd / sd).mean() - 1) < 0.003

    # Whole-series weights would be useless here, so this relies on resampling along the way.
    average = fit.smooth(function=jnp.mean, draws=1024)
    assert average.effective_draws > 50
    assert_near(average, mean.mean())


def test_one_state_of_a_long_series_needs_no_simulation():
    y = jn.datasets.sp500().to_numpy()[2000:2700].copy()
    y[300:330] = np.nan
    grid = ar1_grid_filter(volatility_density, y, 0.0, 0.98, 0.2, keep=True, resolution=12)
    fit, (mean, sd) = known(designs.volatility(0.0, 0.98, 0.2), y), grid.moments("smoothed")
    signal, volatility = fit.smooth(), fit.smooth("volatility")
    assert signal.draws == volatility.draws == 0 and signal.paths(3).shape == (3, 700)
    np.testing.assert_allclose([signal.mean, signal.sd], [mean, sd], rtol=0, atol=1e-4)
    np.testing.assert_allclose(volatility.mean, grid.smoothed @ np.exp(grid.grid / 2), rtol=1e-4)
    totals = grid.smoothed.cumsum(1) - grid.smoothed / 2
    for p in (0.01, 0.975):
        exact = pd.Series([np.interp(p, row, grid.grid) for row in totals])
        np.testing.assert_allclose(signal.quantile(p), exact, rtol=0, atol=1e-3)
        np.testing.assert_allclose(volatility.cdf(np.exp(exact / 2)), p, rtol=0, atol=3e-4)
        falling = fit.smooth(function=jnp.negative, pointwise=True)
        np.testing.assert_allclose(falling.quantile(1 - p), -exact, rtol=0, atol=1e-3)
    heights = grid.smoothed / np.diff(grid.grid)[0]
    exact = [np.interp(x, grid.grid, row) for x, row in zip(mean, heights, strict=True)]
    np.testing.assert_allclose(signal.pdf(pd.Series(mean)), exact, rtol=2e-3)
    assert fit.smooth(function=jnp.cos, pointwise=True).draws > 0


def test_a_function_of_several_states_goes_through_a_table():
    """Two AR(1)s with one root are one AR(1), which the grid can smooth."""
    y = jn.datasets.sp500().to_numpy()[2000:2700]
    grid = ar1_grid_filter(volatility_density, y, 0.0, 0.98, 0.2, keep=True)
    state = jn.Constant(0.0) + jn.AR1(0.98, 0.12) + jn.AR1(0.98, 0.16)
    result = known(jn.Model(jn.GaussianVolatility(0.0), state), y).smooth("volatility")
    mean = grid.smoothed @ np.exp(grid.grid / 2)
    sd = np.sqrt(grid.smoothed @ np.exp(grid.grid) - mean**2)
    assert_near(result, mean)
    assert abs((result.sd / sd).mean() - 1) < 0.005


def test_the_distribution_matches_the_grid():
    fit, grid, _ = counts()
    result, mass, step = fit.smooth(draws=8192), grid.smoothed, grid.grid[1] - grid.grid[0]
    mean, sd = grid.moments("smoothed")
    assert_near(result, mean)
    # No error may pass that of as many independent draws, taken four times.
    error = 4 / np.sqrt(8192)
    np.testing.assert_allclose(result.sd, sd, rtol=error / np.sqrt(2))
    below = np.cumsum(mass, 1) - mass / 2
    for p in (0.025, 0.5, 0.975):
        exact = pd.Series([np.interp(p, row, grid.grid) for row in below])
        np.testing.assert_allclose(result.cdf(exact), p, atol=error * np.sqrt(p * (1 - p)))
        np.testing.assert_allclose(result.cdf(result.quantile(p)), p, atol=1e-9)
    peak = pd.Series(grid.grid[mass.argmax(1)])
    np.testing.assert_allclose(result.pdf(peak), mass.max(1) / step, rtol=error)


def test_missing_counts_are_filled_in():
    fit, grid, y = counts()
    result, gaps, rate = fit.smooth("y", draws=8192), np.isnan(y), np.exp(grid.grid)
    assert_near(result, np.where(gaps, grid.smoothed @ rate, y))
    frame = result.to_frame()
    assert (frame["sd"][~gaps] == 0).all() and (frame["upper"][~gaps] == y[~gaps]).all()
    assert (frame["upper"] % 1 == 0).all()
    zero = np.where(gaps, grid.smoothed @ np.exp(-rate), y == 0)
    np.testing.assert_allclose(result.pdf(0), zero, atol=2.5 / np.sqrt(result.effective_draws))
    assert (result.paths(5)[:, ~gaps] == y[~gaps]).all()
    assert_near(fit.smooth("mean"), grid.smoothed @ rate)


def test_functions_and_paths_match_the_grid():
    fit, grid, _ = counts()
    exact = grid.smoothed @ np.exp(grid.grid)
    assert_near(fit.smooth(function=jnp.exp, pointwise=True), exact)
    assert_near(fit.smooth(function=jnp.exp), exact)
    total = fit.smooth(function=lambda signal: jnp.exp(signal).sum())
    assert total.to_frame().shape == (1, 5)
    assert_near(total, exact.sum())
    paths, (mean, sd) = fit.smooth().paths(2000), grid.moments("smoothed")
    assert paths.shape == (2000, designs.N)
    assert (np.abs(paths.mean(0) - mean) < 5 * sd / np.sqrt(1000)).all()


def test_gaussian_paths_have_the_joint_distribution():
    steps, exact = np.diff(nile().smooth().paths(4000)), nile().smooth("disturbance")
    assert (np.abs(steps.mean(0) - exact.mean[:-1]) < 5 * exact.sd[:-1] / np.sqrt(4000)).all()
    np.testing.assert_allclose(steps.std(0), exact.sd[:-1], rtol=5 / np.sqrt(8000))


def test_the_key_fixes_the_result_whatever_method_fitted():
    fit, _, y = counts()
    other = known(designs.counts(), y, method="laplace")
    assert fit.smooth(key=3).to_frame().equals(other.smooth(key=3).to_frame())
    assert not fit.smooth(key=3).mean.equals(fit.smooth(key=4).mean)


def test_a_window_grows_only_while_its_weights_stay_even():
    # Log weights of variance 0.02 a block leave half of the draws effective over 35 blocks.
    totals = np.random.default_rng(0).normal(0, 0.02**0.5, (257, 2000)).cumsum(0)
    seen = np.ones(256, bool)
    for least, most, blocks in ((32, 4096, 33), (32, 64, 9), (1024, 4096, 129)):
        windows = choose_windows(totals, seen, least, most)
        assert windows.stop[128] - windows.start[128] == blocks


def test_uneven_weights_are_flagged():
    y = np.where(np.arange(designs.N) % 25 == 0, 1.0, 0.0)
    fit = known(designs.counts(-8.0, 0.3, 5.0), y)
    with pytest.warns(jn.WeightWarning, match="whole path"):
        assert fit.smooth(function=jnp.max).flags[0].kind == "weights"
    with pytest.warns(jn.WeightWarning, match="worst period"):
        result = fit.smooth()
    with pytest.warns(jn.WeightWarning, match="whole paths"):
        result.paths(10)
    assert len(result.flags) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.smooth("levle"), "Did you mean 'level'"),
        (lambda fit: fit.smooth(jnp.exp), "function="),
        (lambda fit: fit.smooth(draws=0), "draws must be between"),
        (lambda fit: fit.smooth(function=np.exp), "written in JAX"),
        (lambda fit: fit.smooth(function=lambda x: (x, x)), "one array"),
        (lambda fit: fit.smooth(pointwise=True), "function="),
        (lambda fit: fit.smooth().to_frame(95), "level must be"),
        (lambda fit: fit.smooth().quantile(1.0), "strictly between"),
        (lambda fit: fit.smooth().cdf(pd.Series([1.0])), "index"),
        (lambda fit: fit.smooth().paths(1_000_000), "limit"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(nile())


def test_a_users_text_stays_text():
    name = "<b>$a_1$ & 5%"
    fit = known(local_level(), pd.Series([1.0, 3.0, 2.0], [name, "b", "c"]))
    page, table = fit.smooth()._repr_html_(), fit.smooth().to_latex(level=0.5)
    assert name not in page and "&lt;b&gt;$a_1$ &amp; 5%" in page
    assert r"\textless{}b\textgreater{}\$a\_1\$ \& 5\%" in table and r"mc\_err" in table
    assert name in repr(fit.smooth())

import datetime

import designs
import numpy as np
import pandas as pd
import pytest
from known import assert_near, known, local_level, nile, vans
from oracles import ar1_grid_filter, volatility_density
from scipy import optimize, stats

import jaxnais as jn
from jaxnais.inputs._following import following


def test_the_van_forecasts():
    result = vans().forecast(12, X=np.ones(12))
    means = [6.030, 4.100, 4.905, 4.665, 4.751, 5.564, 5.034, 4.828, 4.842, 6.105, 6.229, 6.247]
    # The reference was simulated too, from twice as many paths.
    assert_near(result, means, slack=2 * result.mc_err)
    frame = result.to_frame()
    assert frame[["lower", "upper"]].iloc[[0, -1]].to_numpy().tolist() == [[2, 12], [2, 12]]
    assert frame.index.equals(pd.period_range("1985-01", periods=12, freq="M"))

    totals, total = result.paths(20_000).sum(1), result.cumulative.to_frame().iloc[-1]
    assert abs(totals.mean() - sum(means)) < 5 * total["sd"] / np.sqrt(10_000)
    assert totals.var() > 1.2 * result.var.sum()


@pytest.mark.parametrize(
    "X", [1, [1.0], {"law": 1}, pd.Series({"law": 1}), pd.DataFrame({"other": [5], "law": [1]})]
)
def test_one_period_ahead_with_a_regressor(X):
    assert_near(vans().forecast(1, X, draws=1024), 6.030)


def test_risk_matches_the_grid():
    y = designs.sample(designs.volatility)
    grid = ar1_grid_filter(volatility_density, y, 0.5, 0.95, 0.25, True)
    result, theta = known(designs.volatility(), y).forecast(3), grid.grid
    move = stats.norm.pdf(theta[None], 0.5 + 0.95 * (theta[:, None] - 0.5), 0.25)
    move, scale = move / move.sum(1, keepdims=True), np.exp(theta / 2)
    mass = np.array([grid.filtered[-1] @ np.linalg.matrix_power(move, h) for h in (1, 2, 3)])
    assert_near(result.signal, mass @ theta)
    assert_near(result.volatility, mass @ scale)
    np.testing.assert_allclose(result.var, mass @ scale**2, rtol=5 / result.effective_draws**0.5)

    error = 5 * np.sqrt(0.01 / result.effective_draws)
    for h, row in enumerate(mass):
        cut = optimize.brentq(lambda x, row=row: row @ stats.norm.cdf(x / scale) - 0.01, -50, 0)
        assert abs(row @ stats.norm.cdf(-result.value_at_risk().iloc[h] / scale) - 0.01) < error
        shortfall = row @ (scale * stats.norm.pdf(cut / scale)) / 0.01
        # Excesses over the cut are nearly exponential, so their mean square is twice their mean's.
        tolerance = np.sqrt(2) * (shortfall + cut) * error / 0.01
        assert abs(result.expected_shortfall().iloc[h] - shortfall) < tolerance
    assert result.value_at_risk(cumulative=True).is_monotonic_increasing
    with pytest.warns(jn.WeightWarning, match="rough"):
        result.value_at_risk(0.99999)


def test_intervals_cover_at_their_stated_rate():
    model, count, inside = designs.volatility(), 300, []
    for key in range(count):
        drawn = jn.simulate(model, 104, key=key)
        y, signal = np.asarray(drawn.y), np.asarray(drawn.signal)
        result = known(model, y[:100]).forecast(4, draws=1024, key=key)
        frames = result.to_frame(0.8), result.signal.to_frame(0.8)
        pairs = zip(frames, (y[100:], signal[100:]), strict=True)
        inside.append([(frame["lower"] < x) & (x < frame["upper"]) for frame, x in pairs])
    np.testing.assert_allclose(np.mean(inside, 0), 0.8, atol=4 * np.sqrt(0.16 / count))


def test_gaussian_totals_and_risk_are_exact():
    result, h = nile().forecast(5), np.arange(1, 6)
    variance = h**2 * 4032.158 + 1469.1 * h * (h + 1) * (2 * h + 1) / 6 + 15099 * h
    assert result.draws == 0
    np.testing.assert_allclose(result.cumulative.var, variance, rtol=1e-6)
    normal = stats.norm(result.mean.iloc[0], result.sd.iloc[0])
    assert result.value_at_risk(0.9).iloc[0] == pytest.approx(-normal.ppf(0.1))
    tail = normal.expect(ub=normal.ppf(0.1), lb=-1000, conditional=True)
    assert result.expected_shortfall(0.9).iloc[0] == pytest.approx(-tail)
    totals = result.paths(4000).cumsum(1)
    np.testing.assert_allclose(totals.var(0), variance, rtol=5 * np.sqrt(2 / 4000))


def test_time_varying_matrices_are_followed_and_must_cover_the_horizon():
    Z, c = 1.0 + np.arange(13), np.arange(13.0) ** 2
    state = jn.Custom(Z=Z, c=c, T=1.0, Q=0.5, diffuse=True, varying=("Z", "c"))
    model, y = jn.Model(jn.Gaussian(1.0), state), np.arange(10.0) ** 3
    expected = known(model, designs.padded(y, 13)).smooth("y").to_frame().iloc[10:]
    pd.testing.assert_frame_equal(known(model, y).forecast(3).to_frame(), expected)
    with pytest.raises(ValueError, match="cover 13 periods, but 14"):
        known(model, y).forecast(4)


def test_future_inputs_are_required_and_used():
    y = pd.Series(designs.sample(designs.counts), pd.bdate_range("2020-01-01", periods=designs.N))
    fit = known(designs.counts(), y, exposure=2.0)
    with pytest.raises(ValueError, match="pass exposure= for the 2 periods ahead"):
        fit.forecast(2)
    with pytest.raises(ValueError, match="exposure must be 0 or more.*position 1. Correct it.$"):
        fit.forecast(2, exposure=[1, -1])
    closed = fit.forecast(3, exposure=[1, 0, 1], draws=1024).to_frame()
    assert not closed.iloc[1].any() and (closed["mean"].iloc[[0, 2]] > 0).all()
    exposure = pd.Series([3.0, 5.0], following(y.index, 3)[[0, 2]])
    result, unit = (fit.forecast(2, exposure=x, draws=1024) for x in (exposure, 1))
    np.testing.assert_allclose(result.mean, unit.mean * [3, 5])
    assert result.index.equals(exposure.index)
    with pytest.raises(ValueError, match="need returns"):
        result.value_at_risk()
    with pytest.raises(ValueError, match=r"regressors \['law'\], so pass X="):
        vans().forecast(3)
    with pytest.raises(ValueError, match="X has 2 rows, but 3"):
        vans().forecast(3, X=[1, 1])
    with pytest.raises(ValueError, match="horizon must be between"):
        nile().forecast(0)


def test_a_period_with_no_exposure_says_nothing():
    y, exposure = np.array(designs.sample(designs.counts)), np.ones(designs.N)
    y[[0, 50, 51]] = exposure[[0, 50, 51]] = 0
    blank = np.where(exposure > 0, y, np.nan)
    values = [float(jn.loglik(designs.counts(), x, exposure=exposure)) for x in (y, blank)]
    assert values[0] == pytest.approx(values[1], abs=1e-6)


def test_a_distant_forecast_has_the_lognormal_moments():
    y = np.random.default_rng(0).poisson(5, 100)
    fit = known(jn.Model(jn.Poisson(), jn.Level(0.1)), y)
    result, last = fit.forecast(3000, draws=512), fit.smooth()
    # The last level is all but normal.
    mean, variance = last.mean.iloc[-1], last.var.iloc[-1] + 30
    error = result.mc_err.iloc[-1] / result.mean.iloc[-1] + last.mc_err.iloc[-1]
    assert result.flags == () and error < 0.02
    assert result.mean.iloc[-1] == pytest.approx(np.exp(mean + variance / 2), rel=5 * error)
    assert result.sd.iloc[-1] == pytest.approx(np.exp(mean + variance), rel=10 * error)
    with pytest.warns(jn.WeightWarning, match="rare draws"):
        assert result.cumulative.flags
    wild = known(fit.model.with_params({"level.sigma": 0.4}), np.r_[y, np.full(150, np.nan)])
    with pytest.warns(jn.WeightWarning, match="rare draws"):
        assert wild.forecast(2, draws=2048).flags[0].kind == "weights"


def dates(*texts, **options):
    return pd.DatetimeIndex(texts, **options)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.RangeIndex(5), [5, 6]),
        (pd.Index([1990, 1995, 2000]), [2005, 2010]),
        (pd.Index([2001, 2003, 2002, 2002]), [2004, 2005]),
        (pd.Index([2000.0, 2000.25]), [2000.5, 2000.75]),
        (pd.Index(["a", "b", "c"]), [3, 4]),
        (
            pd.period_range("2020Q3", periods=2, freq="Q"),
            pd.period_range("2021Q1", "2021Q2", freq="Q"),
        ),
        (pd.date_range("2020-01-31", periods=3, freq="ME"), dates("2020-04-30", "2020-05-31")),
        (dates("2020-01-01", "2020-02-01", "2020-04-01"), dates("2020-05-01", "2020-06-01")),
        (dates("2021-05-31", "2021-06-30", "2021-07-30"), dates("2021-08-31", "2021-09-30")),
        (dates("2018-06-15", "2019-06-15"), dates("2020-06-15", "2021-06-15")),
        (jn.datasets.sp500().index[:-1], dates("2018-12-31", "2019-01-01")),
        (jn.datasets.sp500().index[:-1].to_period("D"), pd.period_range("2018-12-31", periods=2)),
        (pd.date_range("2021-01-01", "2021-01-29").delete(5), dates("2021-01-30", "2021-01-31")),
        (
            pd.date_range("2021-01-01", periods=3, freq="h")[::-1],
            dates("2021-01-01 03:00", "2021-01-01 04:00"),
        ),
        (
            dates("2021-03-26", "2021-03-27", tz="Europe/Oslo"),
            dates("2021-03-28", "2021-03-29", tz="Europe/Oslo"),
        ),
        (
            pd.Index([datetime.date(2021, 1, d) for d in (1, 8, 22)]),
            dates("2021-01-29", "2021-02-05").date,
        ),
    ],
)
def test_the_index_continues(index, expected):
    assert list(following(index, 2)) == list(expected)


def test_disorder_is_reported():
    y = pd.Series([1.0, 3.0, 2.0], dates("2021-01-05", "2021-01-04", "2021-01-06"))
    with pytest.warns(jn.DataWarning, match="not in increasing order"):
        result = known(local_level(), y).forecast(1)
    assert result.index[0] == pd.Timestamp("2021-01-07") and result.flags[0].kind == "data"

import designs
import matplotlib
import numpy as np
import pandas as pd
import pytest
from known import known, local_level, nile, vans

import jaxnais as jn

matplotlib.use("agg")
import matplotlib.pyplot as plt  # noqa: E402


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def line(ax, label):
    ax.figure.canvas.draw()
    return next(one for one in ax.lines if one.get_label() == label).get_ydata()


def test_counts_are_drawn_with_their_smoothed_mean():
    _, given = plt.subplots()
    assert vans().plot(ax=given) is given
    np.testing.assert_array_equal(line(given, "data"), jn.datasets.seatbelts()["VanKilled"])
    np.testing.assert_array_equal(line(given, "smoothed mean"), vans().smooth("mean").mean)


def test_returns_are_drawn_with_their_volatility():
    y = designs.sample(designs.volatility)
    fit = known(designs.volatility(), y)
    ax = fit.plot()
    np.testing.assert_array_equal(line(ax, "absolute deviation"), np.abs(y))
    np.testing.assert_array_equal(line(ax, "smoothed volatility"), fit.smooth("volatility").mean)


def test_components_get_a_panel_each():
    axes = vans().plot("components")
    assert [ax.get_title("left") for ax in axes] == ["signal", "level", "seasonal", "regression"]
    np.testing.assert_array_equal(line(axes[1], "mean"), vans().smooth("level").mean)
    assert vans().smooth("state").plot(columns="level").get_title("left") == "level"


@pytest.mark.parametrize("horizon", [1, 5])
def test_the_fan_spans_the_interval(horizon):
    result = nile().forecast(horizon)
    ax, frame = result.plot(level=0.9, history=7), result.to_frame(0.9)
    assert len(line(ax, "data")) == 7 and len(ax.collections) == 3
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == pytest.approx((frame.lower.min(), frame.upper.max()))


def test_filtered_results_residuals_and_bootstraps():
    np.testing.assert_array_equal(line(nile().filter().plot(), "mean"), nile().filter().mean)
    axes, residuals = nile().plot("residuals"), nile().residuals().values
    np.testing.assert_array_equal(axes[1].lines[0].get_ydata(), np.sort(residuals.dropna()))
    assert axes[2].patches[0].get_height() == pytest.approx(residuals.autocorr(), abs=0.01)
    fit = known(local_level(), jn.datasets.nile(), std_err={"level.sigma": 10})
    result = fit.bootstrap(replications=4)
    np.testing.assert_array_equal(line(result.plot(), "bias"), result.to_frame()["bias"])


def test_the_four_panels_of_a_diagnosis():
    logs = np.random.default_rng(0).normal(size=5000)
    axes, weights = jn.diagnostics.diagnose_weights(logs).plot(), np.exp(logs)
    assert len(axes[0].collections[0].get_segments()) == 100
    assert sum(bar.get_height() for bar in axes[1].patches) == 4900
    assert axes[2].lines[0].get_ydata()[-1] == pytest.approx(weights.var() / weights.mean() ** 2)
    assert len(line(axes[3], "mean")) == 50
    assert len(nile().diagnose(1000).plot()) == 4


def test_a_users_text_is_not_mathematics():
    name = r"$\nonsense{$ US"
    fit = known(local_level(), pd.Series([1.0, 3.0, 2.0], [name, "b", "c"], name=name))
    for ax in (fit.plot(), fit.forecast(2).plot()):
        ax.figure.canvas.draw()
        assert name in ax.get_title("left")


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="kind must be one of"):
        nile().plot("smooth")
    with pytest.raises(ValueError, match="needs 2 axes, but ax holds 1"):
        nile().plot("components", ax=plt.subplots()[1])
    with pytest.raises(ValueError, match="columns names 'flow'"):
        nile().plot(columns="flow")

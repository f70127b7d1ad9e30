"""Every result survives pickle, and works afterwards."""

import pickle

import designs
import numpy as np
import pytest
from known import known, nile


def volatility():
    return known(
        designs.volatility(), designs.sample(designs.volatility), std_err={"ar1.phi": 0.01}
    )


def again(result):
    return pickle.loads(pickle.dumps(result))


def assert_same(copy, result):
    assert copy.to_frame(0.8).equals(result.to_frame(0.8)) and copy.flags == result.flags
    assert copy.cdf(0.5).equals(result.cdf(0.5)) and copy.pdf(0.5).equals(result.pdf(0.5))
    assert np.array_equal(copy.paths(5), result.paths(5))


@pytest.mark.parametrize("make", [nile, volatility])
def test_distributions(make):
    fit = make()
    for result in (fit.smooth(), fit.smooth("y"), fit.smooth(function=lambda x: x.max())):
        assert_same(again(again(result)), result)
    result = fit.forecast(3, draws=2048)
    copy = again(result)
    assert_same(copy, result)
    assert copy.value_at_risk(0.9, cumulative=True).equals(
        result.value_at_risk(0.9, cumulative=True)
    )
    for name in ("signal", "volatility", "cumulative"):
        assert_same(getattr(copy, name), getattr(result, name))
        assert_same(again(getattr(result, name)), getattr(result, name))
    assert_same(again(result).signal, result.signal)


def test_other_results():
    fit = known(nile().model, nile().smooth("y").mean, std_err={"level.sigma": 5.0})
    results = (fit.filter(), fit.residuals(), fit.bootstrap(replications=4), fit.diagnose(100))
    for result in (fit, fit.summary(), *results):
        assert repr(again(result)) == repr(result)
    assert again(fit.residuals()).tests().equals(fit.residuals().tests())
    assert_same(again(fit).forecast(2), fit.forecast(2))

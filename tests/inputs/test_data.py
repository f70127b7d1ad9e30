import numpy as np
import pandas as pd
import pytest
from designs import counts, volatility

import jaxnais as jn
from jaxnais.inputs._observe import observe
from jaxnais.models._data import padded_length

DATES = pd.date_range("2020-01-01", periods=4)
REGRESSION = jn.Model(jn.Poisson(), jn.Regression() + jn.AR1())
PAIR = jn.Model(jn.Poisson(), jn.Factor(jn.AR1()), series=["a", "b"])


def plain(family):
    return jn.Model(family, jn.AR1())


@pytest.mark.parametrize(
    ("model", "y", "data", "message"),
    [
        (volatility(), [], {}, "y is empty"),
        (volatility(), [np.nan] * 3, {}, "Every value of y is missing"),
        (volatility(), [2.0] * 9, {}, "constant"),
        (counts().unset(), [0] * 9, {}, "constant"),
        (volatility(), [1, np.inf], {}, "infinite at position 1"),
        (volatility(), ["a", "b"], {}, "numbers only"),
        (volatility(), pd.Series(DATES), {}, "numbers only"),
        (volatility(), np.ones((4, 2)), {}, "2 columns.*fit_many"),
        (volatility(), np.ones((4, 2, 2)), {}, "one or two dimensions"),
        (counts(), pd.Series([1, 2, -1, 3], DATES), {}, r"-1 at position 2 \(2020-01-03"),
        (counts(), [1, 2.5], {}, "2.5 at position 1. Pass raw counts"),
        (counts(), [1, 2], {"exposure": [1, 0]}, "exposure must be above 0.*position 1"),
        (counts(), [1, 2], {"exposure": [1, 2, 3]}, "exposure has 3 rows"),
        (plain(jn.Binomial()), [1, 3], {"trials": 2}, "number of trials, but is 3 at position 1"),
        (plain(jn.Binomial()), [1, 0], {"trials": [2, 1.5]}, "trials must be a whole number"),
        (jn.stochastic_duration(), [1, 0, 2], {}, "above 0, but is 0 at position 1. Merge"),
        (
            jn.stochastic_copula(),
            [[0.5, 0.5], [0.2, 1]],
            {},
            "position 1. Use jaxnais.copula_values",
        ),
        (REGRESSION, [1, 2], {}, "pass X="),
        (REGRESSION, [1, 2], {"X": [1, 2, 3]}, "X has 3 rows"),
        (REGRESSION, [1, 2], {"X": {"law": [1, np.nan]}}, "column 'law' at position 1"),
        (REGRESSION, pd.Series([1, 2, 3, 4], DATES), {"X": pd.Series(range(4))}, "index of X"),
        (jn.Model(jn.Poisson(), jn.Regression([1, 2])), [1, 2], {"X": [1, 2]}, "2 values"),
        (jn.Model(jn.Poisson(), jn.Regression({"z": 1})), [1, 2], {"X": {"a": [1, 2]}}, "'z'"),
        (PAIR, np.ones((4, 3)), {}, "3 columns, but the model needs 2"),
        (PAIR, {"a": [1, 2], "c": [3, 4]}, {}, "but the series are"),
        (PAIR, {"a": [1, 2], "b": [np.nan] * 2}, {}, "series 'b' is missing"),
        (plain(jn.Poisson()).unset(), None, {}, "y is None"),
        (jn.Model(jn.Poisson(), jn.Factor(jn.AR1())), [1, 2], {}, "y has one column"),
        (
            jn.Model(jn.Poisson(), jn.Custom(Z=np.ones((2, 1)), T=1, P1=1, varying="Z")),
            [1, 2, 3],
            {},
            "cover 2 periods",
        ),
    ],
)
def test_bad_data_are_named(model, y, data, message):
    with pytest.raises(ValueError, match=message):
        jn.fit(model, y, **data)


def test_named_columns_are_matched_by_name():
    _, found = observe(PAIR, {"b": [1, 2], "a": [3, 4]}, exposure={"b": [5, 6], "a": [7, 8]})
    assert found.y.tolist() == [[3, 1], [4, 2]] and found.covariate.tolist() == [[7, 5], [8, 6]]
    model = jn.Model(jn.Poisson(), jn.Regression({"b": 2.0, "a": 1.0}))
    bound, _ = observe(model, [1, 2], {"a": [1, 2], "b": [3, 4], "c": [0, 1]})
    assert bound.params == {"regression.a": 1.0, "regression.b": 2.0, "regression.c": None}
    _, found = observe(bound, [1, 2], {"c": [0, 1], "b": [3, 4], "a": [1, 2]})
    assert found.X.tolist() == [[1, 3, 0], [2, 4, 1]]


def test_any_250_consecutive_lengths_need_at_most_two_shapes():
    for start in np.random.default_rng(0).integers(1, 200_000, 200).tolist():
        sizes = {padded_length(n) for n in range(start, start + 250)}
        assert len(sizes) <= 2 and start <= min(sizes) <= max(1.125 * start, start + 255)

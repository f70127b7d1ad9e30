import numpy as np
import pytest
from scipy import special, stats

from jaxnais.diagnostics._summaries import effective_sample_size, pareto_k, pareto_k_threshold

pytestmark = pytest.mark.filterwarnings("error")


def naive_pareto_k(log_weights):
    draws = len(log_weights)
    top = np.exp(np.sort(log_weights))[-int(np.ceil(min(draws / 5, 3 * draws**0.5))) - 1 :]
    z = top[top > top[0]] - top[0]
    n, points = len(z), 30 + int((len(top) - 1) ** 0.5)
    j = np.arange(1, points + 1)
    theta = 1 / z[-1] + (1 - np.sqrt(points / (j - 0.5))) / (3 * z[int(n / 4 + 0.5) - 1])
    shapes = [np.log1p(-each * z).mean() for each in theta]
    profile = [
        stats.genpareto.logpdf(z, xi, scale=-xi / each).sum()
        for xi, each in zip(shapes, theta, strict=True)
    ]
    return (np.log1p(-(special.softmax(profile) @ theta) * z).sum() + 5) / (n + 10)


@pytest.mark.parametrize("decimals", [1, 15])
def test_batches_equal_a_naive_computation(decimals):
    log_weights = np.random.default_rng(0).normal(size=(2, 3, 200)).round(decimals)
    expected = np.apply_along_axis(naive_pareto_k, -1, log_weights)
    np.testing.assert_allclose(pareto_k(log_weights), expected, atol=1e-10)
    weights = np.exp(log_weights)
    expected = weights.sum(-1) ** 2 / (weights**2).sum(-1)
    np.testing.assert_allclose(effective_sample_size(log_weights + 1e4), expected, rtol=1e-10)


def test_pareto_k_is_unbiased_at_the_boundary():
    k = pareto_k(np.random.default_rng(0).exponential(0.5, (100, 10_000)))
    assert abs(k.mean() - 0.5) < 4 * stats.sem(k)


def test_awkward_rows_do_not_disturb_each_other():
    rows = np.zeros((6, 200))
    rows[1, 1:] = rows[2] = -np.inf
    rows[3, 7], rows[4, 7] = np.nan, np.inf
    rows[5] = np.linspace(0, 1, 200)
    np.testing.assert_array_equal(effective_sample_size(rows)[:5], [200, 1, 0, np.nan, np.nan])
    expected = [-np.inf, np.inf, np.inf, np.nan, np.nan, naive_pareto_k(rows[5])]
    np.testing.assert_allclose(pareto_k(rows), expected)


def test_too_few_draws():
    assert np.isnan(pareto_k(np.arange(20.0)))
    with pytest.raises(ValueError, match="needs draws"):
        effective_sample_size([])


def test_the_threshold_rises_with_the_draws():
    assert [pareto_k_threshold(draws) for draws in (100, 100_000)] == [0.5, 0.7]

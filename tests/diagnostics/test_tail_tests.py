import dataclasses

import numpy as np
import pytest
from scipy import stats

from jaxnais.diagnostics._tail_tests import tail_tests

pytestmark = pytest.mark.filterwarnings("error")
TESTS = ("wald", "score", "lr", "hill")


def pareto(xi, size, seed=0):
    return np.log(stats.genpareto.rvs(xi, size=size, random_state=seed))


def excesses(log_weights, count):
    top = np.exp(np.sort(log_weights)[-count - 1 :])
    return top[1:] - top[0]


def test_each_test_has_its_size_at_the_boundary():
    # Pareto weights make every test's null exact. The standard error of a rate is 0.0034.
    rng = np.random.default_rng(0)
    results = (tail_tests(rng.exponential(0.5, 4000), 0.5) for _ in range(4000))
    rates = np.mean([[getattr(r, name).pvalue < 0.05 for name in TESTS] for r in results], axis=0)
    assert np.all((rates > 0.03) & (rates < 0.07)), rates


@pytest.mark.parametrize(("epsilon", "rejected"), [(0.5, False), (5.0, True)])
def test_a_narrow_normal_sampler_is_rejected_when_its_variance_is_infinite(epsilon, rejected):
    x = np.random.default_rng(0).normal(size=100_000) / np.sqrt(1 + epsilon)
    frame = tail_tests(epsilon * x**2 / 2).to_frame()
    assert list(frame.index) == list(TESTS)
    assert list(frame["pvalue"] < 0.05) == [rejected] * 4


@pytest.mark.parametrize("shift", [-1e4, np.log(0.1), np.log(10), 1e4])
def test_the_scale_of_the_weights_does_not_matter(shift):
    log_weights = pareto(0.6, 10_000)
    base, moved = tail_tests(log_weights), tail_tests(log_weights + shift)
    np.testing.assert_allclose(moved.to_frame(), base.to_frame(), rtol=1e-6)
    for name in ("xi", "ess", "pareto_k"):
        assert getattr(moved, name) == pytest.approx(getattr(base, name), rel=1e-6)


@pytest.mark.parametrize("xi", [-0.8, -0.3, 0.0, 0.2, 0.5, 1.0, 3.0])
def test_the_shape_equals_scipys(xi):
    log_weights = pareto(xi, 10_000)
    expected, _, _ = stats.genpareto.fit(excesses(log_weights, 1000), floc=0)
    # SciPy's simplex search stops at 1e-4.
    assert tail_tests(log_weights).xi == pytest.approx(expected, abs=2e-4)


def test_the_statistics_equal_those_from_scipys_density():
    log_weights = pareto(0.7, 10_000)
    z = excesses(log_weights, 1000)
    xi, _, scale = stats.genpareto.fit(z, floc=0)
    null_scale = stats.genpareto.fit(z, f0=0.5, floc=0)[2]

    def loglik(xi, scale):
        return stats.genpareto.logpdf(z, xi, scale=scale).sum()

    score = (loglik(0.5 + 1e-5, null_scale) - loglik(0.5 - 1e-5, null_scale)) / 2e-5
    lr = 2 * (loglik(xi, scale) - loglik(0.5, null_scale))
    result = tail_tests(log_weights)
    assert result.score.statistic == pytest.approx(1.5 * score / np.sqrt(1000), abs=1e-3)
    assert result.lr == pytest.approx((lr, stats.chi2.sf(lr, 1) / 2), rel=1e-4)


def test_hill_k_sets_the_length_of_the_hill_tail():
    result = tail_tests(np.arange(1000.0), hill_k=4)
    assert result.hill.statistic == pytest.approx(2 * np.sqrt(4) * (2.5 - 0.5))
    assert tail_tests(np.arange(1000.0)).hill_k == 40


def test_the_shape_path_agrees_with_single_fits():
    log_weights = pareto(0.3, 10_000)
    path = tail_tests(log_weights).shape_path()
    np.testing.assert_allclose(path.index, np.linspace(0.01, 0.5, 50))
    xi = tail_tests(log_weights, 0.25).xi
    margin = stats.norm.ppf(0.975) * (1 + xi) / np.sqrt(2500)
    np.testing.assert_allclose(path.loc[0.25], [xi, xi - margin, xi + margin], rtol=1e-6)


def test_zero_weights_below_the_tail_change_nothing_in_it():
    log_weights = pareto(0.6, 10_000)
    zeroed = np.where(log_weights < np.median(log_weights), -np.inf, log_weights)
    np.testing.assert_array_equal(tail_tests(zeroed).to_frame(), tail_tests(log_weights).to_frame())


def test_a_threshold_of_zero_fits_the_positive_weights():
    positive = pareto(0.6, 500)
    result = tail_tests(np.r_[positive, np.full(9500, -np.inf)])
    assert result.excesses == 500
    assert result.xi == pytest.approx(stats.genpareto.fit(np.exp(positive), floc=0)[0], abs=2e-4)


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: np.full(5000, -700.0),
        lambda rng: 1e-12 * rng.standard_t(3, 5000),
        lambda rng: np.log(rng.uniform(size=5000)),
        lambda rng: -(rng.normal(size=5000) ** 2),
        lambda rng: np.log(rng.integers(1, 4, 5000)),
        lambda rng: np.where(rng.uniform(size=5000) < 0.08, 0.0, -np.inf),
        lambda rng: rng.normal(0, 0.3, 5000).round(1),
    ],
    ids=["equal", "rounding", "uniform", "peak at the bound", "three values", "0 or 1", "ties"],
)
def test_light_tails_are_not_rejected(make):
    result = tail_tests(make(np.random.default_rng(0)))
    assert result.xi < 0.5 and result.pareto_k < 0.5
    assert (result.to_frame()["pvalue"] > 0.5).all()
    assert result.shape_path()["xi"].notna().all()


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: 1e3 * rng.normal(size=5000),
        lambda rng: 1e12 * rng.normal(size=5000),
        lambda rng: np.r_[0.0, np.full(4999, -np.inf)],
        lambda rng: np.r_[5000.0, rng.normal(size=4999)],
    ],
    ids=["wide", "vast", "one survivor", "one giant"],
)
def test_degenerate_weights_are_rejected(make):
    result = tail_tests(make(np.random.default_rng(0)))
    assert result.xi > 1 and result.pareto_k > 1 and result.ess < 2
    assert (result.to_frame()["pvalue"] < 1e-6).all()
    assert (result.shape_path()["xi"] > 0.5).all()


@pytest.mark.parametrize(
    ("log_weights", "options", "message"),
    [
        (np.r_[np.zeros(200), np.nan], {}, "nan at position 200"),
        (np.r_[np.inf, np.zeros(200)], {}, "inf at position 0"),
        (np.full(200, -np.inf), {}, "no draw has any weight"),
        (np.zeros(50), {}, "50 draws.*at least 100"),
        ([], {}, "0 draws"),
        (np.zeros((2, 200)), {}, r"shape \(2, 200\)"),
        (np.zeros(200), {"fraction": 10}, "fraction must be"),
        (np.zeros(200), {"hill_k": 200}, "hill_k must be"),
        (np.zeros(200), {"hill_k": 4.5}, "hill_k must be"),
    ],
)
def test_bad_arguments_are_named(log_weights, options, message):
    with pytest.raises(ValueError, match=message):
        tail_tests(log_weights, **options)


def test_the_result_is_immutable_and_readable():
    result = tail_tests(pareto(0.6, 1000))
    assert f"{result.wald.statistic:.2f} (p = {result.wald.pvalue:.3f})" in repr(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.xi = 0.0

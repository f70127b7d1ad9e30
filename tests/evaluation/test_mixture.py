"""Mixtures over nodes, against SciPy's distributions and adaptive quadrature."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, special, stats

import jaxnais as jn
from jaxnais.filtering._mixture import Mixture

NODES = np.linspace(-4, 4, 19)
WEIGHTS = special.softmax(-(NODES**2) / 2)


class Kumaraswamy(jn.Family):
    """On the unit interval, and without moments."""

    support = "unit"

    def log_prob(self, y, theta):
        return theta + (jnp.exp(theta) - 1) * jnp.log(y)

    def cdf(self, y, theta):
        return y ** jnp.exp(theta)


def t_returns(nu, mean):
    return lambda theta, _: stats.t(nu, mean, np.exp(theta / 2) * np.sqrt(1 - 2 / nu))


CONTINUOUS = {
    "normal": (jn.GaussianVolatility(0.1), lambda h, _: stats.norm(0.1, np.exp(h / 2)), [0, 3]),
    "t": (jn.StudentTVolatility(2.5, 0.0), t_returns(2.5, 0.0), [0, -25]),
    "far": (jn.StudentTVolatility(8.0, 1e4), t_returns(8.0, 1e4), [0, -4]),
    "weibull": (jn.Weibull(0.7), lambda h, _: stats.weibull_min(0.7, 0, np.exp(h)), [0, 9]),
    "unit": (Kumaraswamy(), lambda h, _: stats.beta(np.exp(h), 1), [0, 1.5]),
}
DISCRETE = {
    "poisson": (jn.Poisson(), lambda h, e: stats.poisson(e * np.exp(h)), [-5, 0, 3], [1, 3, 7]),
    "binomial": (
        jn.Binomial(),
        lambda h, n: stats.binom(n, special.expit(h)),
        [0, 3, -1],
        [1, 300, 0],
    ),
}


def mixture(family, centres, covariate=1.0, sd=0.5):
    signals = np.array(centres, float)[:, None] + sd * NODES
    covariate = np.broadcast_to(np.array(covariate, float), len(centres))[:, None]
    model = jn.Model(family, jn.Constant(0.0))
    return Mixture(signals[:, None], np.tile(WEIGHTS, (len(centres), 1)), covariate, model)


def column(values):
    return np.reshape(values, (1, 1, -1))


@pytest.mark.parametrize("name", CONTINUOUS)
def test_continuous_mixtures(name):
    family, law_of, centres = CONTINUOUS[name]
    piece, levels = mixture(family, centres), np.array([1e-6, 0.025, 0.4, 0.999])
    found = piece.quantile(column(levels))
    densities, lower = piece.pdf(found), piece.tail_mean(0.025)
    scores = [piece.crps(found[..., i]) for i in (2, 3)]
    for t, signals in enumerate(piece.signals[:, 0]):
        laws, cuts = law_of(signals, None), found[t, 0]
        assert_allclose(laws.cdf(cuts[:, None]) @ WEIGHTS, levels, rtol=1e-8)
        assert_allclose(densities[t, 0], laws.pdf(cuts[:, None]) @ WEIGHTS, rtol=1e-9)
        mean = laws.mean() @ WEIGHTS
        variance = (laws.var() + (laws.mean() - mean) ** 2) @ WEIGHTS
        assert_allclose([x[t, 0] for x in piece.moments()], [mean, variance, 0], rtol=1e-4)

        def area(function, start, end, laws=laws, sd=variance**0.5):
            end = np.clip(end, *(np.ravel(x)[0] for x in laws.support()))
            u = np.linspace(-25, np.log(min(abs(end - start) / sd, 1e8)), 4001)
            x = start + np.sign(end - start) * sd * np.exp(u)
            return integrate.simpson(function(laws.cdf(x[:, None]) @ WEIGHTS) * sd * np.exp(u), x=u)

        assert_allclose(cuts[1] - lower[t, 0], area(np.abs, cuts[1], -np.inf) / 0.025, rtol=2e-4)
        for y, score in zip(cuts[2:], scores, strict=True):
            expected = area(np.square, y, -np.inf) + area(lambda u: (1 - u) ** 2, y, np.inf)
            assert_allclose(score[t, 0], expected, rtol=1e-4)


@pytest.mark.parametrize("name", DISCRETE)
def test_mixtures_of_counts(name):
    family, law_of, centres, covariate = DISCRETE[name]
    sd = 0.5 if name == "binomial" else np.array([[0.5], [0.5], [0.15]])
    piece, k = mixture(family, centres, covariate, sd), np.arange(1000.0)
    laws = law_of(piece.signals[:, 0, None], piece.covariate[..., None])
    below, mass = laws.cdf(k[:, None]) @ WEIGHTS, laws.pmf(k[:, None]) @ WEIGHTS
    levels = np.array([1e-4, 0.05, 0.5001, 0.9, 0.9999])
    assert_array_equal(piece.quantile(column(levels))[:, 0], (below[..., None] < levels).sum(1))
    points = column([-1, 0, 1.5, 2, 400])
    assert_allclose(piece.cdf(points)[:, 0], below[:, [0, 0, 1, 2, 400]] * [0, 1, 1, 1, 1], 1e-8)
    assert_allclose(piece.pdf(points)[:, 0], mass[:, [0, 0, 0, 2, 400]] * [0, 1, 0, 1, 1], 1e-8)
    for y in (0.0, 1.0, 170.0):
        expected = ((below - (k >= y)) ** 2).sum(1)
        assert_allclose(piece.crps(np.full((3, 1), y))[:, 0], expected, rtol=1e-3, atol=1e-9)
    lowest = np.diff(np.minimum(below, 0.3), prepend=0) @ k / 0.3
    assert_allclose(piece.tail_mean(0.3)[:, 0], lowest, rtol=1e-3, atol=1e-9)


def test_series_of_different_kinds_and_an_improper_period():
    model = jn.Model([jn.GaussianVolatility(0.1), jn.Poisson()], jn.Constant())
    parts = [mixture(family, [0.0, 1.0]) for family in model.family]
    weights = parts[0].weights * [[np.nan], [1]]
    both = Mixture(np.hstack([part.signals for part in parts]), weights, np.ones((2, 2)), model)
    calls = [
        lambda piece: piece.quantile(column([0.9]))[..., 0],
        lambda piece: piece.cdf(column([-1.0]))[..., 0],
        lambda piece: piece.pdf(column([0.5]))[..., 0],
        lambda piece: piece.moments()[1],
        lambda piece: piece.tail_mean(0.2),
        lambda piece: piece.crps(np.ones(piece.covariate.shape)),
    ]
    for call in calls:
        assert_allclose(call(both), np.hstack([call(part) for part in parts]) * [[np.nan], [1]])


def test_a_quantile_between_distant_modes():
    piece = mixture(jn.Exponential(), [0.0], sd=12.0)
    cdf = lambda z: -np.expm1(-np.exp(z - piece.signals[0, 0])) @ WEIGHTS  # noqa: E731
    for p in (0.001, 0.3, 0.97):
        expected = optimize.brentq(lambda z, p=p: cdf(z) - p, -80, 80, xtol=1e-13)
        assert_allclose(np.log(piece.quantile(column([p]))), expected, atol=1e-7)

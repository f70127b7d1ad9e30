import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import dense_gaussian

from jaxnais import gaussian
from jaxnais.gaussian._smoother import deviations
from jaxnais.gaussian._system import Information, System

N = 9


def random_problem(seed, states, shocks, diffuse, varying=True):
    """Time-varying matrices, with missing periods and negative curvature."""
    rng = np.random.default_rng(seed)
    length = N if varying else 1
    system = System(
        rng.normal(size=(length, states)),
        rng.normal(size=(length, states, states)) * 0.7 / np.sqrt(states),
        rng.normal(size=(length, states, shocks)) * 0.5 / np.sqrt(shocks),
        rng.normal(size=states),
        np.linalg.qr(rng.normal(size=(states, states)))[0],
        1.0 * (np.arange(states) >= diffuse),
    )
    loading = rng.normal(size=(N, 2, states)) / np.sqrt(states)
    weight = rng.uniform(2, 4, (N, 2))
    weight[2], weight[5] = 0, -0.1
    linear = rng.normal(size=(N, states)) * (weight[:, :1] != 0)
    sites = Information(linear, np.einsum("tp,tpi,tpj->tij", weight, loading, loading))
    return jax.tree.map(jnp.asarray, (system, sites))


def log_integral(posterior, sites):
    mean = posterior.mean
    quadratic = jnp.einsum("ti,tij,tj->", mean, sites.curvature, mean)
    return posterior.log_volume + (sites.linear * mean).sum() - quadratic / 2


@jax.jit(static_argnums=2)
def run(system, sites, parallel):
    posterior = gaussian.smooth(system, sites, parallel=parallel)
    # Unit vectors in place of normals give the exact covariance of the draws.
    initial, shocks = system.root.shape[1], system.noise.shape[2]
    basis = jnp.eye(initial + N * shocks)
    draws = deviations(posterior, basis[:initial], basis[initial:].reshape(N, shocks, -1))
    return posterior, log_integral(posterior, sites), jnp.einsum("sik,tjk->sitj", draws, draws)


@pytest.mark.parametrize(
    ("states", "shocks", "varying", "parallel"),
    [
        (1, 1, False, False),
        (3, 2, True, False),
        (6, 6, True, False),
        (18, 1, False, False),
        (1, 1, False, True),
        (3, 2, True, True),
    ],
)
def test_equals_dense_gaussian(states, shocks, varying, parallel):
    for seed in range(6):
        system, sites = random_problem(seed, states, shocks, min(seed % 3, states), varying)
        posterior, value, joint = run(system, sites, parallel)
        dense = dense_gaussian(system, sites)
        assert_allclose(value, dense.log_integral, rtol=0, atol=1e-9)
        assert_allclose(posterior.mean, dense.mean, rtol=0, atol=1e-9)
        assert_allclose(posterior.cov, np.einsum("titj->tij", dense.cov), rtol=0, atol=1e-9)
        assert_allclose(joint, dense.cov, rtol=0, atol=1e-9)


def test_parallel_gradient_equals_sequential():
    problem = random_problem(0, 2, 1, 1)

    def summary(problem, parallel):
        system, sites = problem
        # The engine is defined for symmetric curvature only.
        sites = sites._replace(curvature=(sites.curvature + sites.curvature.mT) / 2)
        posterior, value, joint = run(system, sites, parallel)
        return value + jnp.sin(posterior.mean).sum() + posterior.cov.sum() + joint.sum()

    gradient = jax.jit(jax.grad(summary), static_argnums=1)
    for a, b in zip(*(jax.tree.leaves(gradient(problem, p)) for p in (False, True)), strict=True):
        assert_allclose(a, b, rtol=1e-9, atol=1e-9)


def test_infinite_integral_is_nan():
    system, sites = random_problem(0, 3, 2, 0)
    improper = sites._replace(curvature=sites.curvature.at[4].set(-50 * jnp.eye(3)))
    assert np.isnan(run(system, improper, False)[1])
    unidentified = jax.tree.map(jnp.zeros_like, sites)
    assert np.isnan(run(system._replace(precision=jnp.zeros(3)), unidentified, False)[1])


def test_loops_are_marked_for_fusion_in_both_directions():
    system, sites = random_problem(0, 3, 2, 0)
    value = lambda system: gaussian.smooth(system, sites).log_volume  # noqa: E731
    forward, both = (
        jax.jit(f).lower(system).as_text().count("xla_cpu_small_call")
        for f in (value, jax.grad(value))
    )
    assert both > forward >= 2


def test_root_of_a_singular_covariance():
    factor = np.random.default_rng(0).normal(size=(6, 3))
    factor[1] = 0
    root = jax.jit(gaussian.semidefinite_root)(factor @ factor.T)
    assert_allclose(root @ root.T, factor @ factor.T, atol=1e-10)

"""Times isssm's MEIS likelihood on counts.csv, in the working directory. Needs isssm's own JAX."""

import resource
import statistics
import time

import jax

jax.config.update("jax_enable_x64", True)

import jax.numpy as jnp  # noqa: E402
import numpy as np  # noqa: E402
from isssm.estimation import pgnll  # noqa: E402
from isssm.laplace_approximation import laplace_approximation  # noqa: E402
from isssm.models.pgssm import poisson_pgssm  # noqa: E402
from isssm.modified_efficient_importance_sampling import (  # noqa: E402
    modified_efficient_importance_sampling,
)
from isssm.typing import GLSSM  # noqa: E402


@jax.jit
def loglik(values, y, key):
    (constant, phi, sigma), n = values, len(y)
    ones, steps = jnp.ones((n, 1, 1)), jnp.ones((n - 1, 1, 1))
    start = sigma**2 / (1 - phi**2) * ones[0]
    linear = GLSSM(
        # The constant goes into the state, since isssm's likelihood leaves out a signal's offset.
        (constant * (1 - phi) * ones[:, 0]).at[0].set(constant),
        phi * steps,
        steps,
        start,
        sigma**2 * steps,
        0 * ones[:, 0],
        ones,
        ones,
    )
    model, (fitting, drawing) = poisson_pgssm(linear), jax.random.split(key)
    mode, _ = laplace_approximation(y, model, 100)
    best, _ = modified_efficient_importance_sampling(y, model, mode.z, mode.Omega, 10, 200, fitting)
    return -pgnll(y, model, best.z, best.Omega, 200, drawing)


y, times = np.loadtxt("counts.csv")[:, None], []
for seed in range(8):
    began = time.perf_counter()
    value = float(loglik(np.array([1.0, 0.9, 0.3]), y, jax.random.key(seed)))
    times.append(time.perf_counter() - began)
print("RESULT compile", times[0] - statistics.median(times[1:]))
print("RESULT value", statistics.median(times[1:]))
print("RESULT loglik", value)
print("RESULT peak_mb", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)

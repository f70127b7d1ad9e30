"""The likelihood as the search sees it: one compiled program for both stages."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..importance import Estimate, Normals, Options, Tuning, estimate, normals_for, problem_for
from ..models import Data, Model
from ..runtime import compiled
from ..sites import first_sites
from ._coordinates import Coordinates, Vector, fill


class Point(NamedTuple):
    """An evaluation. `cost` is minus the log-likelihood, and +inf where that failed."""

    u: Vector
    cost: float
    gradient: Vector
    estimate: Estimate


def loglik_at(values: Array, template: Model, *rest: Any) -> tuple[Array, Estimate]:
    found = estimate(fill(template, values), *rest)
    return found.value, found


@compiled
def _value_and_gradient(values: Array, *rest: Any) -> tuple[Array, Estimate]:
    return jax.grad(loglik_at, has_aux=True)(values, *rest)


@compiled
def _hessian_products(directions: Array, values: Array, *rest: Any) -> tuple[Array, Array | None]:
    """For each direction, the change in the gradient and in each group's influence."""

    def gradient(values: Array) -> tuple[Array, Array | None]:
        slope, found = jax.grad(loglik_at, has_aux=True)(values, *rest)
        return slope, None if found.average is None else found.average.influence

    return jax.lax.map(lambda direction: jax.jvp(gradient, (values,), (direction,))[1], directions)


@compiled
def _fixtures(
    values: Array, template: Model, data: Data, words: Array, options: Options
) -> tuple[Normals | None, tuple]:
    model = fill(template, values)
    sites = tuple(first_sites(term) for term in problem_for(model, data, options).terms)
    return normals_for(model, data, words, options), jax.tree.map(
        lambda x: jnp.zeros(x.shape), sites
    )


class Objective:
    """Evaluates points under common random numbers, each from the sites of a nearby point."""

    def __init__(
        self,
        model: Model,
        coordinates: Coordinates,
        data: Data,
        words: Array,
        options: Options,
        window: Any = None,
    ) -> None:
        self.template, self.coordinates, self.options = model.unset(), coordinates, options
        self.data = jax.device_put(data)
        values = np.nan_to_num(coordinates.held)
        self.normals, self._no_sites = _fixtures(values, self.template, self.data, words, options)
        self.window = np.asarray(np.nan if window is None else window, float)
        self.simulate = False
        self.evaluations = 0

    def _arguments(self, near: Point | None, data: Data | None = None) -> tuple:
        options, normals = self.options, self.normals
        warm = () if near is None else near.estimate.sites
        # EIS has one site more than its first stage, on the state.
        warm += self._no_sites[len(warm) :]
        if options.regresses_on_draws and normals is not None and not self.simulate:
            warm = warm[:-1] if options.rule == "eis" else warm
            options, normals = dataclasses.replace(options, draws=0), None
        asked = None if normals is None or options.regresses_on_draws else np.asarray(self.simulate)
        tuning = Tuning(warm, window=self.window, simulate=asked)
        return self.template, data or self.data, normals, options, tuning

    def __call__(self, u: Vector, near: Point | None = None, data: Data | None = None) -> Point:
        self.evaluations += 1
        values = self.coordinates.values(u)
        slope, found = _value_and_gradient(values, *self._arguments(near, data))
        value, slope = float(found.value), np.asarray(slope)[self.coordinates.free]
        # Optimisers take -inf for progress, so every failure is +inf.
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            return Point(u, np.inf, np.zeros(len(u)), found)
        return Point(u, -value, -slope @ self.coordinates.jacobian(u), found)

    def traced(self, u: Array, near: Point) -> Float[Array, ""]:
        """The cost as a JAX function, for Optax's line searches."""
        value, _ = loglik_at(self.coordinates.values(u), *self._arguments(near))
        return jnp.where(jnp.isfinite(value), -value, jnp.inf)

    def hessian_products(
        self, point: Point, directions: Float[np.ndarray, "direction free"]
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Exact derivatives, along each direction, of the gradient and of the influences."""
        coordinates, step = self.coordinates, 1e-5
        jacobian = coordinates.jacobian(point.u)
        natural = np.zeros((len(directions), len(coordinates.held)))
        natural[:, coordinates.free] = directions @ jacobian.T
        slopes, noise = _hessian_products(
            natural, coordinates.values(point.u), *self._arguments(point)
        )
        # The constraints' own curvature matters only away from an optimum.
        slope = np.linalg.lstsq(jacobian.T, point.gradient)[0]
        bend = [
            slope
            @ (coordinates.jacobian(point.u + step * d) - coordinates.jacobian(point.u - step * d))
            for d in directions
        ]
        products = np.array(bend) / (2 * step) - np.asarray(slopes)[:, coordinates.free] @ jacobian
        return products, None if noise is None else np.asarray(noise)

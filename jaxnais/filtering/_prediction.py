"""What a filter says of later periods."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..labels import Flag


class States(NamedTuple):
    """The state of a layout's system, as a mixture of normals that share a covariance.

    A disturbance that is not normal has its standard normal stand-in here. Weights are NaN where
    the state is improper, and before the first period.
    """

    weights: Float[np.ndarray, "time node"]
    means: Float[np.ndarray, "time node state"]
    cov: Float[np.ndarray, "time state state"]


class Ahead(NamedTuple):
    """Some periods, each given the data up to an earlier origin.

    Attributes:
        signals, weights: A quadrature or a sample of a layout's signals. A period that needs fewer
            nodes than another ends with weights of 0. They are NaN if its prediction is improper.
        normal: For a linear Gaussian model, the mean and the SD of y. Then `signals` follow only
            each signal's own law, and not their joint one.
        scores: The log density of each period's observations; 0 if it has none.
        states: The state at each origin, if that was asked for.
        flags: Doubts about the result.
    """

    signals: Float[np.ndarray, "time signal node"]
    weights: Float[np.ndarray, "time node"]
    normal: tuple[Float[np.ndarray, "time column"], Float[np.ndarray, "time column"]] | None
    scores: Float[np.ndarray, " time"]
    states: States | None
    flags: tuple[Flag, ...]

"""Data that have been checked against a model."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float


class Observations(NamedTuple):
    """Checked data without padding. NaN is missing, and `index` is a pandas index or None."""

    y: Float[np.ndarray, "time column"]
    covariate: Float[np.ndarray, "time series"]
    X: Float[np.ndarray, "time regressor"] | None
    index: Any = None
    columns: tuple[str, ...] | None = None

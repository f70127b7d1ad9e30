"""Non-Gaussian state space models in JAX."""

from ._config import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    JaxnaisWarning,
    WeightWarning,
)

__all__ = ["BoundaryWarning", "ConvergenceWarning", "DataWarning", "JaxnaisWarning", "WeightWarning"]

"""What every folder stands on: settings, warnings, argument checks, and compiling."""

from ._arguments import normal_quantile, one_of, whole_number
from ._compile import compiled, enable_cache
from ._config import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    JaxnaisWarning,
    WeightWarning,
    require_x64,
)
from ._extras import require
from ._hooks import draw, write
from ._module import Module

__all__ = [
    "BoundaryWarning",
    "ConvergenceWarning",
    "DataWarning",
    "JaxnaisWarning",
    "Module",
    "WeightWarning",
    "compiled",
    "draw",
    "enable_cache",
    "normal_quantile",
    "one_of",
    "require",
    "require_x64",
    "whole_number",
    "write",
]

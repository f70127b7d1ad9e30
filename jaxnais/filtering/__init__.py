"""The state given the data so far, one-step scores, and residuals."""

from ._ahead import look_ahead
from ._filter import Filtered, filter_fit
from ._mixture import Mixture
from ._predict import Part, Stretch, choose_nodes
from ._prediction import Ahead
from ._residuals import Residuals, residuals_of

__all__ = [
    "Ahead",
    "Filtered",
    "Mixture",
    "Part",
    "Residuals",
    "Stretch",
    "choose_nodes",
    "filter_fit",
    "look_ahead",
    "residuals_of",
]

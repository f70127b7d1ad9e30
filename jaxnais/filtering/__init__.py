"""The state given the data so far, one-step scores, and residuals."""

from ._filter import Filtered, filter_fit
from ._predict import Prediction, predict_fit
from ._residuals import Residuals, residuals_of

__all__ = ["Filtered", "Prediction", "Residuals", "filter_fit", "predict_fit", "residuals_of"]

"""Inputs for periods after a fit's last."""

from typing import Any

import numpy as np

from ..estimation import Estimates, data_of
from ..models import families_of, regressors_of


def require_inputs(fit: Estimates, X: Any, exposure: Any, trials: Any, periods: str) -> None:
    """Refuse to guess an input that the fitted data had."""
    model, given = fit.model, {"exposure": exposure, "trials": trials}
    if X is None and (names := regressors_of(model)):
        raise ValueError(f"The model has the regressors {list(names)}, so pass X= for {periods}.")
    for family, values in zip(families_of(model), data_of(fit).covariate.T, strict=True):
        if family.covariate and given[family.covariate] is None and (values != 1).any():
            name = family.covariate
            raise ValueError(f"The data had {name}, so pass {name}= for {periods} too.")


def as_rows(data: Any, columns: tuple[str, ...], single: bool) -> Any:
    """Read a number, or one period's values given as a vector, as a table of one row."""
    if hasattr(data, "iloc"):
        row = data.ndim == 1 and len(data) > 0 and set(columns) <= set(map(str, data.index))
        return data.to_frame().T.infer_objects() if row and columns and single else data
    if isinstance(data, dict):
        return {name: [x] if np.ndim(x) == 0 else x for name, x in data.items()}
    if data is None or not single or hasattr(data, "to_numpy"):
        return data
    return np.reshape(data, (1, -1)) if np.shape(data) in ((), (len(columns),)) else data

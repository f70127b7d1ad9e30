"""Inputs for periods after a fit's last."""

from ..estimation import Estimates, data_of
from ..inputs import Input, source_columns
from ..models import families_of, regressors_of


def require_inputs(fit: Estimates, X: Input, exposure: Input, trials: Input, periods: str) -> None:
    """Refuse to guess an input that the fitted data had."""
    model, given = fit.model, {"exposure": exposure, "trials": trials}
    if X is None and (names := source_columns(regressors_of(model) or ())):
        raise ValueError(f"The model has the regressors {list(names)}, so pass X= for {periods}.")
    for family, values in zip(families_of(model), data_of(fit).covariate.T, strict=True):
        if family.covariate and given[family.covariate] is None and (values != 1).any():
            name = family.covariate
            raise ValueError(f"The data had {name}, so pass {name}= for {periods} too.")

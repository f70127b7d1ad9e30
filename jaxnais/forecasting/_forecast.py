"""`Fit.forecast`."""

import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..estimation import Estimates, data_of, draw_parameters, optimum_of, options_of
from ..inputs import (
    Input,
    as_rows,
    check_known,
    check_periods,
    covariates,
    following,
    index_doubts,
    match_ahead,
    regressors,
    source_columns,
)
from ..labels import Distribution, Flag, announce, check_draws, doubts, index_of
from ..models import Model, families_of, is_exact, regressors_of, seed_of
from ..runtime import normal_quantile, whole_number
from ..smoothing import for_columns, held_flags, smoothing_options
from ._future import require_inputs
from ._outlook import Future, Outlook, exact, simulated

if TYPE_CHECKING:
    import pandas as pd

_MAX_HORIZON = 100_000
_PARAMETER_PAIRS = 80


class Forecast(Distribution):
    """The distribution of the next observations."""

    def __init__(
        self, fit: Estimates, outlook: Outlook, index: "pd.Index", flags: Iterable[Flag]
    ) -> None:
        super().__init__("Forecast", outlook.y, index, flags)
        self._fit, self._outlook = fit, outlook

    @functools.cached_property
    def signal(self) -> Distribution:
        """The forecast of the signal."""
        return Distribution("Forecast of the signal", self._outlook.signal, self.index, self.flags)

    @functools.cached_property
    def volatility(self) -> Distribution:
        """The forecast of the SD of y given the state: exp(signal / 2) for returns."""
        law = self._outlook.volatility()
        return Distribution("Forecast of the volatility", law, self.index, self.flags)

    @functools.cached_property
    def cumulative(self) -> Distribution:
        """The forecast of the total of the observations, from the first period ahead to each."""
        law = self._outlook.cumulative()
        return Distribution("Forecast of the running total", law, self.index, self.flags)

    def value_at_risk(self, level: float = 0.99, *, cumulative: bool = False) -> Any:
        """The loss that is exceeded with probability 1 - level, as a positive number.

        It is that of each period's return or, if `cumulative`, of their sum up to that period.
        """
        return self._risk(
            level, cumulative, lambda piece, p: piece.quantile(np.full((1, 1, 1), p))[..., 0]
        )

    def expected_shortfall(self, level: float = 0.99, *, cumulative: bool = False) -> Any:
        """The mean loss in the worst share 1 - level of outcomes, as a positive number."""
        return self._risk(level, cumulative, lambda piece, p: piece.tail_mean(p))

    def _risk(self, level: float, cumulative: bool, measure: Any) -> Any:
        normal_quantile(level)
        if level < 0.5:
            raise ValueError(f"level is the confidence, such as 0.99; did you mean {1 - level:g}?")
        model = self._fit.model
        returns = for_columns(model, [f.support in ("real", "integer") for f in families_of(model)])
        if not returns.any():
            raise ValueError(
                "Value at risk and shortfall need returns; use quantile for these data."
            )
        if self.draws and self.effective_draws * (1 - level) < 10:
            message = (
                f"Only {self.effective_draws * (1 - level):.1f} effective draws lie past the "
                f"{level:g} level, so the figure is rough. Forecast with more draws."
            )
            announce([Flag("weights", message)])
        pieces = (self.cumulative if cumulative else self)._law.pieces()
        losses = self._labelled(-np.concatenate([measure(piece, 1 - level) for piece in pieces]))
        return losses if returns.all() else losses.loc[:, returns]


def forecast_fit(
    fit: Estimates,
    horizon: int,
    X: Input,
    exposure: Input,
    trials: Input,
    parameter_uncertainty: bool,
    draws: int | None,
    key: Any,
) -> Forecast:
    model, observations = fit.model, data_of(fit)
    horizon = whole_number("horizon", horizon, 1, _MAX_HORIZON)
    draws, seed, options = check_draws(draws), seed_of(key), smoothing_options(options_of(fit))
    require_inputs(fit, X, exposure, trials, f"the {horizon} period{'s' * (horizon > 1)} ahead")
    X = as_rows(X, source_columns(regressors_of(model) or ()), horizon == 1)
    given = {"X": X, "exposure": exposure, "trials": trials}
    index, given = match_ahead(observations.index, horizon, given)
    index = following(index_of(observations), horizon) if index is None else index
    future = Future(
        cast("np.ndarray | None", regressors(model, given["X"], horizon)[1]),
        covariates(model, given["exposure"], given["trials"], horizon),
    )
    check_known(model, future.covariate)
    check_periods(model, len(observations.y) + horizon)

    flags = [Flag("data", doubt) for doubt in index_doubts(observations.index, model)]
    models: list[Model] = []
    if parameter_uncertainty:
        models, held = draw_parameters(optimum_of(fit), _PARAMETER_PAIRS, seed)
        flags += held_flags(held)
    if is_exact(model) and not models:
        outlook = exact(model, observations, options, future)
    else:
        outlook = simulated(models or [model], observations, options, future, draws, seed)
    flags += doubts(outlook.y.effective, outlook.y.draws, "the last period", outlook.converged)
    announce(flags)
    return Forecast(fit, outlook, index, flags)

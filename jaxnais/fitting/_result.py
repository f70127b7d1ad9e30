"""A fitted model, and what can be done with it."""

import os
from collections.abc import Callable
from typing import Any, Self

from ..diagnostics import Diagnosis, diagnose_weights
from ..estimation import Estimates
from ..filtering import Filtered, Residuals, filter_fit, residuals_of
from ..forecasting import Forecast, forecast_fit
from ..labels import Distribution
from ..models import MAX_DRAWS, seed_of
from ..runtime import draw, whole_number, write
from ..smoothing import (
    Bootstrap,
    Sampler,
    bootstrap_fit,
    draw_weights,
    smooth_fit,
    smoothing_options,
)
from ._append import append_to


class Fit(Estimates):
    """The result of `fit`."""

    def smooth(
        self,
        component: str | None = None,
        *,
        function: Callable | None = None,
        pointwise: bool = False,
        draws: int | None = None,
        key: Any = 0,
    ) -> Distribution:
        """The distribution in each period given all the data. It is exact for a Gaussian model.

        Args:
            component: The signal by default. Otherwise the name of a component or of one state;
                "state"; "disturbance"; "y", to fill in missing observations; or "mean" or
                "volatility", the mean and the standard deviation of y given the state.
            function: A JAX function of one whole path of the component, with time down the rows.
            pointwise: Apply `function` to each period alone, which stays accurate on long series.
            draws: Paths to simulate, rounded up to a multiple of 256. The default is 2048, and
                fewer on very long series.
            key: An integer or a JAX key.
        """
        return smooth_fit(self, component, function, pointwise, draws, key)

    def forecast(
        self,
        horizon: int,
        X: Any = None,
        *,
        exposure: Any = None,
        trials: Any = None,
        parameter_uncertainty: bool = False,
        draws: int | None = None,
        key: Any = 0,
    ) -> Forecast:
        """The distribution of the next `horizon` observations. It is exact for a Gaussian model.

        Args:
            horizon: The number of periods.
            X, exposure, trials: Their values in those periods, if the data had them.
            parameter_uncertainty: Draw the parameters too, from their estimated distribution.
            draws: Paths to simulate. The default is 40,960, and fewer for long horizons.
            key: An integer or a JAX key.
        """
        return forecast_fit(self, horizon, X, exposure, trials, parameter_uncertainty, draws, key)

    def filter(self, *, particles: int | None = None, key: Any = 0) -> Filtered:
        """The signal given the data up to each period, and one-step predictive log scores.

        It is exact for a Gaussian model, and otherwise uses `particles` (4000 by default).
        """
        return filter_fit(self, particles=particles, key=key)

    def residuals(self, *, particles: int | None = None, key: Any = 0) -> Residuals:
        """One-step residuals from `filter`: independent standard normals if the model is right."""
        return residuals_of(self, particles=particles, key=key)

    def append(
        self, y_new: Any, X: Any = None, *, exposure: Any = None, trials: Any = None
    ) -> Self:
        """A fit with more data at its end, the same estimates and errors, and a new `loglik`."""
        return append_to(self, y_new, X, exposure, trials)

    def bootstrap(
        self,
        component: str | None = None,
        *,
        replications: int = 100,
        draws: int | None = None,
        key: Any = 0,
    ) -> Bootstrap:
        """The bias and the extra variance of `smooth(component)` due to estimated parameters.

        It smooths again at `replications` draws from the estimates' distribution, with `draws`
        paths each (512 by default).
        """
        return bootstrap_fit(self, component, replications, draws, key)

    def diagnose(self, draws: int = 100_000, *, key: Any = 0) -> Diagnosis:
        """Test independent weights from the sampler that was fitted, and give a verdict."""
        draws, options = whole_number("draws", draws, 100, MAX_DRAWS), self._options
        if options.rule == "nais" and not options.weighted:
            # The same sampler, in the form that smoothing compiles too.
            options = smoothing_options(options)
        sampler = Sampler(self.model, self._observations, options, self._words)
        method = self._options.method
        window = (self.window or sampler.windows[0]) if method == "auto" else None
        return diagnose_weights(*draw_weights(sampler, draws, seed_of(key), window), method)

    def plot(self, kind: str = "fit", ax: Any = None, **options: Any) -> Any:
        """Draw the data with the smoothed "fit", the "components" or checks of the "residuals".

        `level` sets the bands. Returns the axes, or an array of them.
        """
        return draw(self, kind=kind, ax=ax, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, to a file that `load` reads."""
        write(self, path)

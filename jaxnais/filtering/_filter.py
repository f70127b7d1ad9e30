"""`Fit.filter`."""

from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from ..estimation import Estimates, data_of, options_of
from ..labels import Flag, Tabular, announce, by_column, index_of
from ..models import MAX_DRAWS, as_key, signals_of
from ..runtime import normal_quantile, whole_number
from ._cloud import EDGES
from ._passes import Filtering, run_filter

if TYPE_CHECKING:
    import pandas as pd

PARTICLES = 4000
_FEWEST_PARTICLES, _FEWEST_EFFECTIVE = 100, 25


def labelled(values: Float[np.ndarray, "time name"], index: Any, names: tuple[str, ...]) -> Any:
    import pandas as pd

    if len(names) == 1:
        return pd.Series(values[:, 0], index, name=names[0], copy=True)
    return pd.DataFrame(values, index, list(names), copy=True)


def _quantile(histogram: Float[np.ndarray, "time bin"], z: float) -> Float[np.ndarray, " time"]:
    """The standardised quantile at normal score z, interpolated so that a normal's is exact."""
    from scipy.special import ndtri

    totals = np.cumsum(histogram, 1, float)
    scores = ndtri(np.clip(totals[:, :-1] / totals[:, -1:], 1e-12, 1 - 1e-12))
    right = np.clip((scores < z).sum(1), 1, len(EDGES) - 1)
    low, high = (scores[np.arange(len(scores)), i] for i in (right - 1, right))
    share = np.clip((z - low) / np.maximum(high - low, 1e-12), 0, 1)
    return EDGES[right - 1] + share * np.diff(EDGES)[right - 1]


class Filtered(Tabular):
    """The signal in each period, given the data up to and including that period.

    Its statistics are pandas Series, or DataFrames where there are several signals. They are NaN
    while a diffuse start leaves the distribution improper.

    Attributes:
        index: The periods.
        particles: The number of particles; 0 where the result is exact.
        flags: Doubts about the result.
    """

    _title = "Filtered signal"

    def __init__(
        self,
        found: Filtering,
        index: "pd.Index",
        names: tuple[str, ...],
        particles: int,
        flags: tuple[Flag, ...],
    ) -> None:
        self._found, self._names = found, names
        self.index, self.particles, self.flags = index, particles, flags

    @property
    def mean(self) -> Any:
        return labelled(self._found.mean, self.index, self._names)

    @property
    def sd(self) -> Any:
        return labelled(self._found.sd, self.index, self._names)

    @property
    def mc_err(self) -> Any:
        """The standard deviation of `mean` over random keys."""
        return labelled(self._found.mc_err, self.index, self._names)

    @property
    def log_scores(self) -> "pd.Series":
        """log p(y[t] | earlier data), of all series jointly; 0 where nothing is observed."""
        return labelled(self._found.scores[:, None], self.index, ("log_score",))

    def _bound(self, z: float) -> Float[np.ndarray, "time signal"]:
        mean, sd, histogram = self._found.mean, self._found.sd, self._found.histogram
        if histogram is None:
            return mean + sd * z
        return mean + sd * np.stack([_quantile(one, z) for one in histogram.swapaxes(0, 1)], 1)

    def to_frame(self, level: float = 0.95) -> "pd.DataFrame":
        """The columns mean, sd, lower, upper and mc_err, and then log_score.

        With several signals the first five repeat under each name, and log_score stands alone.
        """
        z, found = normal_quantile(level), self._found
        columns = {"mean": found.mean, "sd": found.sd}
        columns |= {"lower": self._bound(-z), "upper": self._bound(z), "mc_err": found.mc_err}
        frame = by_column(self.index, self._names, columns)
        frame["log_score" if len(self._names) == 1 else ("log_score", "")] = found.scores
        return frame


def _doubts(found: Filtering, index: "pd.Index", particles: int) -> tuple[Flag, ...]:
    flags = []
    if found.diversity is not None and (few := found.diversity < _FEWEST_EFFECTIVE).any():
        message = (
            f"The particle filter degenerated in {few.sum()} of {len(few)} periods, first at "
            f"{index[int(few.argmax())]}: as few as {np.nanmin(found.diversity):.0f} of "
            f"{particles:,} particles are effective. Results and their mc_err are unreliable from "
            "there on. Use more particles."
        )
        flags.append(Flag("weights", message))
    if np.isnan(found.mean[-1]).all():
        message = (
            "The filter ends without a proper distribution, so its last results are NaN. Either "
            "the data leave a diffuse state undetermined, or the parameters are very far off."
        )
        flags.append(Flag("convergence", message))
    return tuple(flags)


def run(fit: Estimates, particles: int | None, key: Any, *, residuals: bool) -> Filtered:
    count = PARTICLES if particles is None else particles
    count = whole_number("particles", count, _FEWEST_PARTICLES, MAX_DRAWS)
    model, observations, index = fit.model, data_of(fit), index_of(data_of(fit))
    found = run_filter(
        model, observations, options_of(fit), count, as_key(key), residuals=residuals
    )
    count = 0 if found.histogram is None else count
    return Filtered(found, index, signals_of(model), count, _doubts(found, index, count))


def filter_fit(fit: Estimates, *, particles: int | None = None, key: Any = 0) -> Filtered:
    """Filter at a fit's estimates, by default with `PARTICLES` particles."""
    filtered = run(fit, particles, key, residuals=False)
    announce(filtered.flags)
    return filtered

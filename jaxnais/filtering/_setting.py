"""What every filter needs to know of a model and its data."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Int

from ..models import Data, Layout, Model, Observations, families_of, lay_out, pad, supplied
from ..runtime import compiled
from ._diffuse import Reach, follow_diffuse


@compiled
def _layout(model: Model, data: Data) -> Layout:
    return lay_out(model, data.X, len(data.y))._replace(parts={})


def periods(array: np.ndarray, rows: Int[np.ndarray, " time"]) -> np.ndarray:
    """Some periods of an array whose time axis may have length 1."""
    return array[rows if len(array) > 1 else 0 * rows]


class Setting(NamedTuple):
    """The layout holds NumPy arrays. `reach` has no padding."""

    model: Model
    data: Data
    layout: Layout
    reach: Reach

    @classmethod
    def of(cls, model: Model, observations: Observations, size: int | None = None) -> "Setting":
        data = pad(model, observations, size)
        layout = jax.tree.map(np.asarray, _layout(model, data))
        return cls(model, data, layout, None).seeing(np.asarray(data.observed))  # type: ignore[arg-type]

    def seeing(self, observed: Bool[np.ndarray, "time series"]) -> "Setting":
        """The same with only these observations."""
        widths = [len(supplied(family)) for family in families_of(self.model)]
        reach = follow_diffuse(self.layout.block, np.repeat(observed[: self.length], widths, 1))
        return self._replace(data=self.data._replace(observed=observed), reach=reach)

    @property
    def length(self) -> int:
        return int(self.data.length)

    @property
    def observed(self) -> Bool[np.ndarray, "time series"]:
        return np.asarray(self.data.observed)[: self.length]

    @property
    def begins(self) -> Bool[np.ndarray, " time"]:
        """The periods, padding included, that reach a new diffuse direction."""
        return np.pad(
            np.diff(self.reach.stages, prepend=0) > 0, (0, len(self.data.y) - self.length)
        )

    @property
    def unpredictable(self) -> Bool[np.ndarray, "time series"]:
        """The series whose signals are flat given the earlier periods."""
        widths = [len(supplied(family)) for family in families_of(self.model)]
        return np.logical_or.reduceat(self.reach.before, np.cumsum([0, *widths[:-1]]), 1)

    def improper(
        self, targets: Int[np.ndarray, " time"], horizon: int
    ) -> Bool[np.ndarray, " time"]:
        """The targets of which the data up to `horizon` periods before leave something flat."""
        stages = np.append(0, self.reach.stages)
        between = stages[targets] != stages[np.maximum(targets - horizon + 1, 0)]
        return between | self.reach.before[targets].any(1)

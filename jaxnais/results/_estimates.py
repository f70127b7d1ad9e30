"""What a fit estimated, with labels."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import UInt32

from ..importance._options import Options
from ..inference._coordinates import flatten
from ..inference._maximise import Optimum
from ..models._data import Observations, column_slices
from ..models._model import Model
from ._flags import Flag
from ._summary import Summary, summarise

if TYPE_CHECKING:
    import pandas as pd


def normal_quantile(level: float) -> float:
    """The half-width, in standard deviations, of a central normal interval."""
    from statistics import NormalDist

    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, but is {level}.")
    return NormalDist().inv_cdf((1 + level) / 2)


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Estimates:
    """These fields are all that a fit holds, and all that is saved."""

    _optimum: Optimum
    _observations: Observations
    _options: Options
    _words: UInt32[np.ndarray, " 2"]
    _robust: bool
    flags: tuple[Flag, ...]

    @property
    def model(self) -> Model:
        """The model with every parameter set."""
        return self._optimum.model

    def _series(self, values: Any, name: str) -> "pd.Series":
        import pandas as pd

        return pd.Series(values, list(self._optimum.names), float, name, copy=True)

    @property
    def _values(self) -> dict[str, float]:
        names = [name for slot in self.model._slots() for name in slot.names]
        return dict(zip(names, flatten(self.model).tolist(), strict=True))

    @property
    def params(self) -> "pd.Series":
        """The estimates. Parameters that were held are in `model.params`."""
        values = self._values
        return self._series([values[name] for name in self._optimum.names], "estimate")

    @property
    def std_err(self) -> "pd.Series":
        """Standard errors; NaN where `flags` gives a reason."""
        return self._series(np.sqrt(np.diagonal(self._optimum.cov)), "std_err")

    @property
    def mc_err(self) -> "pd.Series":
        """The standard deviation of each estimate over random keys."""
        return self._series(self._optimum.mc_err, "mc_err")

    @property
    def cov(self) -> "pd.DataFrame":
        import pandas as pd

        names = list(self._optimum.names)
        return pd.DataFrame(self._optimum.cov, names, names, copy=True)

    def conf_int(self, level: float = 0.95) -> "pd.DataFrame":
        """Intervals that are symmetric on the unconstrained scale, and so stay in range."""
        import pandas as pd

        widths = normal_quantile(level) * np.array([-1.0, 1.0])
        ranges = {
            name: slot.declaration.constraint.marginal(i, len(slot.names))
            for slot in self.model._slots()
            for i, name in enumerate(slot.names)
        }
        rows = []
        for (name, value), error in zip(self.params.items(), self.std_err, strict=True):
            own = ranges[str(name)]
            centre = own.unconstrain(np.float64(value))
            slope = own.constrain(centre + 1e-30j).imag / 1e-30
            with np.errstate(all="ignore"):
                rows.append(own.constrain(centre + widths * error / slope))
        return pd.DataFrame(
            np.reshape(rows, (-1, 2)), list(self._optimum.names), ["lower", "upper"]
        )

    @property
    def loglik(self) -> float:
        return self._optimum.loglik

    @property
    def loglik_mc_err(self) -> float:
        """The root mean squared error of `loglik` due to simulation, bias included."""
        return self._optimum.loglik_mc_err

    @property
    def converged(self) -> bool:
        """True only where the gradient vanishes and no direction leads higher."""
        return self._optimum.converged

    @property
    def window(self) -> float | None:
        """The window that `method="auto"` chose and held, in periods."""
        return self._optimum.window

    @property
    def nobs(self) -> int:
        """The number of observations that are not missing, over all series."""
        y = self._observations.y
        return sum(int((~np.isnan(y[:, c]).any(1)).sum()) for c in column_slices(self.model))

    @property
    def aic(self) -> float:
        return 2 * len(self._optimum.names) - 2 * self.loglik

    @property
    def bic(self) -> float:
        return float(np.log(self.nobs)) * len(self._optimum.names) - 2 * self.loglik

    def summary(self, level: float = 0.95) -> Summary:
        """The table of estimates. It prints, and has `to_frame`, `to_html` and `to_latex`."""
        return summarise(self, level)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().to_html()

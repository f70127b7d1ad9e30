"""The result of `fit_many`."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from ..fitting import Fit

if TYPE_CHECKING:
    import pandas as pd


class Fits(Mapping[Hashable, Fit]):
    """Maps the name of each series that was fitted to its `Fit`.

    The tables have a row for every series, in the order given; a failed one has NaN.
    """

    def __init__(
        self,
        names: Sequence[Hashable],
        fits: Mapping[Hashable, Fit],
        failures: Mapping[Hashable, str],
    ) -> None:
        self._names = list(names)
        self._fits = {name: fits[name] for name in names if name in fits}
        self._failures = {name: failures[name] for name in names if name in failures}

    def __getitem__(self, name: Hashable) -> Fit:
        if name in self._failures:
            raise KeyError(f"{name} could not be fitted: {self._failures[name]}")
        return self._fits[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def failures(self) -> dict[Hashable, str]:
        """The reason, for each series that could not be fitted."""
        return dict(self._failures)

    def _gather(self, attribute: str) -> "pd.DataFrame":
        import pandas as pd

        rows: list[dict] = [
            getattr(self[n], attribute).to_dict() if n in self._fits else {} for n in self._names
        ]
        return pd.DataFrame(rows, pd.Index(self._names), dtype=float)

    @property
    def params(self) -> "pd.DataFrame":
        """The estimates, with a row for each series."""
        return self._gather("params")

    @property
    def std_err(self) -> "pd.DataFrame":
        """Their standard errors."""
        return self._gather("std_err")

    @property
    def mc_err(self) -> "pd.DataFrame":
        """Their standard deviations over random keys."""
        return self._gather("mc_err")

    def to_frame(self) -> "pd.DataFrame":
        """How each fit went.

        Returns:
            `nobs`, `loglik`, `aic`, `bic`, `converged`, and the kinds of `flags`, or "failed".
        """
        import pandas as pd

        def row(name: Hashable) -> tuple:
            if name in self._failures:
                return 0, *[float("nan")] * 3, False, "failed"
            fit = self._fits[name]
            kinds = ", ".join(dict.fromkeys(flag.kind for flag in fit.flags))
            return fit.nobs, fit.loglik, fit.aic, fit.bic, fit.converged, kinds

        columns = ["nobs", "loglik", "aic", "bic", "converged", "flags"]
        return pd.DataFrame(list(map(row, self._names)), pd.Index(self._names), columns)

    def _overview(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.concat([self.params, self.to_frame()[["loglik", "converged", "flags"]]], axis=1)

    def __repr__(self) -> str:
        return repr(self._overview())

    def _repr_html_(self) -> str:
        return self._overview().to_html(max_rows=60)

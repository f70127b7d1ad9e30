"""The labels of the data's periods, and of those that follow."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..models import Observations

if TYPE_CHECKING:
    import pandas as pd

_DAYS = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
_MONTH = 30.4375
# Fewer dates than this cannot show which days of the week are skipped.
_FEW = 24


def index_of(observations: Observations) -> "pd.Index":
    import pandas as pd

    index = observations.index
    return pd.RangeIndex(len(observations.y)) if index is None else index


def following(index: Any, count: int) -> "pd.Index":
    """The next labels after the latest one; positions, if the labels are not dates or numbers."""
    import pandas as pd

    steps = np.arange(1, count + 1)
    kind = index.inferred_type
    if kind in ("date", "datetime64", "period", "integer", "floating") and index.notna().any():
        known: Any = index.dropna().unique().sort_values()
        if kind == "date":
            return pd.Index(_dates(pd.DatetimeIndex(known), count).date, name=index.name)
        if kind == "datetime64":
            return _dates(known if index.freq is None or index.freq.n < 0 else index, count)
        if kind == "period" and known.freqstr == "D":
            return _dates(known.to_timestamp(), count).to_period("D")
        if kind == "period":
            ordinals = known.asi8[-1] + max(_usual_step(known.asi8), known.freq.n) * steps
            return pd.PeriodIndex.from_ordinals(ordinals, freq=known.freq, name=index.name)
        step = _usual_step(known.to_numpy())
        if kind == "integer":
            return pd.RangeIndex(
                known[-1] + step, known[-1] + step * (count + 1), step, name=index.name
            )
        return pd.Index(known[-1] + step * steps, name=index.name)
    return pd.RangeIndex(len(index), len(index) + count)


def _usual_step(values: np.ndarray) -> Any:
    return np.quantile(np.diff(values), 0.5, method="lower") if len(values) > 1 else 1


def _dates(known: "pd.DatetimeIndex", count: int) -> "pd.DatetimeIndex":
    import pandas as pd

    step = known.freq or _guess_step(known.tz_localize(None))
    dates = [known[-1] + step * k for k in range(1, count + 1)]
    return pd.DatetimeIndex(dates, name=known.name).as_unit(known.unit)


def _guess_step(dates: "pd.DatetimeIndex") -> Any:
    """The step of dates that have no frequency, and perhaps gaps, as trading days do."""
    import pandas as pd

    day = pd.Timedelta(days=1)
    gap = pd.Timedelta(_usual_step(dates.to_numpy())) if len(dates) > 1 else day
    days, counts = gap / day, np.bincount(dates.day_of_week, minlength=7)
    months = round(days / _MONTH)
    if (
        months
        and abs(days - months * _MONTH) < 4
        and not (days == 28 and counts.max() == len(dates) > 2)
    ):
        return _month_step(dates, months)
    used = counts > 0.1 * counts.max()
    if len(dates) < _FEW:
        used = np.arange(7) < (7 if counts[5:].any() or days > 1 else 5)
    if 0.9 < days < 3.1 and not used.all():
        return pd.offsets.CustomBusinessDay(weekmask=" ".join(_DAYS[used]))
    return pd.DateOffset(days=int(days)) if days % 1 == 0 else gap


def _month_step(dates: "pd.DatetimeIndex", months: int) -> Any:
    from pandas import offsets

    kinds = (offsets.MonthBegin, offsets.MonthEnd, offsets.BMonthBegin, offsets.BMonthEnd)
    for kind in kinds:
        # Holidays move some of the first and last trading days.
        fits = [kind().is_on_offset(date) for date in dates[-_FEW:]]
        if fits[-1] and np.mean(fits) > 0.85:
            return kind(months)
    return offsets.DateOffset(months=months)

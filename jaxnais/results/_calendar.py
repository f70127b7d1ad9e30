"""The labels of the data's periods, and of those that follow."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..models._data import Observations

if TYPE_CHECKING:
    import pandas as pd

_DAYS = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
_MONTH = 30.4375


def index_of(observations: Observations) -> "pd.Index":
    import pandas as pd

    index = observations.index
    return pd.RangeIndex(len(observations.y)) if index is None else index


def following(index: "pd.Index", count: int) -> "pd.Index":
    """The next labels after the latest one; positions, if the labels are not dates or numbers."""
    import pandas as pd

    steps = np.arange(1, count + 1)
    kind = index.inferred_type
    if kind in ("date", "datetime64", "period", "integer", "floating") and index.notna().any():
        known = index.dropna().unique().sort_values()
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

    last, frequency = known[-1], known.freq or (pd.infer_freq(known) if len(known) > 2 else None)
    step = pd.tseries.frequencies.to_offset(frequency) if frequency else _guess_step(known)
    dates = [last + step * k for k in range(1, count + 1)]
    return pd.DatetimeIndex(dates, name=known.name).as_unit(known.unit)


def _guess_step(known: "pd.DatetimeIndex") -> Any:
    """The step of dates that have gaps, as trading days do."""
    import pandas as pd

    offsets, clock = pd.offsets, known.tz_localize(None)
    gap = pd.Timedelta(_usual_step(clock.to_numpy())) if len(known) > 1 else pd.Timedelta(days=1)
    days = gap / pd.Timedelta(days=1)
    months = round(days / _MONTH)
    if months and abs(days - months * _MONTH) < 4:
        for kind, holds in (
            (offsets.MonthEnd, clock.is_month_end),
            (offsets.MonthBegin, clock.day == 1),
        ):
            if holds.all():
                return kind(months)
        if (clock.days_in_month - clock.day < 4).all() and (clock.dayofweek < 5).all():
            # From a last trading day that fell early, one step would stay in the same month.
            if offsets.BusinessMonthEnd().is_on_offset(clock[-1]):
                return offsets.BusinessMonthEnd(months)
        return offsets.DateOffset(months=months)
    if 0.9 < days < 3.1:
        counts = np.bincount(clock.dayofweek, minlength=7)
        used = counts > 0.1 * counts.max()
        if not used.all():
            weekdays = not used[5:].any() and len(known) < 20
            return offsets.CustomBusinessDay(
                weekmask=" ".join(_DAYS[:5] if weekdays else _DAYS[used])
            )
    return offsets.DateOffset(days=int(days)) if days % 1 == 0 else gap

from importlib import resources

import numpy as np
import pandas as pd
import pytest

from jaxnais import datasets


def test_sp500_is_per_cent_log_returns_by_date():
    returns = datasets.sp500()
    assert returns.shape == (5030,) and returns.notna().all()
    assert returns.index.is_monotonic_increasing and returns.index.is_unique
    assert list(returns.index[[0, -1]]) == [pd.Timestamp("1999-01-05"), pd.Timestamp("2018-12-31")]
    assert returns.sum() == pytest.approx(100 * np.log(2506.850098 / 1228.099976), rel=1e-12)
    assert returns.idxmin() == pd.Timestamp("2008-10-15")


def test_nile_equals_its_source_and_has_an_index_that_continues():
    source = pytest.importorskip("statsmodels.datasets.nile").load_pandas().data
    flow = datasets.nile()
    np.testing.assert_array_equal(flow, source["volume"])
    np.testing.assert_array_equal(flow.index.year, source["year"])
    assert flow.index[-1] + 1 == pd.Period("1971", "Y")


def test_seatbelts_is_monthly_and_the_law_starts_in_february_1983():
    belts = datasets.seatbelts()
    assert belts.index.equals(pd.period_range("1969-01", "1984-12", freq="M"))
    assert belts["law"].idxmax() == pd.Period("1983-02", "M")
    assert belts["VanKilled"].iloc[:5].tolist() == [12, 6, 12, 8, 10]


def test_every_data_file_is_credited():
    folder = resources.files(datasets)
    credits = folder.joinpath("CREDITS.md").read_text(encoding="utf-8")
    files = [file.name for file in folder.iterdir() if file.name.endswith(".csv")]
    assert len(files) == 3 and all(name in credits for name in files)

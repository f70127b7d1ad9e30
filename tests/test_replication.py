"""The replication command resumes, and its headline figure holds."""

from importlib.util import find_spec

import numpy as np
import pytest

from benchmarks.replication import estimation, likelihoods
from benchmarks.replication.study import Study, complete


def test_an_interrupted_study_resumes_where_it_stopped(tmp_path):
    calls, path = [], tmp_path / "squares.jsonl"

    def run(x):
        calls.append(x)
        if calls == [0, 1, 2]:
            raise KeyboardInterrupt
        return {"square": x * x}

    study = Study("squares", lambda size: [{"x": x} for x in range(4)], run, None)
    with pytest.raises(KeyboardInterrupt):
        complete(study, "quick", path)
    with path.open("a") as file:
        file.write('{"job": {"x": 2}, "res')
    for _ in range(2):
        assert complete(study, "quick", path).square.tolist() == [0, 1, 4, 9]
    assert calls == [0, 1, 2, 2, 3]


def test_the_control_variates_reach_the_precision_of_table_2():
    series, keys = 10, 25
    runs = [likelihoods.run("2a", i, 200, "nais_cc", keys) for i in range(series)]
    bias, sd = (np.mean([run[name] for run in runs]) for name in ("bias", "sd"))
    assert sd <= 0.011
    assert abs(bias) < 4 * sd / np.sqrt(series * keys)


@pytest.mark.slow
@pytest.mark.skipif(not find_spec("skfolio"), reason="needs: pip install --no-deps skfolio")
@pytest.mark.parametrize("stock", ["GE", "JPM"])
def test_table_10_from_default_starting_values(stock):
    found = estimation.fit_stock("auto", stock, key=0)
    assert found["converged"] and not found["flags"]
    printed, _, noise = np.array(estimation.TABLE_10[stock]).T[:3]
    ours = np.array([found["estimate"][name] for name in estimation.NAMES])
    # Four of the paper's Monte Carlo errors; it rounds those, and the estimates, to 0.001.
    assert (np.abs(ours - printed) < 4 * (noise + 0.0005) + 0.0005).all()

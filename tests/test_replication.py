"""The replication command resumes, and its headline figure holds."""

import numpy as np
import pytest

from benchmarks.replication import likelihoods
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

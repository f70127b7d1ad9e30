import numpy as np
import pytest

from jaxnais.diagnostics._diagnosis import diagnose_weights
from jaxnais.runtime import _hooks

Z = np.random.default_rng(0).normal(size=100_000)


@pytest.mark.parametrize(
    ("spread", "grade"), [(0, "good"), (0.7, "good"), (1.4, "fair"), (3, "poor")]
)
def test_log_normal_weights_are_graded_by_their_spread(spread, grade):
    diagnosis = diagnose_weights(spread * Z, method="nais")
    assert diagnosis.grade == grade and f"are {grade}" in diagnosis.verdict
    assert diagnosis.reliable == (grade != "poor")
    assert ('method="auto"' in diagnosis.remedy) == (grade != "good")
    assert diagnosis.window_tests is None


def test_a_heavy_tail_in_nearly_equal_weights_is_harmless():
    diagnosis = diagnose_weights(1e-5 * Z**6)
    assert diagnosis.tests.lr.pvalue < 0.05
    assert diagnosis.grade == "good" and "too little weight" in diagnosis.verdict


def test_sound_windows_outweigh_a_poor_whole_series():
    diagnosis = diagnose_weights(4 * Z, [0.1 * Z, 0.5 * Z, 0.2 * Z], method="auto")
    assert diagnosis.reliable
    np.testing.assert_array_equal(diagnosis.window_log_weights, 0.5 * Z)
    assert diagnosis.window_tests.ess > 100 * diagnosis.tests.ess
    assert "published methods" in diagnosis.verdict and "cannot be trusted" in diagnosis.verdict
    assert "Worst window" in str(diagnosis) and "Whole series" in str(diagnosis)


def test_one_poor_window_decides():
    diagnosis = diagnose_weights(4 * Z, [0.1 * Z, 3 * Z], method="auto")
    assert not diagnosis.reliable
    assert "Student-t" in diagnosis.remedy and "particle" in diagnosis.remedy
    assert 'method="auto"' not in diagnosis.remedy


def test_a_bad_window_is_named():
    with pytest.raises(ValueError, match=r"window_log_weights\[1\] is nan at position 0"):
        diagnose_weights(Z, [Z, np.nan * Z])


def test_the_weights_are_a_read_only_copy_in_the_order_drawn():
    given = Z.copy()
    diagnosis = diagnose_weights(given)
    given[0] = 9.0
    np.testing.assert_array_equal(diagnosis.log_weights, Z)
    assert not diagnosis.log_weights.flags.writeable


def test_html_keeps_a_name_as_text():
    html = diagnose_weights(Z, method="<mine>")._repr_html_()
    assert "&lt;mine&gt;" in html and "<td>Pareto k</td>" in html


def test_the_hooks_refuse_unknown_types():
    with pytest.raises(TypeError, match="cannot be plotted"):
        _hooks.draw(object())
    with pytest.raises(TypeError, match="cannot be saved"):
        _hooks.write(object(), "unused")

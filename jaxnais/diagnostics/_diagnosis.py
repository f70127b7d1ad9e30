"""A verdict on a sampler's weights."""

import textwrap
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from ..runtime import draw
from . import _verdict
from ._tail_tests import TailTests, checked, describe, tail_tests

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """Whether importance weights can be trusted, and what to do if not.

    Attributes:
        grade: "good", "fair" (usable, but Monte Carlo errors may be understated) or "poor".
        verdict: The grade's reasons and consequences, in plain words.
        remedy: What to try; empty when nothing is needed.
        tests, log_weights: The tests of the whole series' weights, and their logs as drawn.
        window_tests, window_log_weights: The same for the worst window of time, on which the grade
            then rests; None when the estimator uses no windows.
    """

    grade: _verdict.Grade
    verdict: str
    remedy: str
    tests: TailTests
    log_weights: Float[np.ndarray, " draws"]
    window_tests: TailTests | None
    window_log_weights: Float[np.ndarray, " window_draws"] | None

    @property
    def reliable(self) -> bool:
        """Whether the weights can be used.

        Returns:
            True if the grade is good or fair.
        """
        return self.grade != "poor"

    def plot(self, ax: "Sequence[Axes] | np.ndarray | None" = None) -> np.ndarray:
        """Draw the largest weights, a histogram of the rest, the running variance and the shape.

        Args:
            ax: Four matplotlib axes to draw on; by default a new figure.

        Returns:
            The four axes.
        """
        return draw(self, ax=ax)

    def __repr__(self) -> str:
        rows = self._table()
        widths = [max(map(len, column)) + 3 for column in zip(*rows, strict=True)]
        table = "\n".join("".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        return "\n\n".join([*(textwrap.fill(text, 80) for text in self._paragraphs()), table])

    def _repr_html_(self) -> str:
        head, *body = self._table()
        rows = ["".join(f"<th>{escape(cell)}</th>" for cell in head)]
        rows += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in body]
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        words = "".join(f"<p>{escape(text)}</p>" for text in self._paragraphs())
        return f"{words}<table>{table}</table>"

    def _paragraphs(self) -> list[str]:
        return [text for text in (self.verdict, self.remedy) if text]

    def _table(self) -> list[list[str]]:
        columns = {"Worst window": self.window_tests, "Whole series": self.tests}
        cells = {title: describe(tests) for title, tests in columns.items() if tests}
        labels = cells["Whole series"]
        return [["", *cells], *([row, *(text[row] for text in cells.values())] for row in labels)]


def diagnose_weights(
    log_weights: ArrayLike, window_log_weights: ArrayLike | None = None, method: str | None = None
) -> Diagnosis:
    """Grade a sampler by its effective sample size, its Pareto k and the tail tests.

    Args:
        log_weights: Independent log weights for the whole series, ideally 100,000.
        window_log_weights: For an estimator that averages weights over windows of time, the log
            weights of some windows, a row each. The verdict then rests on the worst row.
        method: The sampler's name, for the wording.
    """
    whole = checked(log_weights, "log_weights")
    tests = tail_tests(whole)
    window, window_tests = None, None
    if window_log_weights is not None:
        window, window_tests = _worst_window(window_log_weights)
    return Diagnosis(
        grade=_verdict.grade(window_tests or tests),
        verdict=_verdict.verdict(tests, window_tests, method),
        remedy=_verdict.remedy(tests, window_tests, method),
        tests=tests,
        log_weights=whole,
        window_tests=window_tests,
        window_log_weights=window,
    )


def _worst_window(log_weights: ArrayLike) -> tuple[Float[np.ndarray, " draws"], TailTests]:
    rows = np.atleast_2d(np.asarray(log_weights, dtype=float))
    if len(rows) == 0:
        raise ValueError("window_log_weights has no windows; pass None to judge the whole series.")
    windows = [checked(row, f"window_log_weights[{i}]") for i, row in enumerate(rows)]
    tests = [tail_tests(window) for window in windows]
    badness = [(_verdict.GRADES.index(_verdict.grade(each)), -each.ess) for each in tests]
    worst = badness.index(max(badness))
    return windows[worst], tests[worst]

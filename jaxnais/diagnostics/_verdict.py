"""From the figures to a grade, and from a grade to advice."""

from typing import Literal

from ._tail_tests import TailTests

Grade = Literal["good", "fair", "poor"]
GRADES: tuple[Grade, ...] = ("good", "fair", "poor")

# Effective shares of the draws. Above the first, the weights vary too little for their shape to
# matter. Below the last, the default 200 draws are worth fewer than 10.
_EVEN, _AMPLE, _SCARCE = 0.9, 0.25, 0.05

_CONSEQUENCE = {
    "good": "The log-likelihood and its Monte Carlo error can be trusted.",
    "fair": "The log-likelihood is usable, but its Monte Carlo error may be understated.",
    "poor": "The log-likelihood may be biased, and its Monte Carlo error cannot be trusted.",
}
_WHOLE_SERIES = {
    "good": "are sound too",
    "fair": "are usable, but noisier than their Monte Carlo errors may suggest",
    "poor": "cannot be trusted here",
}


def grade(tests: TailTests) -> Grade:
    """Grade a set of weights.

    A rejection alone is never "poor": at the usual threshold the tests also reject log-normal
    weights, which have every moment.
    """
    share = tests.ess / tests.draws
    if share >= _EVEN:
        return "good"
    if share < _SCARCE or tests.pareto_k > tests.pareto_k_threshold:
        return "poor"
    if share < _AMPLE or tests.pareto_k > 0.5 or _rejects(tests):
        return "fair"
    return "good"


def verdict(whole: TailTests, window: TailTests | None, method: str | None) -> str:
    """What the weights mean for the result, in plain words."""
    tests = window or whole
    subject = "The weights" + (f' of method="{method}"' if method else "")
    place = " in the worst window of time" if window else ""
    text = f"{subject} are {grade(tests)}{place}: {_evidence(tests)}. {_CONSEQUENCE[grade(tests)]}"
    if window:
        text += (
            f" Over the whole series they are {grade(whole)}: {_evidence(whole)}. So the published "
            "methods and functions of the whole path, which use those weights, "
            f"{_WHOLE_SERIES[grade(whole)]}."
        )
    return text


def remedy(whole: TailTests, window: TailTests | None, method: str | None) -> str:
    """What to do about the weights; empty when there is nothing to do."""
    level = grade(window or whole)
    if level == "good":
        return 'Keep to method="auto".' if grade(whole) == "poor" else ""
    steps = []
    if window is None and method != "auto":
        steps.append('Use method="auto", which averages weights over short windows of time.')
    if level == "fair":
        steps.append("More draws reduce the error; a refit with another key shows its size.")
    else:
        steps += [
            "If the data have outliers, use Student-t errors.",
            "More draws help, but slowly.",
            'Check the value with loglik(..., method="particle").',
        ]
    return " ".join(steps)


def _rejects(tests: TailTests) -> bool:
    return tests.lr.pvalue < 0.05


def _evidence(tests: TailTests) -> str:
    share = tests.ess / tests.draws
    size = f"{100 * share:.3g}% of the draws are effective"
    k = f"Pareto k = {tests.pareto_k:.2f}"
    if share >= _EVEN:
        heavy = _rejects(tests) or tests.pareto_k > 0.5
        return size + (", so their heavy tail carries too little weight to matter" if heavy else "")
    if tests.pareto_k > tests.pareto_k_threshold:
        return f"{size}, and a few of them dominate ({k}, limit {tests.pareto_k_threshold:.2f})"
    if tests.pareto_k > 0.5:
        return f"{size}, and their variance may be infinite ({k})"
    if _rejects(tests):
        return f"{size}; the LR test rejects a finite variance, but the far tail does not ({k})"
    return f"{size}, with no sign of an infinite variance ({k})"

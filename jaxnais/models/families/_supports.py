"""The values that families can produce."""

from collections.abc import Callable
from typing import NamedTuple

from .._constraints import Values


class Support(NamedTuple):
    """The values that a family can produce.

    `holds(y, covariate)` is elementwise, and uses operators only, so that it takes NumPy and JAX
    arrays alike. `expected` and `remedy` complete the error message.
    """

    holds: Callable[[Values, Values], Values]
    expected: str
    remedy: str
    discrete: bool = False


SUPPORTS = {
    "real": Support(lambda y, _: y == y, "a real number", ""),
    "positive": Support(
        lambda y, _: y > 0,
        "above 0",
        "Merge simultaneous events, or mark the value as missing with NaN.",
    ),
    "unit": Support(
        lambda y, _: (y > 0) & (y < 1),
        "strictly between 0 and 1",
        "Use jaxnais.copula_values to turn raw series into such values.",
    ),
    "integer": Support(
        lambda y, _: y % 1 == 0,
        "a whole number",
        "Divide price changes by the tick size and round them.",
        discrete=True,
    ),
    "count": Support(
        lambda y, _: (y >= 0) & (y % 1 == 0),
        "a whole number, 0 or more",
        "Pass raw counts, with exposure= for rates, and mark unknown ones with NaN.",
        discrete=True,
    ),
    "successes": Support(
        lambda y, trials: (y >= 0) & (y % 1 == 0) & (y <= trials),
        "a whole number between 0 and the number of trials",
        "Pass counts of successes, not proportions, and give trials= (the default is 1).",
        discrete=True,
    ),
}

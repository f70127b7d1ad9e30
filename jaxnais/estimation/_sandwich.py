"""The variance of the score, for standard errors that survive a wrong density."""

import numpy as np

from ._coordinates import Matrix
from ._objective import Objective, Point

_BLOCKS = 250


def score_variance(objective: Objective, point: Point) -> Matrix:
    """Sum the outer products of the scores of p(block | earlier data), over blocks of periods.

    Those scores are uncorrelated, and each is the difference between the gradients for two lengths
    of the sample. Lengths too short to determine the diffuse states join the next block.
    """
    data, simulate = objective.data, objective.simulate
    length, observed = int(data.length), np.asarray(data.observed)
    objective.simulate = False
    gradients, near = [np.zeros(len(point.u))], point
    for end in np.unique(np.linspace(0, length, _BLOCKS + 1).round().astype(int))[:0:-1]:
        seen = observed & (np.arange(len(observed)) < end)[:, None]
        shorter = objective(point.u, near, data._replace(observed=seen, length=np.asarray(end)))  # type: ignore[arg-type]
        if np.isfinite(shorter.cost):
            gradients.insert(1, shorter.gradient)
            near = shorter
    objective.simulate = simulate
    scores = np.diff(gradients, axis=0)
    return scores.T @ scores

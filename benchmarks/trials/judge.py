"""Awkward units for tidy data, and the check of a fit against a peer's likelihood of those data."""

from typing import NamedTuple

import numpy as np

LOGLIK, DISTANCE, STD_ERR = 1e-5, 0.02, 0.01
# In standard errors.
_STEP = 1e-3


class Units(NamedTuple):
    """Data as a user has them are `shift` + `scale` times the tidy ones."""

    shift: np.ndarray
    scale: np.ndarray

    @classmethod
    def draw(cls, rng, shape=()):
        """Half are plain. The rest have any size, and lie up to a million SDs from 0."""
        scale = 10 ** (rng.uniform(-9, 9, shape) * rng.integers(2, size=shape))
        far = 10 ** rng.uniform(0, 6, shape) * rng.choice([0, 0, 1, -1], shape)
        return cls(scale * far, scale)

    def apply(self, tidy):
        return self.shift + self.scale * tidy

    def undo(self, given):
        return (given - self.shift) / self.scale


PLAIN = Units(0.0, 1.0)


def with_gaps(rng, y):
    """Half the series lose scattered values, and a run that may be at either end."""
    y = np.array(y, float)
    if rng.random() < 0.5:
        y[rng.random(y.shape) < rng.uniform(0, 0.2)] = np.nan
        first = rng.choice([0, len(y) - 4, rng.integers(len(y))])
        y[first : first + 4] = np.nan
    return y


def draw_regressors(rng, length):
    """Two tidy columns: independent, nearly collinear, a trend and its square, or with a dummy."""
    a, b = rng.normal(size=(2, length))
    time = np.linspace(-1.5, 1.5, length)
    dummy = np.isin(np.arange(length), rng.choice(length, rng.integers(6, 12), replace=False))
    choices = [(a, b), (a, a + b / 100), (time, (time + 2) ** 2 / 4), (a, dummy)]
    return np.column_stack(choices[rng.integers(4)])


def tidying(names, x_units, y_units=PLAIN):
    """The matrix and offset that take parameters for the given data to those for the tidy data."""
    matrix, offset = np.eye(len(names)), np.zeros(len(names))
    slopes = [i for i, name in enumerate(names) if name.startswith("regression")]
    for i, name in enumerate(names):
        if name.endswith("sigma"):
            matrix[i, i] /= y_units.scale
        if name == "constant":
            matrix[i, i], offset[i] = 1 / y_units.scale, -y_units.shift / y_units.scale
            matrix[i, slopes] = x_units.shift / y_units.scale
    matrix[slopes, slopes] = x_units.scale / y_units.scale
    return matrix, offset


def _derivatives(function, point, steps):
    """Central differences along the columns of `steps`."""
    size, middle = steps.shape[1], function(point)
    up, down = (np.array([function(point + sign * h) for h in steps.T]) for sign in (1, -1))
    bends = up + down - 2 * middle
    hessian = np.diag(bends)
    for i, j in zip(*np.tril_indices(size, -1), strict=True):
        both = steps[:, i] + steps[:, j]
        bend = function(point + both) + function(point - both) - 2 * middle
        hessian[i, j] = hessian[j, i] = (bend - bends[i] - bends[j]) / 2
    return (up - down) / 2, hessian


def compare(fit, loglik, truth, matrix, offset):
    """What is wrong with a fit, given a peer's `loglik` of the tidy parameters, as a dict.

    The peer's optimiser is not needed: its gradient and Hessian say how far its maximum is from
    the estimates, and give its standard errors.
    """
    names, errors = list(fit.params.index), fit.std_err.to_numpy()
    point, known = matrix @ fit.params.to_numpy() + offset, np.isfinite(errors)

    def function(values):
        return loglik(truth | dict(zip(names, values, strict=True)))

    faults = []
    if not abs(function(point) - fit.loglik) < LOGLIK:
        faults.append(f"log-likelihood {fit.loglik:.7f}, but the peer has {function(point):.7f}")
    if not fit.converged:
        return faults
    if loglik(truth) > fit.loglik + 1e-3:
        faults.append(f"the true values are more likely, by {loglik(truth) - fit.loglik:.3g}")
    if not known.all() and not fit.flags:
        faults.append("a standard error is missing, with no flag")
    if not known.any():
        return faults

    # The fit's covariance only chooses directions in which differences are accurate.
    inner = np.ix_(known, known)
    cov = matrix[inner] @ fit.cov.to_numpy()[inner] @ matrix[inner].T
    sizes = np.sqrt(np.abs(np.diagonal(cov)))
    values, vectors = np.linalg.eigh(cov / np.outer(sizes, sizes))
    steps = np.zeros((len(names), known.sum()))
    steps[known] = _STEP * sizes[:, None] * vectors * np.sqrt(np.maximum(np.abs(values), 1e-8))
    gradient, hessian = _derivatives(function, point, steps)
    if not np.isfinite(hessian).all() or np.linalg.eigvalsh(-hessian)[0] <= 0:
        return faults + ["the peer has no maximum here"] * bool(known.all())
    root = np.linalg.inv(np.linalg.cholesky(-hessian)).T
    distance = np.linalg.norm(gradient @ root)
    if distance > DISTANCE:
        faults.append(f"the peer's maximum is {distance:.3g} standard errors away")
    ratio = errors[known] / np.linalg.norm(
        np.linalg.solve(matrix[inner], steps[known] @ root), axis=1
    )
    # The peer holds what has no standard error, so then its errors are only lower limits.
    if ratio.min() < 1 - STD_ERR or (known.all() and ratio.max() > 1 + STD_ERR):
        faults.append(f"standard errors are {ratio.round(3)} times the peer's")
    return faults

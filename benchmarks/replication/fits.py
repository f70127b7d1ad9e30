"""Fits as records, in the papers' terms."""

import numpy as np
import pandas as pd

import jaxnais as jn

from .study import timed


def record(model, y, *, variances, **options):
    """A fit, and its record. With `variances`, each sigma and its errors are for the square."""
    try:
        fit, seconds = timed(jn.fit, model, y, **options)
    except (ValueError, np.linalg.LinAlgError) as error:
        return None, {"crash": repr(error)}
    squared = fit.params.index.str.endswith("sigma") & variances
    slope = np.where(squared, 2 * fit.params, 1.0)
    return fit, {
        "crash": None if np.isfinite([*fit.params, fit.loglik]).all() else "not finite",
        "estimate": (fit.params ** (1 + squared)).to_dict(),
        "std_err": (slope * fit.std_err).to_dict(),
        "mc_err": (slope * fit.mc_err).to_dict(),
        "loglik": fit.loglik,
        "loglik_mc_err": fit.loglik_mc_err,
        "converged": fit.converged,
        "flags": sorted({flag.kind for flag in fit.flags}),
        "seconds": seconds,
    }


def finished(records):
    return records[records.crash.isna()]


def field(records, name):
    """One of a record's dicts as a frame: a row a finished fit, and a column a parameter."""
    done = finished(records)
    return pd.DataFrame(list(done[name]), done.index)


def outcomes(records):
    """How the fits ended."""
    done = finished(records)
    flagged = sum(bool(set(flags) - {"convergence"}) for flags in done["flags"])
    return {
        "fits / crashed / unconverged / flagged": " / ".join(
            map(
                str,
                (len(records), len(records) - len(done), len(done) - sum(done.converged), flagged),
            )
        ),
        "median CPU seconds": f"{done.seconds.median():.1f}",
    }

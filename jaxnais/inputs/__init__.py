"""Users' data, checked against a model and matched by label."""

from ._calendar import index_doubts
from ._observe import check_known, check_periods, observe
from ._tables import as_table, covariates, is_users, regressors

__all__ = [
    "as_table",
    "check_known",
    "check_periods",
    "covariates",
    "index_doubts",
    "is_users",
    "observe",
    "regressors",
]

"""The labels of the data's periods."""

from typing import TYPE_CHECKING

from ..models import Observations

if TYPE_CHECKING:
    import pandas as pd


def index_of(observations: Observations) -> "pd.Index":
    """The data's own labels, or their positions."""
    import pandas as pd

    index = observations.index
    return pd.RangeIndex(len(observations.y)) if index is None else index

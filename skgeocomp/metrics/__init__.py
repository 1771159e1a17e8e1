"""Measures of predictions of compositions, and scorers made from them.

Every measure is defined on a single sample. Lower is better for all of them
except :func:`interval_coverage`, which should be near its level.
"""

from ._point import aitchison_error, mean_absolute_error, root_mean_squared_error
from ._probabilistic import brier_score, crps, interval_coverage, log_score
from ._scorers import get_scorer, get_scorer_names

__all__ = [
    "aitchison_error",
    "brier_score",
    "crps",
    "get_scorer",
    "get_scorer_names",
    "interval_coverage",
    "log_score",
    "mean_absolute_error",
    "root_mean_squared_error",
]

"""The geometry of compositions, and the logistic normal distribution.

Functions take arrays or data frames whose last axis holds the parts, and
return arrays.
"""

from ._compositions.log_ratios import (
    alr,
    alr_inverse,
    clr,
    clr_inverse,
    ilr,
    ilr_basis,
    ilr_inverse,
)
from ._compositions.operations import closure, perturbation, power
from ._compositions.statistics import (
    aitchison_distance,
    center,
    metric_std,
    total_variance,
    variation_matrix,
)
from ._compositions.zeros import replace_zeros
from .distributions._dirichlet import Dirichlet
from .distributions._logistic_normal import LogisticNormal
from .distributions._region import Region

__all__ = [
    "Dirichlet",
    "LogisticNormal",
    "Region",
    "aitchison_distance",
    "alr",
    "alr_inverse",
    "center",
    "closure",
    "clr",
    "clr_inverse",
    "ilr",
    "ilr_basis",
    "ilr_inverse",
    "metric_std",
    "perturbation",
    "power",
    "replace_zeros",
    "total_variance",
    "variation_matrix",
]

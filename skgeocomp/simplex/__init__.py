"""The geometry of compositions, and the logistic normal distribution.

Functions take arrays or data frames whose last axis holds the parts, and
return arrays.
"""

from ._dirichlet import Dirichlet
from ._log_ratios import alr, alr_inverse, clr, clr_inverse, ilr, ilr_basis, ilr_inverse
from ._logistic_normal import LogisticNormal
from ._operations import closure, perturbation, power
from ._region import Region
from ._statistics import (
    aitchison_distance,
    center,
    metric_std,
    total_variance,
    variation_matrix,
)
from ._zeros import replace_zeros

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

"""Spatial correlation functions.

A kernel is a function of ``u = h / phi``, the distance over the range
parameter, as in the R packages geoR and gstat. The range and the variances
belong to the estimator, which fits them. Estimators take a kernel object or one
of the names "exponential", "matern32", "matern52", "gaussian", "spherical" and
"rational_quadratic".
"""

from ._base import Kernel
from ._elementary import Exponential, Gaussian, RationalQuadratic, Spherical
from ._matern import Matern

__all__ = [
    "Exponential",
    "Gaussian",
    "Kernel",
    "Matern",
    "RationalQuadratic",
    "Spherical",
]

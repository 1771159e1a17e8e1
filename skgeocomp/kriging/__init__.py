"""Kriging estimators."""

from ._cokriging import CoKriging
from ._compositional import CompositionalCoKriging
from ._matern import MaternBivariateRegressor

__all__ = ["CoKriging", "CompositionalCoKriging", "MaternBivariateRegressor"]

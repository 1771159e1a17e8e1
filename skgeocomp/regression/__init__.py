"""Regression of compositions on covariates."""

from ._dirichlet import DirichletRegressor
from ._gee import GEERegressor
from ._linear import MultivariateLinearRegressor
from ._log_ratio import LogRatioRegressor

__all__ = [
    "DirichletRegressor",
    "GEERegressor",
    "LogRatioRegressor",
    "MultivariateLinearRegressor",
]

"""Regression of compositions on covariates."""

from ._linear import MultivariateLinearRegressor
from ._log_ratio import LogRatioRegressor

__all__ = ["LogRatioRegressor", "MultivariateLinearRegressor"]

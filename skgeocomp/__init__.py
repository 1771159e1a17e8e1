"""Geostatistics for compositional data, as scikit-learn estimators."""

from .classification import KNNTextureClassifier, KrigingTextureClassifier
from .kriging import (
    CoKriging,
    CompositionalCoKriging,
    MaternBivariateRegressor,
    PartwiseKriging,
    RegressionKriging,
    Vecchia,
)
from .preprocessing import ALR, CLR, ILR
from .regression import (
    DirichletRegressor,
    GEERegressor,
    LogRatioRegressor,
    MultivariateLinearRegressor,
)

__version__ = "0.1.0"

__all__ = [
    "ALR",
    "CLR",
    "ILR",
    "CoKriging",
    "CompositionalCoKriging",
    "DirichletRegressor",
    "GEERegressor",
    "KNNTextureClassifier",
    "KrigingTextureClassifier",
    "LogRatioRegressor",
    "MaternBivariateRegressor",
    "MultivariateLinearRegressor",
    "PartwiseKriging",
    "RegressionKriging",
    "Vecchia",
]

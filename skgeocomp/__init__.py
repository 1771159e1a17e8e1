"""Geostatistics for compositional data, as scikit-learn estimators."""

from .classification import KNNTextureClassifier, KrigingTextureClassifier
from .kriging import CoKriging, CompositionalCoKriging, MaternBivariateRegressor
from .preprocessing import ALR, CLR, ILR
from .regression import LogRatioRegressor, MultivariateLinearRegressor

__version__ = "0.1.0"

__all__ = [
    "ALR",
    "CLR",
    "ILR",
    "CoKriging",
    "CompositionalCoKriging",
    "KNNTextureClassifier",
    "KrigingTextureClassifier",
    "LogRatioRegressor",
    "MaternBivariateRegressor",
    "MultivariateLinearRegressor",
]

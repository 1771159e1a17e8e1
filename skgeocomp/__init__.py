"""Geostatistics for compositional data, as scikit-learn estimators."""

import importlib
from types import ModuleType

from .classification import KNNTextureClassifier, KrigingTextureClassifier
from .kriging import (
    AutoKriging,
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
    "AutoKriging",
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


_ON_DEMAND = (
    "datasets",
    "diagnostics",
    "inference",
    "io",
    "mapping",
    "metrics",
    "model_selection",
    "plotting",
)


def __getattr__(name: str) -> ModuleType:
    """Import the other public modules when they are first used as attributes."""
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'skgeocomp' has no attribute {name!r}")
    return importlib.import_module(f".{name}", __name__)

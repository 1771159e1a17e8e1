"""Empirical variograms.

To fit a model to them, give an estimator ``method="variogram"``. A fitted kriging
model's ``variogram`` method returns those of its residuals, with its own curves.
"""

from ._empirical import empirical_variogram, variation_variogram
from ._result import Variogram

__all__ = ["Variogram", "empirical_variogram", "variation_variogram"]

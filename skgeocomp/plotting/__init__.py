"""Figures, as Display classes in the manner of scikit-learn.

A Display stores results; ``plot`` draws them, and class methods such as
``from_estimator`` do both. They need the ``plot`` extra.
"""

from ._anomalies import AnomalyDisplay
from ._covariate import CovariateDisplay
from ._effects import EffectDisplay
from ._horizons import DepthProfileDisplay
from ._likelihood import LikelihoodContourDisplay, ProfileDisplay
from ._maps import MapDisplay
from ._ternary import TernaryDisplay
from ._validation import IntervalCalibrationDisplay, ObservedPredictedDisplay
from ._variogram import VariogramDisplay

__all__ = [
    "AnomalyDisplay",
    "CovariateDisplay",
    "DepthProfileDisplay",
    "EffectDisplay",
    "IntervalCalibrationDisplay",
    "LikelihoodContourDisplay",
    "MapDisplay",
    "ObservedPredictedDisplay",
    "ProfileDisplay",
    "TernaryDisplay",
    "VariogramDisplay",
]

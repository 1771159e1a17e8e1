"""Tests between models, and studies of how well intervals cover.

Errors, intervals and profiles of one model are its own methods: ``summary``,
``conf_int`` and ``profile``.
"""

from .._estimator.results import Profile, Summary
from ._likelihood_ratio import LikelihoodRatioResult, likelihood_ratio_test
from ._simulation_study import simulation_study

__all__ = [
    "LikelihoodRatioResult",
    "Profile",
    "Summary",
    "likelihood_ratio_test",
    "simulation_study",
]

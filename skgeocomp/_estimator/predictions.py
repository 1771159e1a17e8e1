"""What any fitted estimator can say about some rows."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from .._utils.checks import count_rows, listing
from .._utils.lazy import lazy
from .._utils.typing import Array
from ..distributions import Distribution
from ..texture import TextureSystem, get_system
from .base import Regressor
from .delegation import call_final_step, final_step
from .description import describe


class Predictions:
    """An estimator's answers at X, each computed once, or refused with the reason."""

    def __init__(self, estimator: Any, X: Any) -> None:
        self.description = describe(estimator)
        self._estimator, self._X, model = estimator, X, final_step(estimator)
        self._name = type(model).__name__
        self.is_classifier = is_classifier(model)
        self.has_distribution = hasattr(model, "predict_distribution")
        self.has_std = self.has_distribution or isinstance(model, Regressor)

    def _table(self, values: Any) -> Array:
        return np.asarray(values, dtype=float).reshape(count_rows(self._X), -1)

    def _require_regressor(self) -> None:
        if self.is_classifier:
            raise ValueError(
                f"{self._name} predicts classes, not parts. Judge it by its class "
                "probabilities, as with 'neg_brier_score', or use a regressor."
            )

    @lazy
    def mean(self) -> Array:
        """The predictions, of shape (n, n_parts)."""
        self._require_regressor()
        return self._table(self._estimator.predict(self._X))

    def moments(self) -> tuple[Array, Array]:
        """Return the means and the standard deviations, if ``has_std``."""
        if self.has_distribution:
            mean, std = self.distribution.mean(), self.distribution.std()
        else:
            mean, std = call_final_step(
                self._estimator, "predict", self._X, return_std=True
            )
        return self._table(mean), self._table(std)

    @lazy
    def distribution(self) -> Distribution:
        """The predictive distributions."""
        self._require_regressor()
        if not self.has_distribution:
            raise ValueError(
                f"This needs a predictive distribution, which {self._name} does not "
                "give. Use a kriging model, or LogRatioRegressor(regressor)."
            )
        return check_distribution(
            call_final_step(self._estimator, "predict_distribution", self._X)
        )

    @property
    def has_classes(self) -> bool:
        """Whether there are class probabilities, given suitable parts."""
        return self.is_classifier or (
            self.has_distribution and self.distribution._on_simplex
        )

    def class_proba(self, system: str | TextureSystem) -> pd.DataFrame:
        """Return the probability of each of a system's classes, in its order."""
        if not self.is_classifier:
            return self.distribution.class_proba(system)
        codes, classes = get_system(system).codes, self._estimator.classes_
        if not set(classes) <= set(codes):
            raise ValueError(
                f"{self._name} predicts the classes {listing(classes)}, which are not "
                f"those of {system!r}. Name their system with system=."
            )
        return self.proba.reindex(columns=codes, fill_value=0.0)

    @lazy
    def proba(self) -> pd.DataFrame:
        """A classifier's probabilities of its own classes."""
        return pd.DataFrame(
            self._estimator.predict_proba(self._X), columns=self._estimator.classes_
        )


def check_distribution(distribution: Any) -> Distribution:
    """Return the argument, if it is a predictive distribution."""
    if not isinstance(distribution, Distribution):
        raise ValueError(
            "Expected a skgeocomp.distributions.Distribution, as from "
            "predict_distribution or loo_distribution; got "
            f"{type(distribution).__name__}."
        )
    return distribution

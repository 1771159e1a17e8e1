"""Base classes of the regressors."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import _check_sample_weight, check_is_fitted

from .._compositions.parts import align_parts, check_parts
from .._utils.checks import column_names, count_rows
from .._utils.typing import Array
from ..persistence import _Saved
from ..simplex import closure
from .validation import check_roles, check_values, require_targets

Built = TypeVar("Built")


def moments(distribution: Any, return_std: bool) -> Any:
    """Return a distribution's means, and if asked its standard deviations."""
    mean = distribution.mean()
    return (mean, distribution.std()) if return_std else mean


class Cached:
    """An estimator that builds its working objects on first use, and never saves them.

    ``fit`` must set ``_cache`` to a new dict.
    """

    _cache: dict[str, Any]

    def _cached(self, key: str, build: Callable[[], Built]) -> Built:
        check_is_fitted(self)
        if key not in self._cache:
            self._cache[key] = build()
        return self._cache[key]


class Regressor(_Saved, RegressorMixin, BaseEstimator, ABC):
    """A regressor of one or more outputs, whose score is defined on one sample."""

    # Let a Pipeline pass return_std on when metadata routing is enabled.
    __metadata_request__predict: ClassVar[dict[str, bool]] = {"return_std": True}

    @abstractmethod
    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Predict the targets."""

    def _remember_targets(self, y: Any, values: Array) -> None:
        self.target_names_ = column_names(
            y.to_frame() if isinstance(y, pd.Series) else y
        )
        self._target_variances = np.atleast_1d(
            np.nanvar(self._compared(values), axis=0)
        )

    def _compared(self, values: Array) -> Array:
        """Return the values on the scale on which errors are measured."""
        return values

    def _check_scored(self, y: Any, n_rows: int) -> Array:
        return check_values(self, y, n_rows, allow_nan=True)

    def score(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return one minus the mean squared error over the training variance.

        Both are summed over the outputs; compositions are closed first. Unlike
        R², this is defined on a single sample, so leave-one-out searches rank
        correctly with it.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Coordinates and covariates.
        y : array-like of shape (n_samples, n_outputs)
            True values. In a real-valued target, NaN is skipped.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights of the squared errors.

        Returns
        -------
        float
            1 for perfect predictions, about 0 for the training mean.
        """
        check_is_fitted(self)
        predicted = self.predict(X).reshape(count_rows(X), -1) / getattr(
            self, "total_", 1
        )
        true = self._check_scored(align_parts(y, self.target_names_), len(predicted))
        true = self._compared(true).reshape(len(predicted), -1)
        if true.shape != predicted.shape:
            raise ValueError(
                f"y has {true.shape[1]} columns, but the model predicts "
                f"{predicted.shape[1]}."
            )
        weights = _check_sample_weight(sample_weight, predicted)[:, None] * ~np.isnan(
            true
        )
        seen = weights.any(axis=0)
        if not seen.any():
            raise ValueError("y has no measured value with a weight to score.")
        squares = (weights * np.nan_to_num(true - predicted) ** 2).sum(axis=0)
        error = (squares[seen] / weights.sum(axis=0)[seen]).sum()
        variance = self._target_variances[seen].sum()
        rounding = 1e-20 * np.mean(predicted**2)
        if variance <= rounding:  # constant targets, treated as in R²
            return float(error <= 1e10 * rounding)
        return float(1 - error / variance)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


class CompositionRegressor(Regressor):
    """A regressor whose target is a composition, predicted to sum to ``total_``."""

    def _check_training(self, X: Any, y: Any) -> Array:
        check_roles(X, y)
        return self._check_composition(y, count_rows(X))

    def _check_composition(self, y: Any, n_rows: int) -> Array:
        require_targets(self, y, n_rows)
        if np.ndim(y) != 2:
            raise ValueError(
                "A composition needs at least two parts, but y has shape "
                f"{np.shape(y)}. Give one column per part; for a single proportion, "
                "add its remainder as a second column."
            )
        return check_parts(y, allow_zeros=True).copy()

    def _check_scored(self, y: Any, n_rows: int) -> Array:
        return self._check_composition(y, n_rows)

    def _compared(self, values: Array) -> Array:
        return closure(values)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output = False
        tags.target_tags.positive_only = True
        return tags

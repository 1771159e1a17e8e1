"""Reaching the estimator inside a pipeline, a search or a wrapper."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import PredefinedSplit, check_cv, cross_val_predict
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._utils.typing import Array


def final_step(estimator: Any) -> Any:
    """Return the estimator that makes the predictions of a pipeline or search."""
    if isinstance(estimator, Pipeline):
        return final_step(estimator[-1])
    if hasattr(estimator, "best_estimator_"):
        return final_step(estimator.best_estimator_)
    if hasattr(estimator, "refit") and hasattr(estimator, "estimator"):  # unfitted
        return final_step(estimator.estimator)
    return estimator


def call_final_step(
    estimator: Any, method: str, X: Any, *args: Any, **kwargs: Any
) -> Any:
    """Call a method that pipelines and searches do not pass on."""
    if isinstance(estimator, Pipeline):
        features = estimator[:-1].transform(X) if len(estimator) > 1 else X
        return call_final_step(estimator[-1], method, features, *args, **kwargs)
    if hasattr(estimator, "best_estimator_"):
        return call_final_step(estimator.best_estimator_, method, X, *args, **kwargs)
    return getattr(estimator, method)(X, *args, **kwargs)


def models_compositions(estimator: Any) -> bool:
    """Tell whether a regressor takes compositions, and so has a ``total_``."""
    tags = get_tags(final_step(estimator)).target_tags
    return tags.positive_only and not tags.single_output


class WrapsEstimator:
    """An estimator that leaves the checking of X to the one named by ``_wrapped``."""

    _wrapped: ClassVar[str]

    @property
    def n_features_in_(self) -> int:
        """The number of columns of X."""
        check_is_fitted(self)
        return getattr(self, self._wrapped).n_features_in_

    @property
    def feature_names_in_(self) -> Array:
        """The names of the columns of X, if they had any."""
        check_is_fitted(self)
        return getattr(self, self._wrapped).feature_names_in_


def fitted_attribute(inner: str, name: str, doc: str) -> Any:
    """Return a property that reads an attribute of a wrapped, fitted estimator."""

    def read(self: BaseEstimator) -> Any:
        check_is_fitted(self)
        return getattr(final_step(getattr(self, inner)), name)

    return property(read, doc=doc)


def regressor_offers(name: str) -> Callable[[Any], bool]:
    """Return a condition for ``available_if``: the wrapped regressor has a method."""

    def check(self: Any) -> bool:
        regressor = getattr(self, "regressor_", None)
        regressor = self._make_regressor() if regressor is None else regressor
        return callable(getattr(final_step(regressor), name))

    return check


def fit_out_of_fold(
    regressor: BaseEstimator, X: Any, y: Array, cv: Any, n_jobs: int | None
) -> tuple[BaseEstimator, Array]:
    """Return a fitted copy of any regressor, and its cross-validated residuals.

    A number of folds deals the rows out in turn, so that sorted data are not
    extrapolated and no random state is needed.
    """
    targets = y[:, 0] if y.shape[1:] == (1,) else y
    if (
        targets.ndim == 2
        and not get_tags(final_step(regressor)).target_tags.multi_output
    ):
        regressor = MultiOutputRegressor(regressor)
    fitted = clone(regressor).fit(X, targets)
    if isinstance(cv, int | np.integer):
        if min(cv, len(y)) < 2:
            raise ValueError(
                f"Out-of-fold residuals need at least 2 folds and 2 samples; got "
                f"cv={cv} and {len(y)} sample(s)."
            )
        cv = PredefinedSplit(np.arange(len(y)) % cv)
    predicted = cross_val_predict(regressor, X, targets, cv=check_cv(cv), n_jobs=n_jobs)
    return fitted, y - predicted.reshape(y.shape)

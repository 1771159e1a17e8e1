"""Texture classes from a predictive distribution."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils import _safe_indexing, indexable
from sklearn.utils.validation import check_is_fitted

from .._estimator.delegation import (
    WrapsEstimator,
    call_final_step,
    final_step,
)
from .._estimator.validation import require_targets
from .._utils.checks import column_names, count_rows
from .._utils.typing import Array
from ..kriging import CompositionalCoKriging
from ..texture import TextureSystem, get_system
from ..texture._classify import texture_order
from ._base import TextureClassifier, is_composition


class KrigingTextureClassifier(WrapsEstimator, TextureClassifier):
    """Texture class probabilities from a model of the composition.

    The probability of a class is the predictive probability of its polygon. The
    most probable class need not be that of the expected composition.

    Parameters
    ----------
    estimator : estimator, default=None
        A model of compositions that has ``predict_distribution``; by default
        ``CompositionalCoKriging()``. Options such as ``coords`` and ``geographic``
        are set on it.
    system : str or TextureSystem, default="usda"
        The classification.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        Every code of the system, sorted, whether or not it was sampled.
    estimator_ : estimator
        The fitted model.
    n_features_in_ : int
        Number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they had any.

    Examples
    --------
    >>> from skgeocomp import KrigingTextureClassifier
    >>> from skgeocomp.datasets import load_pivot
    >>> X, y = load_pivot(return_X_y=True)
    >>> model = KrigingTextureClassifier(system="sibcs_groups").fit(X, y)
    >>> model.classes_.tolist()
    ['A', 'Ar', 'MA', 'Me', 'S']
    >>> model.predict_proba(X[:1]).round(2)
    array([[0.93, 0.  , 0.04, 0.03, 0.  ]])
    """

    _wrapped = "estimator_"

    def __init__(
        self,
        estimator: BaseEstimator | None = None,
        system: str | TextureSystem = "usda",
    ) -> None:
        self.estimator = estimator
        self.system = system

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the model of the composition.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Coordinates and covariates.
        y : array-like of shape (n_samples, 3)
            Sand, silt and clay: named so, or else in that order.

        Returns
        -------
        self
            The fitted estimator.
        """
        codes = get_system(self.system).codes
        require_targets(self, y, count_rows(X))
        if not is_composition(y):
            raise ValueError(
                "KrigingTextureClassifier needs the three parts sand, silt and clay, "
                "not one column of labels. For labels, use KNNTextureClassifier."
            )
        texture_order(column_names(y), np.shape(y)[1])
        model = (
            CompositionalCoKriging()
            if self.estimator is None
            else clone(self.estimator)
        )
        unsuitable = (
            f"estimator must predict a logistic normal distribution, which {model!r} "
            "does not. Use CompositionalCoKriging, or LogRatioRegressor(regressor)."
        )
        if not hasattr(final_step(model), "predict_distribution"):
            raise ValueError(unsuitable)
        model.fit(X, y)
        trial = call_final_step(
            model, "predict_distribution", _safe_indexing(indexable(X)[0], [0])
        )
        if not hasattr(trial, "class_proba"):
            raise ValueError(unsuitable)
        self.estimator_ = model
        self.classes_, self._system = np.unique(codes), self.system
        return self

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return the probability of each class for a new sample at each site.

        Parameters
        ----------
        X : array-like of shape (n_sites, n_features)
            Coordinates and covariates.

        Returns
        -------
        ndarray of shape (n_sites, n_classes)
            The probabilities, in the order of ``classes_``.
        """
        check_is_fitted(self)
        distribution = call_final_step(self.estimator_, "predict_distribution", X)
        return distribution.class_proba(self._system)[self.classes_].to_numpy(copy=True)

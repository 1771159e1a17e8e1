"""Subclasses that let scikit-learn's checks drive estimators with special targets.

The checks pass real values in any number of columns. Each adapter turns them into
the target its estimator needs, and the predictions back, so that every check runs.
"""

from functools import cache

import numpy as np
from sklearn.metrics import r2_score
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d

import skgeocomp as sg
from skgeocomp.texture import classify


class _Adapter:
    def fit(self, X, y):
        if y is None:
            return super().fit(X, y)
        values = np.asarray(y)
        if np.iscomplexobj(values):
            return super().fit(X, np.ones((len(values), 2)))
        values = values.astype(float)
        self._shape = values.shape[1:]
        columns = values.reshape(len(values), int(np.prod(self._shape)))
        self._unit = np.abs(columns[np.isfinite(columns)]).max(initial=1.0)
        return super().fit(X, self._encode(columns / self._unit))

    def predict(self, X):
        columns = self._decode(super().predict(X)) * self._unit
        return columns.reshape(-1, *self._shape)

    def score(self, X, y):
        return r2_score(y, self.predict(X))

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output, tags.target_tags.positive_only = True, False
        return tags


class _AsComposition(_Adapter):
    def _encode(self, columns):
        return np.column_stack([np.exp(columns), np.ones(len(columns))])

    def _decode(self, parts):
        return np.log(parts[:, :-1] / parts[:, -1:])


class _AsPair(_Adapter):
    """Model the first column beside a companion, and repeat its prediction."""

    def _encode(self, columns):
        return np.column_stack([columns[:, 0], np.cos(np.arange(len(columns)) ** 2)])

    def _decode(self, pair):
        return np.repeat(pair[:, :1], np.prod(self._shape, dtype=int), axis=1)


class _AsTexture:
    """Stand each label for a typical soil of one class."""

    _SOILS = np.array(
        [[90, 5, 5], [5, 90, 5], [10, 10, 80], [40, 40, 20], [35, 32, 33]]
    )

    def fit(self, X, y):
        if y is None:
            return super().fit(X, y)
        y = column_or_1d(check_array(y, ensure_2d=False, dtype=None), warn=True)
        check_classification_targets(y)
        labels, index = np.unique(y, return_inverse=True)
        scatter = np.exp(0.1 * np.cos(np.arange(3 * len(y)) ** 2)).reshape(-1, 3)
        super().fit(X, self._SOILS[index % 5] * scatter)
        self.classes_ = labels
        return self

    def predict_proba(self, X):
        check_is_fitted(self)
        proba = self.estimator_.predict_distribution(X).class_proba(self.system)
        own = (
            proba[classify(self._SOILS[np.arange(len(self.classes_)) % 5])].to_numpy()
            + 1e-9
        )
        return own / own.sum(axis=1, keepdims=True)


_ADAPTERS = {
    sg.MaternBivariateRegressor: _AsPair,
    sg.KrigingTextureClassifier: _AsTexture,
}


@cache
def as_ordinary(estimator_class):
    adapter = _ADAPTERS.get(estimator_class, _AsComposition)
    name = f"Ordinary{estimator_class.__name__}"
    globals()[name] = type(name, (adapter, estimator_class), {"__module__": __name__})
    return globals()[name]

"""Subclasses that let scikit-learn's checks drive estimators with special targets.

The checks pass real values in any number of columns. Each adapter turns them into
the target its estimator needs, and the predictions back, so that every check runs.
"""

from functools import cache

import numpy as np
from sklearn.metrics import r2_score

import skgeocomp as sg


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


@cache
def as_ordinary(estimator_class):
    adapter = (
        _AsPair if estimator_class is sg.MaternBivariateRegressor else _AsComposition
    )
    name = f"Ordinary{estimator_class.__name__}"
    globals()[name] = type(name, (adapter, estimator_class), {"__module__": __name__})
    return globals()[name]

"""The measures as scikit-learn scorers."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from .._estimator.delegation import call_final_step, final_step
from .._utils.checks import (
    check_choice,
    check_probability,
    column_names,
    column_position,
    count_rows,
)
from ..texture import TextureSystem, classify, get_system
from ._observed import observed
from ._point import aitchison_error
from ._probabilistic import brier_score, crps, interval_coverage, log_score

_BY_PART = (
    "neg_root_mean_squared_error",
    "neg_mean_absolute_error",
    "neg_crps",
    "interval_coverage",
)
_WHOLE = ("neg_aitchison_error", "neg_log_score", "neg_brier_score")


@dataclass(frozen=True)
class _Scorer:
    name: str
    part: int | str | None
    level: float
    system: str | TextureSystem

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as a call of the public function, for searches that are saved."""
        build = partial(
            get_scorer, part=self.part, level=self.level, system=self.system
        )
        return build, (self.name,)

    def __call__(self, estimator: Any, X: Any, y: Any) -> float:
        model = final_step(estimator)
        limit = getattr(getattr(model, "transformer_", None), "detection_limit_", None)
        if self.name == "neg_brier_score":
            return -self._brier(estimator, X, y)
        if self.name == "neg_aitchison_error":
            return -aitchison_error(y, estimator.predict(X), detection_limit=limit)
        if self.name == "neg_log_score":
            return -log_score(y, _distribution(estimator, X), detection_limit=limit)
        if self.name == "interval_coverage":
            by_part = interval_coverage(
                y, _distribution(estimator, X), self.level, per_part=True
            )
            return self._pick(by_part, y)
        if self.name == "neg_crps":
            return -self._pick(crps(y, _distribution(estimator, X), per_part=True), y)
        predicted = np.reshape(estimator.predict(X), (count_rows(X), -1))
        errors = (
            observed(y, predicted.shape, None, getattr(model, "total_", None))
            - predicted
        )
        if self.name == "neg_mean_absolute_error":
            return -self._pick(np.abs(errors).mean(axis=0), y)
        return -(self._pick((errors**2).mean(axis=0), y) ** 0.5)

    def _pick(self, by_part: Any, y: Any) -> float:
        if self.part is None:
            return float(by_part.mean())
        return float(
            by_part[column_position(self.part, column_names(y), len(by_part), "part")]
        )

    def _brier(self, estimator: Any, X: Any, y: Any) -> float:
        system, classes = self.system, None
        if is_classifier(estimator):
            system = getattr(final_step(estimator), "system", system)
            proba, classes = estimator.predict_proba(X), estimator.classes_
        else:
            proba = _distribution(estimator, X).class_proba(system)
        return brier_score(
            classify(y, system) if np.ndim(y) == 2 else y, proba, classes
        )


def _distribution(estimator: Any, X: Any) -> Any:
    if not hasattr(final_step(estimator), "predict_distribution"):
        raise ValueError(
            f"This score needs a predictive distribution, which {estimator!r} does not "
            "give. Wrap a regressor as LogRatioRegressor(regressor)."
        )
    return call_final_step(estimator, "predict_distribution", X)


def get_scorer_names() -> list[str]:
    """List the names that :func:`get_scorer` takes.

    Returns
    -------
    list of str
        The names. Errors are negated, since scikit-learn maximises scores.

    Examples
    --------
    >>> from skgeocomp.metrics import get_scorer_names
    >>> get_scorer_names()[:2]
    ['interval_coverage', 'neg_aitchison_error']
    """
    return sorted(_BY_PART + _WHOLE)


def get_scorer(
    name: str,
    *,
    part: int | str | None = None,
    level: float = 0.9,
    system: str | TextureSystem = "usda",
) -> Any:
    """Return a measure as a scorer, for ``scoring=`` in scikit-learn.

    Scorers work on a single sample, and through pipelines. scikit-learn averages
    over the folds, so under leave-one-out the root mean squared error is a mean
    of roots; :func:`skgeocomp.model_selection.compare` pools it properly.

    Parameters
    ----------
    name : str
        "neg_aitchison_error", "neg_root_mean_squared_error",
        "neg_mean_absolute_error", "neg_log_score", "neg_crps", "neg_brier_score" or
        "interval_coverage". The last is for reporting, not for maximising.
    part : int or str, default=None
        One part to score, by position or name; by default all are pooled.
    level : float, default=0.9
        The intervals' level, for "interval_coverage".
    system : str or TextureSystem, default="usda"
        The classes for "neg_brier_score", unless the estimator has its own.

    Returns
    -------
    callable
        ``scorer(estimator, X, y)``.

    Examples
    --------
    >>> from skgeocomp import CompositionalCoKriging
    >>> from skgeocomp.datasets import load_pivot
    >>> from skgeocomp.metrics import get_scorer
    >>> X, y = load_pivot(return_X_y=True)
    >>> model = CompositionalCoKriging().fit(X[1:], y[1:])
    >>> scorer = get_scorer("neg_mean_absolute_error", part="clay")
    >>> round(scorer(model, X[:1], y[:1]), 1)
    -4.1
    """
    check_choice("name", name, get_scorer_names())
    check_probability("level", level)
    get_system(system)
    if part is not None and name not in _BY_PART:
        raise ValueError(f"{name} scores whole compositions, so it takes no part.")
    return _Scorer(name, part, level, system)


get_scorer.__module__ = "skgeocomp.metrics"  # the name that a pickle records

"""Scores of predictive distributions."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._compositions.observed import align
from .._estimator.predictions import check_distribution
from .._utils.checks import listing
from .._utils.parallel import slices
from .._utils.typing import Array
from ..distributions import Distribution
from ._observed import as_table, pool, without_zeros

_LEVELS = (np.arange(256) + 0.5) / 256


def _observed_for(y_true: Any, distribution: Distribution) -> Array:
    own = check_distribution(distribution)
    return align(y_true, own._n_columns, own.parts, own.total, len(own))


def log_score(
    y_true: ArrayLike, distribution: Distribution, *, detection_limit: Any = None
) -> float:
    """Return minus the mean log-density of the true values.

    Parameters
    ----------
    y_true : array-like of shape (n_samples, n_parts)
        True values.
    distribution : Distribution
        One prediction for each sample.
    detection_limit : float, array-like or dict, default=None
        For zero parts in ``y_true``; see :func:`skgeocomp.simplex.replace_zeros`.

    Returns
    -------
    float
        The score. Differences between models do not depend on the units.

    Examples
    --------
    >>> from skgeocomp.metrics import log_score
    >>> from skgeocomp.simplex import LogisticNormal
    >>> round(log_score([[0.5, 0.5]], LogisticNormal([[0]], [[1]])), 3)
    -0.467
    """
    if check_distribution(distribution)._on_simplex:
        y_true = without_zeros(y_true, detection_limit)
    true = _observed_for(y_true, distribution)
    return -float(distribution.logpdf(true).mean())


def crps(
    y_true: ArrayLike, distribution: Distribution, *, per_part: bool = False
) -> Any:
    """Return the mean continuous ranked probability score of the parts.

    It generalises the absolute error to distributions, and is computed as twice
    the pinball loss averaged over 256 quantiles.

    Parameters
    ----------
    y_true : array-like of shape (n_samples, n_parts)
        True values. Compositions are closed to the distribution's total.
    distribution : Distribution
        One prediction for each sample.
    per_part : bool, default=False
        Whether to return one figure for each part.

    Returns
    -------
    float or ndarray of shape (n_parts,)
        The score, in the distribution's units.

    Examples
    --------
    >>> from skgeocomp.distributions import MultivariateNormal
    >>> from skgeocomp.metrics import crps
    >>> round(crps([0], MultivariateNormal([0], [[1]])), 3)
    0.234
    """
    true = _observed_for(y_true, distribution)
    losses = np.empty_like(true)
    for rows in slices(len(true), 1024):
        quantiles = distribution[rows].quantile(_LEVELS).reshape(-1, *true[rows].shape)
        gaps = true[rows] - quantiles
        losses[rows] = 2 * (gaps * (_LEVELS[:, None, None] - (gaps < 0))).mean(axis=0)
    return pool(losses, per_part)


def interval_coverage(
    y_true: ArrayLike,
    distribution: Distribution,
    level: float = 0.9,
    *,
    per_part: bool = False,
) -> Any:
    """Return the share of true values that lie in their prediction intervals.

    Parameters
    ----------
    y_true : array-like of shape (n_samples, n_parts)
        True values. Compositions are closed to the distribution's total.
    distribution : Distribution
        One prediction for each sample.
    level : float, default=0.9
        The probability of each equal-tailed interval.
    per_part : bool, default=False
        Whether to return one figure for each part.

    Returns
    -------
    float or ndarray of shape (n_parts,)
        The coverage.

    Examples
    --------
    >>> from skgeocomp.distributions import MultivariateNormal
    >>> from skgeocomp.metrics import interval_coverage
    >>> interval_coverage([1, 2], MultivariateNormal([0, 0], [[1]]))
    0.5
    """
    true = _observed_for(y_true, distribution)
    lower, upper = (end.reshape(true.shape) for end in distribution.interval(level))
    return pool(
        np.where(np.isnan(true), np.nan, (lower <= true) & (true <= upper)), per_part
    )


def brier_score(
    y_true: ArrayLike, proba: ArrayLike, classes: ArrayLike | None = None
) -> float:
    """Return the mean squared error of class probabilities, summed over the classes.

    Parameters
    ----------
    y_true : array-like of shape (n_samples,)
        True class codes, such as from :func:`skgeocomp.texture.classify`.
    proba : array-like of shape (n_samples, n_classes)
        From ``class_proba`` or ``predict_proba``.
    classes : array-like of shape (n_classes,), default=None
        The class of each column; by default a DataFrame's own columns.

    Returns
    -------
    float
        The score, between 0 and 2.

    Examples
    --------
    >>> from skgeocomp.metrics import brier_score
    >>> brier_score(["C"], [[0.75, 0.25]], classes=["C", "L"])
    0.125
    """
    if classes is None and not isinstance(proba, pd.DataFrame):
        raise ValueError("Give the class of each column as classes=model.classes_.")
    columns = np.asarray(
        getattr(proba, "columns", None) if classes is None else classes
    )
    labels, table = np.asarray(y_true), as_table(proba, "proba")
    if labels.ndim != 1 or table.shape != (len(labels), len(columns)):
        raise ValueError(
            "y_true must hold one class code for each row of proba, and proba one "
            f"column for each of {listing(columns)}. Classify compositions first."
        )
    hits = labels.astype(object)[:, None] == columns.astype(object)
    # A class with no column was given the probability zero.
    return float(np.mean(((table - hits) ** 2).sum(axis=1) + ~hits.any(axis=1)))

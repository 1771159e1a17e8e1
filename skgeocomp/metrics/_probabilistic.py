"""Scores of predictive distributions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._compositions.observed import by_name
from .._estimator.predictions import check_distribution
from .._utils.checks import check_probability, listing
from .._utils.parallel import slices
from .._utils.typing import Array
from ..distributions import Distribution
from ._observed import as_table, pool, without_zeros

_LEVELS = (np.arange(256) + 0.5) / 256


def _ends(
    y_true: Any, distribution: Distribution, limits: Any, stated: bool = False
) -> tuple[Array, Array]:
    return check_distribution(distribution)._scale.intervals(
        y_true, limits, len(distribution), stated
    )


def log_score(
    y_true: ArrayLike,
    distribution: Distribution,
    *,
    detection_limit: Any = None,
    limits: ArrayLike | None = None,
) -> float:
    """Return minus the mean log-density of the true values.

    For a logistic normal prediction, a censored part counts by the probability of its
    interval, and a missing one is integrated out. That needs ``limits``, or a model
    whose limit was stated. Other zeros are replaced, with a warning.

    Parameters
    ----------
    y_true : array-like of shape (n_samples, n_parts)
        True values.
    distribution : Distribution
        One prediction for each sample.
    detection_limit : float, array-like or dict, default=None
        For zero parts in ``y_true``; see :func:`skgeocomp.simplex.replace_zeros`.
    limits : array-like of shape (n_samples, n_parts), default=None
        A limit for each cell of ``y_true``, as in :meth:`CompositionalCoKriging.fit`.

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
    lower, upper = _ends(y_true, distribution, limits, stated=True)
    if not distribution._on_simplex:
        if np.any(lower < upper):
            raise ValueError(
                "A normal prediction has no log score for censored values. Use crps."
            )
        return -float(distribution.logpdf(lower).mean())
    if not np.all(lower == upper) and (detection_limit is None or limits is not None):
        if np.any(upper == 0):  # zeros beside these, whose limit was only inferred
            lower, upper = _ends(y_true, distribution, limits)
        if distribution._scores_intervals:
            return -pool(distribution._log_probability(lower, upper), per_part=False)
        if limits is not None:
            raise ValueError(
                f"{distribution!r} has no log score for censored values. Use crps."
            )
    if detection_limit is None:
        y_true = by_name(y_true, distribution.parts)
        detection_limit = distribution._scale.detection_limits(y_true)
    whole = distribution.total if distribution.remainder else None
    return -float(
        distribution.logpdf(without_zeros(y_true, detection_limit, whole)).mean()
    )


def crps(
    y_true: ArrayLike,
    distribution: Distribution,
    *,
    per_part: bool = False,
    limits: ArrayLike | None = None,
) -> Any:
    """Return the mean continuous ranked probability score of the parts.

    It generalises the absolute error to distributions, and is computed as twice
    the pinball loss averaged over 256 quantiles. For a censored value, only the
    quantiles outside its interval count.

    Parameters
    ----------
    y_true : array-like of shape (n_samples, n_parts)
        True values. Compositions are closed to the distribution's total.
    distribution : Distribution
        One prediction for each sample.
    per_part : bool, default=False
        Whether to return one figure for each part.
    limits : array-like of shape (n_samples, n_parts), default=None
        A limit for each cell of ``y_true``, as in :meth:`CompositionalCoKriging.fit`.
        A zero with none takes the model's detection limit.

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
    lower, upper = _ends(y_true, distribution, limits)
    losses = np.empty_like(lower)
    for rows in slices(len(lower), 4096 // lower.shape[1]):
        quantiles = distribution[rows].quantile(_LEVELS).reshape(-1, *lower[rows].shape)
        gaps = np.clip(quantiles, lower[rows], upper[rows]) - quantiles
        losses[rows] = 2 * (gaps * (_LEVELS[:, None, None] - (gaps < 0))).mean(axis=0)
    return pool(losses, per_part)


def interval_coverage(
    y_true: ArrayLike,
    distribution: Distribution,
    level: float = 0.9,
    *,
    per_part: bool = False,
    limits: ArrayLike | None = None,
) -> Any:
    """Return the share of true values that lie in their prediction intervals.

    A censored value counts by the chance that it lies there, given its own interval.
    For calibrated predictions the expected share is then the level, as for measured
    values.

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
    limits : array-like of shape (n_samples, n_parts), default=None
        A limit for each cell of ``y_true``, as in :meth:`CompositionalCoKriging.fit`.
        A zero with none takes the model's detection limit.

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
    return pool(covered(y_true, distribution, [level], limits)[0], per_part)


def covered(
    y_true: Any, distribution: Distribution, levels: Sequence[float], limits: Any
) -> Array:
    """Return, for each level and cell, the chance that the truth is in the interval."""
    lower, upper = _ends(y_true, distribution, limits)
    tails = (1 - check_probability("level", levels)) / 2
    ends = distribution.quantile(np.append(tails, 1 - tails)).reshape(
        2, len(tails), *lower.shape
    )
    hits = np.where(np.isnan(lower), np.nan, (ends[0] <= upper) & (lower <= ends[1]))
    censored = lower < upper
    rows = np.flatnonzero(censored.any(axis=1))
    if len(rows):  # a censored value's probability transform is uniform on one side
        below = lower[rows] == 0
        edges = np.where(censored[rows], np.where(below, upper[rows], lower[rows]), 0)
        edges = np.minimum(edges, distribution.total or np.inf)
        chances = (
            distribution[rows]
            .cdf(edges[:, 0] if distribution[:1].mean().ndim == 1 else edges)
            .reshape(edges.shape)
        )
        side = np.maximum(np.where(below, chances, 1 - chances), 1e-300)
        tails = tails[:, None, None]
        shares = np.clip(np.minimum(side, 1 - tails) - tails, 0, None) / side
        hits[:, rows] = np.where(censored[rows], shares, hits[:, rows])
    return hits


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

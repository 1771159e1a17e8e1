"""Compositions with unknown cells, on their way to a model that imputes them."""

from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtri_exp

from .._utils.typing import Array
from .parts import with_remainder

# A part that is measured in fewer rows, or detected in a smaller share, is rare.
_FEWEST_VALUES, _LEAST_SHARE = 5, 0.05


def truncated_normal(low: Array, high: Array, uniform: Array) -> tuple[Array, Array]:
    """Return standard normal quantiles within intervals, and their log-probabilities.

    Working in the lower tail, in logarithms, keeps them accurate far out.
    """
    flip = low > -high
    bottom, top = (
        log_ndtr(np.where(flip, -high, low)),
        log_ndtr(np.where(flip, -low, high)),
    )
    ratio = np.exp(np.minimum(bottom - top, -1e-16))
    scores = ndtri_exp(
        top + np.log(ratio + np.clip(uniform, 1e-16, 1 - 1e-16) * (1 - ratio))
    )
    return np.clip(np.where(flip, -scores, scores), low, high), top + np.log1p(-ratio)


def _censored_normal(low: Array, high: Array) -> Array:
    """Estimate the mean and standard deviation of values and intervals.

    Half a value at the highest finite end, and a weak prior on the spread, keep the
    estimates finite for a part that is never detected.
    """
    values, ends = low[low == high], np.append(low, high)
    low, high, top = low[low < high], high[low < high], ends[np.isfinite(ends)]
    extra = top.max() if not len(values) else values.mean()

    def loss(point: Array) -> float:
        mean, log_std = point[0], np.clip(point[1], -10, 3)
        scores = [(own - mean) * np.exp(-log_std) for own in (values, extra, low, high)]
        squares = scores[0] @ scores[0] + scores[1] ** 2 / 2 + 4 * point[1] ** 2
        return (
            squares / 2
            + (len(values) + 0.5) * log_std
            - truncated_normal(scores[2], scores[3], 0 * scores[1])[1].sum()
        )

    mean, log_std = minimize(
        loss,
        [top.mean(), 0.0],
        method="Nelder-Mead",
        options={"xatol": 0.01, "fatol": 0.01},
    ).x
    return np.array([mean, np.exp(log_std)])


class Incomplete:
    """Parts that lie between ``lower`` and ``upper``, and the log-ratios to model.

    With a ``total``, the last column of ``contrast`` is for the remainder. As an array,
    this is the log-ratios of one rough imputation.
    """

    def __init__(
        self,
        lower: Array,
        upper: Array,
        contrast: Array,
        total: float | None,
        seed: int,
    ) -> None:
        self.contrast, self.total, self.seed = contrast, total, seed
        self.unknown, self._lower = lower < upper, lower
        with np.errstate(divide="ignore"):
            self.low, self.high = np.log(lower), np.log(upper)
        self.n_measured = (~self.unknown).sum(axis=0)
        n_tried = np.sum(np.isfinite(self.low) | np.isfinite(self.high), axis=0)
        self.rare = self.unknown.any(axis=0) & (
            self.n_measured < np.maximum(_FEWEST_VALUES, _LEAST_SHARE * n_tried)
        )
        self._marginals = np.ones((lower.shape[1], 2))
        for at in np.flatnonzero(self.unknown.any(axis=0)):
            self._marginals[at] = _censored_normal(self.low[:, at], self.high[:, at])
        self.shape = (len(lower), len(contrast))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self.rough_logs(np.random.default_rng(self.seed)) @ self.contrast.T

    def rough_logs(self, rng: np.random.Generator, logs: Array | None = None) -> Array:
        """Return the logs of all the parts, drawing each unknown one from its marginal.

        Given ``logs``, only the rare parts are drawn afresh.
        """
        cells = self.unknown if logs is None else self.unknown & self.rare
        parts = np.where(
            cells,
            self._lower,
            self._lower if logs is None else np.exp(logs[:, : len(self.rare)]),
        )
        rows, columns = np.nonzero(cells)
        mean, std = self._marginals[columns].T
        high = self.high[cells]
        if self.total:  # together they must leave a remainder
            room = (
                0.9 * (self.total - parts.sum(axis=1)[rows]) / cells.sum(axis=1)[rows]
            )
            high = np.minimum(high, np.log(parts[cells] + room))
        scores = truncated_normal(
            (self.low[cells] - mean) / std, (high - mean) / std, rng.random(len(rows))
        )[0]
        parts[cells] = np.exp(mean + std * scores)
        return np.log(with_remainder(parts, self.total) if self.total else parts)

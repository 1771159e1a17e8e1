"""The marginal distributions of three parts whose power coordinates are Gaussian.

Let ``d`` be the difference between two parts' centred coordinates, and ``m`` the
third's less the mean of theirs. Given ``d``, the third part grows with ``m``, which is
normal; for log-ratios its logit is ``m - log(2 cosh(d / 2))``. So its cdf is an average
of normal ones over ``d``, which the trapezoidal rule gives to three decimals once
neighbouring normals overlap. Each site and part takes its rule from a fixed ladder, and
gets NaN if it would need more nodes than the last has.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from .._utils.parallel import slices
from .._utils.typing import Array

_N_NODES, _REACH = np.array([7, 9, 11, 15, 21, 31, 45, 67, 101, 151]), 4.2
_MOST_STEPS, _VALUES_PER_CHUNK = 60, 2**15
_M = 1.5 * np.eye(3) - 0.5
_D = np.roll(np.eye(3), 1, axis=1) - np.roll(np.eye(3), 2, axis=1)
_LEAST_LOGIT = -20.7  # that of a part which a power's inverse cuts off


class Gaussian(NamedTuple):
    """Means (n, k) and covariances, and their map (3, k) to the parts' coordinates."""

    mean: Array
    cov: Array
    to_parts: Array
    power: float = 0.0
    weight: float = 1.0


class _Conditional:
    """The normal of ``m`` given ``d``, for cells that run over sites and then parts."""

    def __init__(self, given: Gaussian) -> None:
        m, d = (own @ given.to_parts * (given.power or 1) for own in (_M, _D))
        flat = given.cov.reshape(len(given.cov), m.shape[1] ** 2)
        mm, md, dd = (
            (flat @ np.einsum("ja,jb->abj", *pair).reshape(-1, 3)).ravel()
            for pair in ((m, m), (m, d), (d, d))
        )
        self.power, self.weight = given.power, given.weight
        self.center, self.middle = (
            (given.mean @ m.T).ravel(),
            (given.mean @ d.T).ravel(),
        )
        self.spread = np.sqrt(np.maximum(dd, 1e-30))
        self.slope = md / self.spread
        self.sd = np.sqrt(np.maximum(mm - self.slope**2, 1e-30))

    def nodes_needed(self) -> Array:
        ends = [np.tanh((self.middle + z * self.spread) / 2) for z in (-2.5, 2.5)]
        bends = (-1, 1) if self.power else ends
        steepest = np.maximum(
            *(np.abs(self.slope - self.spread / 2 * own) for own in bends)
        )
        step = 1.0 if self.power else 1.6  # the sides of the triangle leave kinks
        return 1 + 2 * _REACH / step * np.sqrt(
            1 + (steepest / self.sd) ** 2 + (self.spread / 2) ** 2
        )

    def at(self, cells: Array, nodes: Array) -> tuple[Array, Array]:
        """Return ``|d| / 2`` and the means (nodes, cells) of ``m``, or of the logit."""
        half = np.abs(self.middle[cells] + self.spread[cells] * nodes[:, None]) / 2
        means = self.center[cells] + self.slope[cells] * nodes[:, None]
        return half, means if self.power else means - half - np.log1p(np.exp(-2 * half))


def _threshold(logits: Array, half: Array, power: float) -> Array:
    """Return the ``m`` that gives a part some logit, for the power 1 or 1/2."""
    rest = expit(-logits)
    if power == 1:
        return 1 - rest - np.minimum(rest / 2, rest - half)
    both = np.sqrt(np.maximum(rest / 2 - half * half, 0))
    return np.sqrt(1 - rest) - np.where(
        4 * half * half < rest, both, np.sqrt(rest) - half
    )


class _Batch:
    """The cdf of some cells of a mixture, by one rule."""

    def __init__(self, members: list[_Conditional], cells: Array, count: int) -> None:
        nodes = np.linspace(-_REACH, _REACH, count)
        self.cells, self._weights = (
            cells,
            np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum(),
        )
        self._terms = [(own, *own.at(cells, nodes), own.sd[cells]) for own in members]

    def cdf(self, logits: Array, some: Any = slice(None)) -> Array:
        total = np.zeros(len(logits))
        for own, half, means, sd in self._terms:
            limits = (
                _threshold(logits, half[:, some], own.power) if own.power else logits
            )
            chances = self._weights @ ndtr((limits - means[:, some]) / sd[some])
            total += own.weight * (
                chances * (logits > _LEAST_LOGIT) if own.power else chances
            )
        return total

    def moments(self) -> tuple[Array, Array, Array]:
        """Return the mean, sd and skewness of the first member's logit."""
        _, _, means, sd = self._terms[0]
        center = self._weights @ means
        gaps = means - center
        size = np.sqrt(sd**2 + self._weights @ (gaps * gaps))
        return center, size, self._weights @ (gaps * gaps * gaps) / size**3


def _batches(members: Sequence[Gaussian]) -> Iterator[_Batch]:
    given = [_Conditional(own) for own in members if own.weight or own is members[0]]
    rungs = np.searchsorted(
        _N_NODES, np.max([own.nodes_needed() for own in given], axis=0)
    )
    for rung, count in enumerate(_N_NODES):
        cells = np.flatnonzero(rungs == rung)
        for chunk in slices(len(cells), _VALUES_PER_CHUNK // count):
            yield _Batch(given, cells[chunk], count)


def marginal_cdf(members: Sequence[Gaussian], shares: Array) -> Array:
    """Return the chance (n, 3) that each part of a mixture is at most its share."""
    found, logits = np.full(shares.size, np.nan), logit(shares.clip(0, 1)).ravel()
    for batch in _batches(members):
        found[batch.cells] = batch.cdf(logits[batch.cells])
    return np.where(np.isinf(logits), logits > 0, found.clip(0, 1)).reshape(-1, 3)


def marginal_quantiles(members: Sequence[Gaussian], levels: Array) -> Array:
    """Return the shares' quantiles (levels, n, 3). The first member has the power 0."""
    found = np.full((len(levels), 3 * len(members[0].mean)), np.nan)
    for batch in _batches(members):
        center, size, skew = batch.moments()
        for own, z in zip(found, ndtri(levels), strict=True):
            shift = np.clip(skew * (z * z - 1) / 6, -1, 1)  # Cornish and Fisher's
            own[batch.cells] = _solve(batch.cdf, center + size * (z + shift), z, size)
    return expit(found).reshape(len(levels), -1, 3)


def _solve(cdf: Callable[[Array, Any], Array], x: Array, z: float, run: Array) -> Array:
    """Take bracketed secant steps on the probit of a cdf, which is nearly linear."""
    found, left = np.full(len(x), np.nan), np.arange(len(x))
    low, high, size = np.full(len(x), -np.inf), np.full(len(x), np.inf), run
    before = missed = None
    for turn in range(_MOST_STEPS):
        miss = (
            ndtri(np.clip(cdf(x, left if turn else slice(None)), 1e-300, 1 - 1e-16)) - z
        )
        low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
        if before is not None:
            rise = np.abs(miss - missed)
            run = np.abs(x - before) / np.maximum(rise, 1e-9)
        reach = size * 2.0**turn
        new = np.clip(x - miss * run, x - reach, x + reach)
        inside, closed = (new >= low) & (new <= high), np.isfinite(high - low)
        near = np.abs(miss) < 0.003
        halve = closed & ~near & (~inside | (turn > 5 and turn % 2 == 0))
        new[halve] = (low[halve] + high[halve]) / 2
        new = np.where(near & ~inside, x, new)
        done = near | (high - low < 1e-4 * size)
        found[left[done]] = new[done]
        if done.all():
            break
        left, before, missed, x, low, high, size = (
            own[~done] for own in (left, x, miss, new, low, high, size)
        )
    return found

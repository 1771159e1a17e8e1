"""A mixture of distributions of compositions."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from .._utils.typing import Array
from ._from_gaussians import FromGaussians
from ._integration import N_POINTS, sobol_points
from ._logistic_normal import LogisticNormal
from ._many_parts import MANY_PARTS
from ._power_normal import PowerNormal
from ._three_parts import Gaussian


class Mixture(FromGaussians):
    """Members with the same weights at every site. The first is logistic normal."""

    def __init__(
        self, members: Sequence[LogisticNormal | PowerNormal], weights: Array
    ) -> None:
        first = members[0]
        super().__init__(
            parts=first.parts, total=first.total, remainder=first.remainder
        )
        self._members, self._all_weights, self._limits = members, weights, first._limits
        self._used = [
            own for own, weight in zip(members, weights, strict=True) if weight
        ]
        self._weights = weights[weights > 0]

    def __len__(self) -> int:
        return len(self._members[0])

    def __getitem__(self, rows: Any) -> Self:
        return type(self)([own[rows] for own in self._members], self._all_weights)

    @property
    def _n_columns(self) -> int:
        return self._members[0]._n_columns

    def _average(self, values: list[Array]) -> Array:
        return np.tensordot(self._weights, values, 1)

    def mean(self) -> Array:
        return self._average([own.mean() for own in self._used])

    def std(self) -> Array:
        mean = self.mean()
        return np.sqrt(
            self._average(
                [own.std() ** 2 + (own.mean() - mean) ** 2 for own in self._used]
            )
        )

    def cov(self) -> Array:
        gaps = np.array([own.mean() for own in self._used]) - self.mean()
        between = np.einsum("m,mnj,mnk->njk", self._weights, gaps, gaps)
        return between + self._average([own.cov() for own in self._used])

    def points(self) -> tuple[Array, None]:
        """Share out one set of points, so that they cost what one member's would."""
        scores = sobol_points(self._n_columns + self.remainder - 1)
        ends = np.round(N_POINTS * np.append(0, self._weights.cumsum())).astype(int)
        pairs = zip(self._used, pairwise(ends), strict=True)
        return np.concatenate(
            [own._at(scores[:, a:b]) for own, (a, b) in pairs if a < b], axis=2
        ), None

    def cdf(self, x: ArrayLike) -> Array:
        if self.remainder and self._n_columns + 1 >= MANY_PARTS:  # each has a quick way
            return self._average([own.cdf(x) for own in self._used])
        return super().cdf(x)

    @property
    def _gaussians(self) -> list[Gaussian]:
        pairs = zip(self._members, self._all_weights, strict=True)
        return [own._gaussians[0]._replace(weight=weight) for own, weight in pairs]

    def logpdf(self, y: ArrayLike) -> Array:
        return logsumexp(
            [own.logpdf(y) for own in self._used], 0, self._weights[:, None]
        )

    @property
    def _scores_intervals(self) -> bool:
        return all(own._scores_intervals for own in self._used)

    def _log_probability(self, lower: Array, upper: Array) -> Array:
        found = [own._log_probability(lower, upper) for own in self._used]
        return logsumexp(found, 0, self._weights[:, None])

    def _draw(self, n: int, rng: np.random.Generator) -> Array:
        chosen = rng.choice(len(self._used), (len(self), 1, n), p=self._weights)
        return np.choose(chosen, [own._draw(n, rng) for own in self._used])

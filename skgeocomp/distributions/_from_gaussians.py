"""What is quick for three parts that are a transformation of Gaussians."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from .._compositions.log_ratios import ilr_basis
from .._utils.checks import check_probability
from .._utils.typing import Array
from ..texture import TextureSystem
from ._base import Distribution
from ._classes import class_probabilities
from ._three_parts import Gaussian, marginal_cdf, marginal_quantiles


class FromGaussians(Distribution):
    """Integrates along lines where it can, and goes by its points at other sites."""

    total: float

    @property
    @abstractmethod
    def _gaussians(self) -> list[Gaussian]:
        """The members of the mixture that it is."""

    @property
    def _is_ternary(self) -> bool:
        first = self._gaussians[0]
        return len(first.to_parts) == 3 and not first.power

    def quantile(self, q: ArrayLike) -> Array:
        if not self._is_ternary:
            return super().quantile(q)
        levels = check_probability("q", q)
        found = marginal_quantiles(self._gaussians, levels.ravel())
        found = found[:, :, : self._n_columns] * self.total
        if len(rows := np.flatnonzero(np.isnan(found).any(axis=(0, 2)))):
            found[:, rows] = Distribution.quantile(self[rows], levels.ravel())
        return found.reshape(*levels.shape, *found.shape[1:])

    def cdf(self, x: ArrayLike) -> Array:
        if not self._is_ternary:
            return super().cdf(x)
        limits = np.broadcast_to(self._thresholds(x), (len(self), self._n_columns))
        shares = np.pad(limits / self.total, [(0, 0), (0, int(self.remainder))])
        found = marginal_cdf(self._gaussians, shares)[:, : self._n_columns]
        if len(rows := np.flatnonzero(np.isnan(found).any(axis=1))):
            found[rows] = Distribution.cdf(self[rows], limits[rows])
        return found

    def _class_shares(self, order: list[int], system: TextureSystem) -> Array:
        found = np.zeros((len(self), len(system.classes)))
        for mean, cov, to_parts, power, weight in self._gaussians:
            if weight:
                turn = ilr_basis(3) @ to_parts[order]
                turned = (
                    cov.reshape(len(cov), turn.shape[1] ** 2) @ np.kron(turn, turn).T
                )
                found += weight * class_probabilities(
                    mean @ turn.T, turned.reshape(-1, 2, 2), power, system
                )
        if len(rows := np.flatnonzero(np.isnan(found[:, 0]))):
            found[rows] = Distribution._class_shares(self[rows], order, system)
        return found

"""One covariance for all outputs, over space and covariates, and its prior.

It is ``a R1(h) + b R2(h) M(covariates) + nugget``, with slopes of variance ``c`` in the
mean. The outputs' own covariance multiplies it, so only the variances' ratios matter.
"""

import numpy as np
from scipy.linalg import block_diag

from ..._spatial.geometry import Lags
from ..._utils.typing import Array
from ...kernels import Exponential
from ..data import spacing_and_extent
from ..parameters import Kind
from .algebra import Covariogram, Isotropic, Relevance, Variance

# The standard deviations of the log parameters, and of the log relevances among them.
_SPREAD, _RELEVANCE_SPREAD = 1.25, 1.0
_SEARCH_AXES = 4


class SharedCovariance:
    """The model for some sites, whose first ``n_axes`` columns are coordinates.

    The others are standardised covariates. ``groups`` numbers them, so that the
    indicators of one category share a relevance.
    """

    def __init__(self, sites: Array, n_axes: int, groups: Array) -> None:
        self.space, self.covariates = np.split(np.arange(sites.shape[1]), [n_axes])
        spacing, extent = spacing_and_extent(sites[:, :n_axes])
        extent, n_covariates = extent or 1.0, len(np.unique(groups))
        short = max(np.sqrt(spacing * extent) / 3, extent / 1000)
        self.names: list[str] = []
        self.kinds: list[Kind] = []
        self.center = np.zeros(0)
        self.nugget = self._add("nugget", Kind.NUGGET, 0.3)
        near: Covariogram = Variance(self._add("local_variance", Kind.VARIANCE, 0.3))
        near *= Isotropic(
            Exponential(), self.space, self._add("local_range", Kind.RANGE, short)
        )
        far: Covariogram = Variance(self._add("regional_variance", Kind.VARIANCE, 0.5))
        far *= Isotropic(
            Exponential(),
            self.space,
            self._add("regional_range", Kind.RANGE, extent / 2),
        )
        self.slopes = self._relevances = np.zeros(0, dtype=int)
        if n_covariates:
            self.slopes = np.full(
                len(groups),
                self._add("slope_variance", Kind.VARIANCE, 0.1 / n_covariates),
            )
            each = [
                self._add(f"relevance_{j + 1}", Kind.RELEVANCE, 0.9 / n_covariates)
                for j in range(n_covariates)
            ]
            self._relevances = np.array(each)[groups]
            far *= Relevance(self.covariates, self._relevances)
        self.term = near + far
        n_plain = len(self.center) - n_covariates
        self.precision = np.linalg.inv(
            block_diag(
                _SPREAD**2 * np.eye(n_plain),
                _RELEVANCE_SPREAD**2 * np.eye(n_covariates) + _SPREAD**2,
            )
        )

    def _add(self, name: str, kind: Kind, center: float) -> int:
        self.names.append(name)
        self.kinds.append(kind)
        self.center = np.append(self.center, np.log(center))
        return len(self.center) - 1

    def of_kind(self, *kinds: Kind) -> Array:
        """Mark the parameters of some kinds."""
        return np.array([kind in kinds for kind in self.kinds])

    def sill(self, theta: Array) -> float:
        """Return the variance of the terms, without the nugget and the slopes."""
        origin = np.zeros((1, len(self.space) + len(self.covariates)))
        return self.term(theta, Lags(origin, origin))[0].item()

    def metrics(self, theta: Array) -> tuple[Array, ...]:
        """Return the maps in which to seek neighbours: space, and the fitted metric.

        A search is slow in many dimensions, so that has only the most relevant ones.
        """
        each = np.eye(len(self.space) + len(self.covariates))
        if not len(self.covariates):
            return (each,)
        weights = np.exp(theta[self._relevances] / 2)
        best = np.argsort(-weights, kind="stable")[:_SEARCH_AXES]
        far = each[:, self.space] * np.exp(-theta[self.of_kind(Kind.RANGE)][-1])
        return each[:, self.space], np.hstack(
            [far, each[:, self.covariates[best]] * weights[best]]
        )

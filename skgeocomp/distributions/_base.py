"""What every batch of predictive distributions shares."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from .._utils.checks import check_probability
from .._utils.typing import Array


class Batch(ABC):
    """One distribution for each site."""

    @abstractmethod
    def quantile(self, q: ArrayLike) -> Array:
        """Return quantiles of each column, with the probabilities on the first axis."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability that each column is at most ``x``."""

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """Return equal-tailed intervals for each part or output.

        Parameters
        ----------
        level : float, default=0.95
            The probability inside each interval.

        Returns
        -------
        lower, upper : ndarray of shape (n_sites, n_columns)
            The ends of the intervals.
        """
        check_probability("level", level)
        lower, upper = self.quantile([(1 - level) / 2, (1 + level) / 2])
        return lower, upper

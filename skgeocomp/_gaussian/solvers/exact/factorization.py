"""What the exact solver needs from a factorised covariance matrix."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ...._utils.typing import Array
from ...covariance.terms import Term


class Factorization(ABC):
    """The covariance ``S`` of ``p`` outputs at ``n`` sites, factorised.

    A vector has shape (p, n). Its entries at unmeasured values are ignored, and
    come back as zero.
    """

    log_determinant: float

    @abstractmethod
    def solve(self, vectors: Array) -> Array:
        """Apply the inverse to a stack of vectors."""

    @abstractmethod
    def traces(self, terms: Sequence[Term]) -> Array:
        """Return ``trace(inv(S) dS)`` for each derivative in the terms.

        This may overwrite the factor, and so must be its last use.
        """

    @abstractmethod
    def double_traces(self, first: Term, second: Term) -> Array:
        """Return ``trace(inv(S) dS_a inv(S) dS_b)`` for each pair of derivatives."""

    @abstractmethod
    def precisions(self, rows: Array) -> Array:
        """Return the inverse's blocks (g, s, p, s, p) for sets of rows (g, s)."""

    @abstractmethod
    def explained(self, correlations: Sequence[Array]) -> Array:
        """Return the covariance (m, p, p) that the data explain at other sites.

        ``correlations`` holds each structure's, of shape (m, n).
        """

"""What a solver provides."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ..._utils.typing import Array
from ..covariance.terms import Covariance
from ..data import Data
from ..mean import Coefficients, Mean


class Evaluation(NamedTuple):
    """The log-likelihood with the mean profiled out.

    The score is by the raw coordinates of the `Covariance`. ``information`` is
    any cheap positive semidefinite estimate of minus the Hessian. Both are empty
    if derivatives were not asked for.
    """

    log_likelihood: float
    coefficients: Coefficients
    score: Array
    information: Array


class NewSites(NamedTuple):
    """Sites (m, d) to predict at with their design (m, q), and what to include."""

    sites: Array
    design: Array
    include_nugget: bool = True
    include_mean_error: bool = True

    def take(self, rows: slice | Array) -> "NewSites":
        """Return some of the sites."""
        return self._replace(sites=self.sites[rows], design=self.design[rows])


class Predictor(ABC):
    """A Gaussian field conditioned on data. Means are (m, p), covariances (m, p, p)."""

    #: How many sites to predict at a time.
    chunk_size: int

    @abstractmethod
    def mean(self, new: NewSites) -> Array:
        """Return the predictive means."""

    @abstractmethod
    def moments(self, new: NewSites) -> tuple[Array, Array]:
        """Return the predictive means and covariances."""

    @abstractmethod
    def leave_one_out(self) -> tuple[Array, Array]:
        """Return the moments of each observation given all the others."""

    @abstractmethod
    def sample(self, new: NewSites, n_draws: int, rng: np.random.Generator) -> Array:
        """Return joint draws, of shape (m, p, n_draws)."""


class Criterion(ABC):
    """A function of the covariance to maximise, for one data set.

    Methods raise `numpy.linalg.LinAlgError` if the covariance is numerically singular.
    """

    def __init__(self, data: Data) -> None:
        self.data = data

    @abstractmethod
    def evaluate(
        self, covariance: Covariance, mean: Mean, derivatives: bool = True
    ) -> Evaluation:
        """Return the value, and if asked its score and information."""

    @abstractmethod
    def cost(self, n_structures: int) -> float:
        """Return a rough time for one evaluation, in seconds."""

    def approximation(self) -> "Criterion | None":
        """Return a cheaper criterion with about the same maxima, if there is one."""
        return None


class Solver(Criterion):
    """The log-likelihood of a data set, and predictions from it."""

    name: ClassVar[str]

    @abstractmethod
    def expected_information(self, covariance: Covariance, mean: Mean) -> Array:
        """Return Fisher's information about the raw coordinates."""

    @abstractmethod
    def precision_products(self, covariance: Covariance, vectors: Array) -> Array:
        """Return ``u' inv(S) v`` for every pair from a stack of vectors (p, n)."""

    @abstractmethod
    def predictor(
        self,
        covariance: Covariance,
        mean: Mean,
        coefficients: Coefficients | None = None,
    ) -> Predictor:
        """Condition the field on the data; known ``coefficients`` may save work."""


def inseparable_rows(rows: Array) -> ValueError:
    """Return the error for rows without which the mean cannot be estimated."""
    return ValueError(
        f"The rows at positions {rows[:8].tolist()} cannot be left out: each alone "
        "determines a coefficient of the mean, as the only sample of a category "
        "does. Merge rare categories or drop that covariate."
    )

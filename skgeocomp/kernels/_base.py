"""What every kernel provides."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from sklearn.base import BaseEstimator

from .._utils.checks import check_choice
from .._utils.typing import Array
from ..persistence import _Saved


class Kernel(_Saved, BaseEstimator, ABC):
    """Base class of kernels.

    A subclass implements :meth:`correlation` and :meth:`range_derivative`. The
    function must be positive definite in the dimension of the coordinates,
    which is three for longitude and latitude.

    Parameters
    ----------
    anisotropy : bool, default=False
        Whether to estimate geometric anisotropy in the plane of the first two
        coordinates. ``phi`` is then the range along the major axis,
        ``anisotropy_angle`` that axis's direction in degrees clockwise from
        north, and ``anisotropy_ratio`` the minor range over the major.

    Examples
    --------
    >>> import numpy as np
    >>> from skgeocomp.kernels import Kernel
    >>> class Stable(Kernel):
    ...     def correlation(self, u):
    ...         return np.exp(-(u**1.5))
    ...
    ...     def range_derivative(self, u, correlation):
    ...         return 1.5 * u**1.5 * correlation
    >>> Stable()([0, 10], phi=10).round(3)
    array([1.   , 0.368])
    """

    # Whether the likelihood tends to have many maxima along the range.
    _multimodal: ClassVar[bool] = False

    def __init__(self, *, anisotropy: bool = False) -> None:
        self.anisotropy = anisotropy

    @abstractmethod
    def correlation(self, u: Array) -> Array:
        """Return the correlation, as a new array.

        Parameters
        ----------
        u : ndarray
            Distances divided by the range parameter.

        Returns
        -------
        ndarray
            The correlations.
        """

    @abstractmethod
    def range_derivative(self, u: Array, correlation: Array) -> Array:
        """Return the derivative of the correlation with respect to ``log(phi)``.

        Parameters
        ----------
        u : ndarray
            Distances divided by the range parameter.
        correlation : ndarray
            The correlations at ``u``, to save computing them again.

        Returns
        -------
        ndarray
            ``-u`` times the slope of the correlation at ``u``.
        """

    def __call__(self, h: ArrayLike, phi: float = 1.0) -> Array:
        """Return the correlation at distances ``h`` for the range parameter ``phi``."""
        self._check()
        u = np.abs(np.asarray(h, dtype=float)) / phi
        return self.correlation(np.atleast_1d(u)).reshape(u.shape)

    def practical_range(self, phi: float = 1.0) -> float:
        """Return the distance at which the correlation has fallen to 0.05.

        Parameters
        ----------
        phi : float, default=1.0
            The range parameter.

        Returns
        -------
        float
            The distance, in the units of ``phi``.
        """
        upper = 1.0
        while self(upper) > 0.05:
            upper *= 2
        return phi * brentq(lambda u: float(self(u)) - 0.05, 0, upper)

    def _check(self) -> None:
        """Raise if a parameter is invalid."""
        check_choice("anisotropy", self.anisotropy, (True, False))

    def _estimated(self) -> dict[str, tuple[float, float]]:
        """Return the positive attributes to estimate, with their search limits."""
        return {}

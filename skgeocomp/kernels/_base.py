"""What every kernel provides."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from sklearn.base import BaseEstimator

from .._utils.checks import check_choice, check_positive
from .._utils.typing import Array
from ..persistence import _Saved


class Kernel(_Saved, BaseEstimator, ABC):
    """Base class of kernels.

    A subclass implements :meth:`correlation` and :meth:`range_derivative`. The
    function must be positive definite in the dimension of the coordinates,
    which is three for longitude and latitude. To have attributes of the kernel
    estimated, name them in :meth:`shape_parameters`.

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
    ...     def __init__(self, power=1.5, *, anisotropy=False):
    ...         self.power, self.anisotropy = power, anisotropy
    ...
    ...     def correlation(self, u):
    ...         return np.exp(-(u**self.power))
    ...
    ...     def range_derivative(self, u, correlation):
    ...         return self.power * u**self.power * correlation
    ...
    ...     def shape_parameters(self):
    ...         return {"power": (0.1, 2.0)}
    >>> Stable()([0, 10], phi=10).round(3)
    array([1.   , 0.368])
    """

    # Whether the likelihood tends to have many maxima along the range.
    _multimodal: ClassVar[bool] = False
    # A shape parameter may be fixed up to this, even beyond its search limits.
    _largest_shape: ClassVar[float] = 0.0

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

    def shape_parameters(self) -> dict[str, tuple[float, float]]:
        """Name the attributes to estimate; by default none.

        Each starts from its own value, and joins ``params_`` under its own name, so
        it can be fixed and profiled like any other parameter.

        Returns
        -------
        dict
            For each attribute, the positive limits between which it is sought. The
            kernel must be valid throughout them.
        """
        return {}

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
            The distance, in the units of ``phi``; infinite if it never falls so far.
        """
        upper = 1.0
        while self(upper) > 0.05:
            upper *= 2
            if upper > 1e100:
                return np.inf
        return phi * brentq(lambda u: float(self(u)) - 0.05, 0, upper)

    def _check(self) -> None:
        """Raise if a parameter is invalid."""
        check_choice("anisotropy", self.anisotropy, (True, False))
        for name, (low, high) in self.shape_parameters().items():
            check_positive(name, getattr(self, name, None))
            if not 0 < low < high < np.inf:
                raise ValueError(
                    f"The limits of {name} must be positive, finite and rising; got "
                    f"{low!r} and {high!r}. Correct the kernel's shape_parameters."
                )

    def _scale(self) -> float:
        """Return the distance, over ``phi``, within which most of the shape lies.

        That is the practical range, unless a long tail puts it far beyond the
        steepest part of the curve.
        """
        u = np.geomspace(1e-4, 1e4, 161)
        steepest = u[self.range_derivative(u, self.correlation(u)).argmax()]
        return min(self.practical_range(), 5 * float(steepest))

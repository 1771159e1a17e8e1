"""The bivariate Matérn model."""

from collections.abc import Mapping, Sequence

from .._spatial.coordinates import Columns
from .._utils.typing import Seed
from ..kernels import Kernel
from ._base import GaussianRegressor
from ._solvers import Vecchia


class MaternBivariateRegressor(GaussianRegressor):
    """Cokriging of two outputs that each have their own smoothness.

    Both covariances and the cross-covariance are Matérn functions (Gneiting,
    Kleiber and Schlather 2010). The more they differ, the lower the bound on
    ``spatial_corr_1_2``; the fit stays within that exact bound, in the dimension
    of the coordinates (three for longitude and latitude).

    For compositions of three parts, use
    ``LogRatioRegressor(MaternBivariateRegressor())``. The result then depends on
    the choice of log-ratios.

    Parameters
    ----------
    nu : tuple of float, default=(0.5, 0.5)
        The smoothness of each output. The cross smoothness is their mean; in the
        full model a third value, no smaller than that, can set it.
    model : {"parsimonious", "full"}, default="parsimonious"
        Whether the three functions share one range ``phi``, or have the ranges
        ``phi_1``, ``phi_2`` and ``phi_1_2``.
    nugget : {"correlated", "independent"} or None, default="correlated"
        The form of the nugget's covariance.
    estimate_nu : bool, default=False
        Whether to estimate ``nu_1``, ``nu_2`` and, in the full model, ``nu_1_2``,
        starting from ``nu``.
    trend, coords, geographic, method, solver, optimizer
        As in :class:`CoKriging`.
    fixed, initial, random_state, n_jobs, verbose
        As in :class:`CoKriging`.

    Attributes
    ----------
    params_ : Series
        The parameters, named as above and as in :class:`CoKriging`, whose other
        attributes this has too.
    kernel_ : list of Matern
        The kernels of the first output, the second and their cross-covariance.

    Examples
    --------
    >>> from skgeocomp import LogRatioRegressor, MaternBivariateRegressor
    >>> from skgeocomp.datasets import load_pivot
    >>> X, y = load_pivot(return_X_y=True)
    >>> model = LogRatioRegressor(MaternBivariateRegressor(nu=(0.5, 1.5))).fit(X, y)
    >>> model.params_[["phi", "spatial_corr_1_2"]].round(2).to_dict()
    {'phi': 62.97, 'spatial_corr_1_2': 0.87}
    """

    _family = "bivariate_matern"

    def __init__(
        self,
        nu: Sequence[float] = (0.5, 0.5),
        model: str = "parsimonious",
        nugget: str | None = "correlated",
        *,
        estimate_nu: bool = False,
        trend: str = "constant",
        coords: Columns = None,
        geographic: bool | str = "auto",
        method: str = "ml",
        solver: str | Vecchia = "auto",
        optimizer: str = "auto",
        fixed: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.nu = nu
        self.model = model
        self.nugget = nugget
        self.estimate_nu = estimate_nu
        self.trend = trend
        self.coords = coords
        self.geographic = geographic
        self.method = method
        self.solver = solver
        self.optimizer = optimizer
        self.fixed = fixed
        self.initial = initial
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def kernel_(self) -> list[Kernel]:
        """The kernels of the two outputs and of their cross-covariance."""
        kernels = self._fitted().kernels
        return kernels if len(kernels) == 3 else kernels * 3

"""The bivariate Matérn model."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._gaussian.covariance.bivariate_matern import BivariateMatern
from .._gaussian.covariance.coregionalization import Coregionalization
from .._gaussian.covariance.model import CovarianceModel
from .._gaussian.data import Scales
from .._gaussian.parameters import Params
from .._spatial.coordinates import Columns
from .._utils.checks import check_choice
from .._utils.typing import Seed
from ..kernels import Matern
from ._inference import InferenceMethods
from ._prediction import PredictionMethods
from ._setup import Options
from ._solvers import Vecchia
from ._variogram import VariogramMethods


class MaternBivariateRegressor(PredictionMethods, InferenceMethods, VariogramMethods):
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

    @staticmethod
    def _covariance_model(options: Options, scales: Scales) -> CovarianceModel:
        if len(scales.cov) != 2:
            raise ValueError(
                f"MaternBivariateRegressor models two outputs, not {len(scales.cov)}. "
                "For a composition of three parts, wrap it: "
                "LogRatioRegressor(MaternBivariateRegressor()). For other numbers of "
                "outputs or parts, use CoKriging or CompositionalCoKriging."
            )
        check_choice("model", options["model"], ("parsimonious", "full"))
        check_choice("estimate_nu", options["estimate_nu"], (True, False))
        full, estimate_nu = options["model"] == "full", bool(options["estimate_nu"])
        nu, nugget = _smoothnesses(options["nu"], full), options["nugget"]
        if nu[0] == nu[1] and not (full or estimate_nu):  # this case decouples
            return Coregionalization(
                scales=scales, nugget=nugget, kernels=(Matern(nu[0]),)
            )
        return BivariateMatern(
            scales=scales, nugget=nugget, nu=nu, full=full, estimate_nu=estimate_nu
        )

    def _adopt(self, model: CovarianceModel, params: Params) -> None:
        kernels = [s.correlation.kernel for s in model.covariance(params).structures]
        self.kernel_ = kernels if len(kernels) == 3 else kernels * 3


def _smoothnesses(nu: Sequence[float], full: bool) -> tuple[float, float, float]:
    if np.shape(nu) != (2,) and not (full and np.shape(nu) == (3,)):
        raise ValueError(
            "nu must hold two smoothnesses, or with model='full' perhaps a third for "
            f"the cross-covariance; got {nu!r}."
        )
    for value in nu:
        Matern(value)._check()
    least = (nu[0] + nu[1]) / 2
    if len(nu) == 3 and nu[2] < least - 1e-12:
        raise ValueError(
            f"The cross smoothness must be at least the mean of the others, {least:g}; "
            f"got {nu[2]!r}."
        )
    return float(nu[0]), float(nu[1]), float(max([least, *nu[2:]]))

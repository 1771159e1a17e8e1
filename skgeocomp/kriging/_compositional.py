"""Cokriging of compositions."""

from collections.abc import Mapping

from sklearn.base import BaseEstimator

from .._estimator.log_ratio_model import LogRatioModel
from .._spatial.coordinates import Columns
from .._utils.checks import check_choice
from .._utils.typing import Seed
from ..kernels._names import KernelLike
from ..preprocessing import ALR, CLR, ILR
from ._cokriging import CoKriging
from ._solvers import Vecchia


class CompositionalCoKriging(LogRatioModel):
    """Likelihood-based kriging of compositions.

    This is :class:`CoKriging` of the log-ratios. Predictions are expectations on
    the simplex: positive, in the units of y, and summing to its total. With the
    default ``coregionalization`` and ``nugget``, or with a lower rank, they do not
    depend on the choice of log-ratios.

    Parameters
    ----------
    kernel : str, Kernel or list of them, default="exponential"
        "exponential", "matern32", "matern52", "gaussian", "spherical",
        "rational_quadratic" or an object from :mod:`skgeocomp.kernels`. A list
        gives nested structures.
    coregionalization : {"full", "common"} or int, default="full"
        The rank of each spatial covariance matrix. "common" is rank 1, the model
        of Martins, Ribeiro and Bonat.
    nugget : {"correlated", "independent"} or None, default="correlated"
        The form of the nugget's covariance.
    trend : {"constant", "linear", "quadratic"}, default="constant"
        The mean's polynomial in the coordinates.
    coords : list of str or int, default=None
        The one to three columns of X that are coordinates; by default the first
        two. Every other column is a covariate, and enters the mean linearly.
    geographic : bool or "auto", default="auto"
        Whether the coordinates are longitude and latitude, so that distances are
        in km. "auto" is true if the columns are named so.
    transformer : ALR, CLR or ILR, default=None
        The log-ratios, and the handling of zeros, the total and any remainder. By
        default ``ALR()``. Of centred log-ratios, all but the last are modelled.
    back_transform : {"quadrature", "simulation", "delta"}, default="quadrature"
        How means and standard deviations of the parts are computed; see
        :class:`~skgeocomp.simplex.LogisticNormal`.
    method, solver, optimizer, fixed, initial, random_state, n_jobs, verbose
        As in :class:`CoKriging`.
    censoring : bool, default=False
        Whether non-detects (0), values above a limit and missing parts (NaN) enter the
        likelihood as intervals, in place of replacement. The fit is then a stochastic
        EM, seeded by ``random_state`` or else by a fixed seed, and predictions average
        over its imputations. It has no ``log_likelihood_`` (NaN) or standard errors.

    Attributes
    ----------
    params_ : Series
        The parameters of the log-ratios, named as in :class:`CoKriging`, whose
        other attributes this has too.
    log_likelihood_ : float
        That of additive log-ratios whatever the transformer, so that models with
        different transformers compare. Likewise ``aic_`` and ``bic_``.
    regressor_ : CoKriging
        The fitted model of the log-ratios.
    transformer_ : ALR, CLR or ILR
        The fitted transformer.
    total_ : float
        What the predicted parts, with any remainder, sum to.
    completed_ : DataFrame or ndarray
        The training y with its unknown cells at their conditional means, or without
        ``censoring``, with its zeros replaced.

    See Also
    --------
    LogRatioRegressor : Any regressor behind a log-ratio transformation.

    Examples
    --------
    >>> import pandas as pd
    >>> from skgeocomp import CompositionalCoKriging
    >>> from skgeocomp.datasets import load_pivot
    >>> X, y = load_pivot(return_X_y=True)
    >>> model = CompositionalCoKriging().fit(X, y)
    >>> mean, std = model.predict(pd.DataFrame({"x": [90], "y": [90]}), return_std=True)
    >>> mean.round(1), std.round(1)
    (array([[32.9, 22.5, 44.6]]), array([[5.7, 2.7, 7.3]]))
    """

    def __init__(
        self,
        kernel: KernelLike = "exponential",
        *,
        coregionalization: str | int = "full",
        nugget: str | None = "correlated",
        trend: str = "constant",
        coords: Columns = None,
        geographic: bool | str = "auto",
        transformer: ALR | CLR | ILR | None = None,
        back_transform: str = "quadrature",
        method: str = "ml",
        solver: str | Vecchia = "auto",
        optimizer: str = "auto",
        fixed: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        censoring: bool = False,
    ) -> None:
        self.kernel = kernel
        self.coregionalization = coregionalization
        self.nugget = nugget
        self.trend = trend
        self.coords = coords
        self.geographic = geographic
        self.transformer = transformer
        self.back_transform = back_transform
        self.method = method
        self.solver = solver
        self.optimizer = optimizer
        self.fixed = fixed
        self.initial = initial
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.censoring = censoring

    def _censors(self) -> bool:
        check_choice("censoring", self.censoring, (True, False))
        return bool(self.censoring)

    def _make_regressor(self) -> BaseEstimator:
        names = CoKriging().get_params(deep=False)
        return CoKriging(**{name: getattr(self, name) for name in names})

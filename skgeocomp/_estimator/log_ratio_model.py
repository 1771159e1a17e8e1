"""A regressor behind a log-ratio transformation: the shared implementation."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._compositions.log_ratios import invert_contrast
from .._utils.checks import check_choice, labelled, make_generator
from .._utils.parallel import run, single_threaded_blas, slices
from .._utils.typing import Array, Seed
from ..distributions._logistic_normal import BACK_TRANSFORMS
from ..distributions._normal import MultivariateNormal
from ..preprocessing import ALR, CLR, ILR
from ..simplex import LogisticNormal
from .base import CompositionRegressor, moments
from .delegation import (
    WrapsEstimator,
    call_final_step,
    final_step,
    fitted_attribute,
    regressor_offers,
)

_ROWS_PER_CHUNK = 2**14


class LogRatioModel(WrapsEstimator, CompositionRegressor):
    """Transform the parts, fit a regressor, and carry its answers back."""

    _wrapped = "regressor_"
    transformer: ALR | CLR | ILR | None
    back_transform: str
    random_state: Seed
    n_jobs: int | None

    @abstractmethod
    def _make_regressor(self) -> BaseEstimator:
        """Return an unfitted regressor for the log-ratios."""

    def _fit_regressor(
        self, regressor: BaseEstimator, X: Any, z: Array
    ) -> BaseEstimator:
        return regressor.fit(X, z)

    def _normal(self, X: ArrayLike, *included: bool) -> MultivariateNormal:
        return call_final_step(self.regressor_, "predict_distribution", X, *included)

    def _make_transformer(self) -> Any:
        if not isinstance(self.transformer, ALR | CLR | ILR | None):
            raise ValueError(
                "transformer must be an ALR, CLR or ILR object, such as ILR(); got "
                f"{self.transformer!r}."
            )
        transformer = ALR() if self.transformer is None else clone(self.transformer)
        return transformer.set_output(transform="default")

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the model of the log-ratios.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Coordinates and covariates.
        y : array-like of shape (n_samples, n_parts)
            Compositions, in any unit.

        Returns
        -------
        self
            The fitted estimator.
        """
        check_choice("back_transform", self.back_transform, BACK_TRANSFORMS)
        transformer, regressor = self._make_transformer(), self._make_regressor()
        parts = self._check_training(X, y)
        z = transformer.fit_transform(y)
        if hasattr(final_step(regressor), "predict_distribution"):
            z = z[:, : parts.shape[1] - 1]  # all the centred log-ratios are singular
        self.regressor_ = self._fit_regressor(regressor, X, z)
        self.transformer_, self.total_, self._y = transformer, transformer.total_, parts
        self._contrast = transformer.contrast_[: z.shape[1]]
        self._seed = 0
        if self.back_transform == "simulation":
            self._seed = int(make_generator(self.random_state).integers(2**31))
        self._remember_targets(y, parts)
        return self

    params_ = fitted_attribute("regressor_", "params_", "The log-ratios' parameters.")
    kernel_ = fitted_attribute("regressor_", "kernel_", "The fitted kernel.")
    n_params_ = fitted_attribute("regressor_", "n_params_", "How many were estimated.")
    converged_ = fitted_attribute(
        "regressor_", "converged_", "Whether the fit converged."
    )
    n_iter_ = fitted_attribute("regressor_", "n_iter_", "The optimiser's steps.")
    solver_ = fitted_attribute("regressor_", "solver_", "The solver that was used.")
    geographic_ = fitted_attribute("regressor_", "geographic_", "Whether X is lon/lat.")

    @property
    def X_train_(self) -> Any:
        """The training X, as a DataFrame if its columns had names."""
        check_is_fitted(self)
        return self.regressor_.X_train_

    @property
    def y_train_(self) -> Any:
        """The training y, as a DataFrame if its columns had names."""
        check_is_fitted(self)
        return labelled(self._y, self.target_names_)

    @property
    def _gaussian(self) -> Any:
        check_is_fitted(self)
        return final_step(self.regressor_)

    @property
    def _to_alr(self) -> float:
        """What the change to additive log-ratios adds to the log-likelihood."""
        n_rows = self._gaussian._n_likelihood_rows
        return n_rows * float(np.linalg.slogdet(self._contrast[:, :-1])[1])

    @property
    def log_likelihood_(self) -> float:
        """The log-likelihood of the additive log-ratios."""
        return self._gaussian.log_likelihood_ + self._to_alr

    @property
    def aic_(self) -> float:
        """Akaike's information criterion."""
        return self._gaussian.aic_ - 2 * self._to_alr

    @property
    def bic_(self) -> float:
        """The Bayesian information criterion."""
        return self._gaussian.bic_ - 2 * self._to_alr

    def _to_simplex(self) -> Callable[[MultivariateNormal], LogisticNormal]:
        check_choice("back_transform", self.back_transform, BACK_TRANSFORMS)
        settings = (
            self._contrast,
            self.total_,
            self.target_names_,
            self.back_transform,
            self._seed,
        )
        return lambda normal: LogisticNormal._of(normal, *settings)

    def _summarize(self, normal: MultivariateNormal, return_std: bool) -> Any:
        convert = self._to_simplex()
        chunks = [normal[rows] for rows in slices(len(normal), _ROWS_PER_CHUNK)]
        with single_threaded_blas():
            found = run(
                lambda own: moments(convert(own), True),
                chunks,
                self.n_jobs,
                threads="prefer",
            )
        mean, std = np.concatenate(found, axis=1)
        return (mean, std) if return_std else mean

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Predict the composition of a new sample at each site.

        Parameters
        ----------
        X : array-like of shape (n_sites, n_features)
            Coordinates and covariates.
        return_std : bool, default=False
            Whether to return each part's standard deviation too.

        Returns
        -------
        mean : ndarray of shape (n_sites, n_parts)
            The expected compositions, in the column order and units of y.
        std : ndarray of shape (n_sites, n_parts)
            Only if ``return_std``.
        """
        check_is_fitted(self)
        return self._summarize(self._normal(X), return_std)

    def predict_distribution(
        self, X: ArrayLike, include_nugget: bool = True, include_mean_error: bool = True
    ) -> LogisticNormal:
        """Return the predictive distribution at each site.

        Parameters
        ----------
        X : array-like of shape (n_sites, n_features)
            Coordinates and covariates.
        include_nugget : bool, default=True
            Whether to describe a new sample, or the surface beneath it.
        include_mean_error : bool, default=True
            Whether to allow for the mean being estimated (ordinary or universal
            kriging), or to treat it as known (simple kriging).

        Returns
        -------
        LogisticNormal
            One distribution for each site, in the units of y.
        """
        check_is_fitted(self)
        return self._to_simplex()(self._normal(X, include_nugget, include_mean_error))

    @available_if(regressor_offers("loo_distribution"))
    def loo_distribution(self) -> LogisticNormal:
        """Return each training row's distribution given all the other rows.

        It is computed in closed form, with the covariance parameters held and
        the mean estimated afresh.

        Returns
        -------
        LogisticNormal
            One distribution for each training row.
        """
        return self._to_simplex()(self._gaussian.loo_distribution())

    @available_if(regressor_offers("loo_distribution"))
    def loo_predict(self, return_std: bool = False) -> Any:
        """Predict each training row from all the others; see :meth:`loo_distribution`.

        Parameters
        ----------
        return_std : bool, default=False
            Whether to return each part's standard deviation too.

        Returns
        -------
        mean : ndarray of shape (n_samples, n_parts)
            The expected compositions.
        std : ndarray of shape (n_samples, n_parts)
            Only if ``return_std``.
        """
        return self._summarize(self._gaussian.loo_distribution(), return_std)

    @available_if(regressor_offers("sample_y"))
    def sample_y(
        self,
        X: ArrayLike,
        n_samples: int = 1,
        random_state: Seed = None,
        **included: bool,
    ) -> Array:
        """Draw compositions jointly at the sites, conditionally on the training data.

        Parameters
        ----------
        X : array-like of shape (n_sites, n_features)
            Coordinates and covariates.
        n_samples : int, default=1
            Number of draws.
        random_state : int, Generator, RandomState or None, default=None
            Source of randomness; by default the estimator's.
        **included : bool
            ``include_nugget`` and ``include_mean_error``, as in
            :meth:`predict_distribution`.

        Returns
        -------
        ndarray of shape (n_sites, n_parts, n_samples)
            The draws.
        """
        check_is_fitted(self)
        seed = self.random_state if random_state is None else random_state
        z = call_final_step(self.regressor_, "sample_y", X, n_samples, seed, **included)
        return _invert_draws(z, self._contrast, self.total_)

    @available_if(regressor_offers("simulate"))
    def simulate(
        self,
        X: ArrayLike,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        params: Mapping[str, float] | None = None,
    ) -> Array:
        """Draw new surveys from the model, ignoring the training compositions.

        Parameters
        ----------
        X : array-like of shape (n_sites, n_features)
            Coordinates and covariates.
        n_samples : int, default=1
            Number of surveys.
        random_state : int, Generator, RandomState or None, default=None
            Source of randomness; by default the estimator's.
        params : dict, default=None
            Parameter values to use in place of the fitted ones. An unfitted
            estimator needs all that are not in ``fixed``, except that
            coefficients of the mean default to zero.

        Returns
        -------
        ndarray of shape (n_sites, n_parts, n_samples)
            The draws. From an unfitted estimator they sum to the transformer's
            ``total``, or else to 1.
        """
        seed = self.random_state if random_state is None else random_state
        if hasattr(self, "regressor_"):
            z = call_final_step(
                self.regressor_, "simulate", X, n_samples, seed, params=params
            )
            return _invert_draws(z, self._contrast, self.total_)
        z = self._make_regressor().simulate(X, n_samples, seed, params=params)
        transformer = self._make_transformer().set_params(detection_limit=None)
        transformer.fit(np.ones((1, z.shape[1] + 1)))
        return _invert_draws(z, transformer.contrast_[: z.shape[1]], transformer.total_)


def _invert_draws(z: Array, contrast: Array, total: float) -> Array:
    by_draw = z.reshape(len(z), len(contrast), -1).transpose(0, 2, 1)
    return invert_contrast(by_draw, contrast, total).transpose(0, 2, 1)

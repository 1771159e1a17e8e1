"""Fitting, shared by the Gaussian models."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted
from tqdm.auto import tqdm

from .._estimator.base import Cached, Regressor
from .._estimator.validation import check_features, check_values
from .._gaussian.covariance.model import CovarianceModel
from .._gaussian.data import Scales
from .._gaussian.fitting.problem import Fit, Problem
from .._gaussian.fitting.search import Search
from .._gaussian.fitting.variogram import VariogramCriterion
from .._gaussian.parameters import Params
from .._utils.checks import feature_names, labelled
from ._diagnostics import warn_about
from ._setup import (
    Options,
    Setup,
    check_options,
    check_params,
    check_replicates,
    set_up,
)


class GaussianBase(Cached, Regressor):
    """A Gaussian field with a linear mean; subclasses supply the covariance model.

    The fitted state is plain: options, parameters and training arrays. The
    engine's objects are kept in ``_cache``, and rebuilt on first use if missing.
    """

    n_jobs: int | None
    verbose: int

    @staticmethod
    @abstractmethod
    def _covariance_model(options: Options, scales: Scales) -> CovarianceModel:
        """Return the covariance model that the options describe."""

    def _adopt(self, model: CovarianceModel, params: Params) -> None:
        """Record what is particular to a subclass about the fitted model."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Estimate the parameters.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Coordinates and covariates.
        y : array-like of shape (n_samples, n_outputs) or (n_samples,)
            Real values. NaN means not measured there.

        Returns
        -------
        self
            The fitted estimator.
        """
        options = self._current_options()
        features = check_features(self, X, reset=True)
        values = check_values(self, y, len(features), allow_nan=True)
        names = feature_names(self)
        setup = set_up(
            self._covariance_model, options, features, names, values, self.n_jobs
        )
        check_replicates(setup, X)
        fit = self._maximize(setup.problem, options)
        model, params = setup.problem.model.canonical(fit.params)
        problem = Problem(model, setup.problem.mean, setup.problem.solver)

        self._X, self._y, self._options = features, values, options
        self._cache = {"setup": setup._replace(problem=problem)}
        self._cache["coefficients"] = fit.evaluation.coefficients
        if options["solver"] == "auto":
            options["solver"] = problem.solver.name
        self._remember_targets(y, values)
        self._params = problem.mean.params(fit.evaluation.coefficients.value)
        self._params |= {name: float(params[name]) for name in model.names}
        self._adopt(model, params)
        self.geographic_ = setup.layout.coordinates.geographic
        self.method_, self.solver_ = options["method"], problem.solver.name
        self.converged_, self.n_iter_ = bool(fit.converged), fit.n_iter
        self.n_params_ = problem.mean.n_free + model.n_free(params)
        self.log_likelihood_ = fit.log_likelihood
        n_sites = len(problem.solver.data.sites)
        integrated = fit.evaluation.coefficients.integrated_root.shape[1]
        self._n_likelihood_rows = n_sites - integrated / len(model.scales.cov)
        self.aic_ = 2 * self.n_params_ - 2 * fit.log_likelihood
        self.bic_ = float(np.log(n_sites)) * self.n_params_ - 2 * fit.log_likelihood
        warn_about(problem, fit._replace(params=params), self.n_params_, self.method_)
        return self

    def _current_options(self) -> dict[str, Any]:
        """Return a checked copy of the options, which ``set_params`` cannot change."""
        options = self.get_params(deep=False)
        del options["random_state"], options["n_jobs"], options["verbose"]
        check_options(options)
        for name, value in options.items():
            options[name] = (
                dict(value) if isinstance(value, Mapping | pd.Series) else value
            )
        return {name: clone(value, safe=False) for name, value in options.items()}

    def _maximize(self, problem: Problem, options: Options) -> Fit:
        model = problem.model
        initial = check_params(
            "initial", options["initial"], problem.mean.names + model.names
        )
        initial = {name: initial[name] for name in model.names if name in initial}
        for block in model.blocks:
            block.check(initial)
        bar = tqdm(desc="Fitting", unit=" steps", disable=not self.verbose)

        def report(log_likelihood: float) -> None:
            bar.set_postfix(log_likelihood=f"{log_likelihood:.3f}", refresh=False)
            bar.update()

        try:
            with bar, problem.threads():
                search = Search(options["optimizer"], report if self.verbose else None)
                if options["method"] != "variogram":
                    return search.maximize(problem, initial)
                directional = any("anisotropy" in name for name in model.names)
                misfit = VariogramCriterion(
                    problem.solver.data, model.scales, problem.mean, directional
                )
                fit = search.maximize(replace(problem, surrogate=misfit), initial)
                return fit._replace(
                    evaluation=problem.evaluate(fit.params, derivatives=False)
                )
        except np.linalg.LinAlgError:
            raise ValueError(
                "The covariance matrix is numerically singular at the fixed or initial "
                "values. Allow a nugget, or use a shorter range or a rougher kernel."
            ) from None

    @property
    def params_(self) -> pd.Series:
        """The parameters by name, fixed ones included."""
        check_is_fitted(self)
        return pd.Series(self._params, name="estimate")

    @property
    def X_train_(self) -> Any:
        """The training X, as a DataFrame if its columns had names."""
        check_is_fitted(self)
        return labelled(self._X, feature_names(self))

    @property
    def y_train_(self) -> Any:
        """The training y, as a DataFrame if its columns had names."""
        check_is_fitted(self)
        return labelled(self._y, self.target_names_ if self._y.ndim == 2 else None)

    @property
    def _setup(self) -> Setup:
        def build() -> Setup:
            names = feature_names(self)
            return set_up(
                self._covariance_model,
                self._options,
                self._X,
                names,
                self._y,
                self.n_jobs,
            )

        return self._cached("setup", build)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_params")

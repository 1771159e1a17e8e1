"""The likelihood-ratio test of nested models."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._estimator.resampling import quiet_clone, replicate, simulated_targets
from .._utils.checks import check_count, warn
from .._utils.parallel import run
from .._utils.typing import Array, Seed
from ..exceptions import ZeroReplacementWarning
from ..simplex import closure


@dataclass(frozen=True)
class LikelihoodRatioResult:
    """The outcome of :func:`likelihood_ratio_test`.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood.
    df : int
        The number of extra parameters.
    pvalue : float
        The probability of so large a statistic under the null model.
    method : {"chi2", "bootstrap"}
        Where the p-value comes from.

    Examples
    --------
    >>> from skgeocomp.inference import LikelihoodRatioResult
    >>> LikelihoodRatioResult(3.84, 1, 0.05, "chi2").pvalue
    0.05
    """

    statistic: float
    df: int
    pvalue: float
    method: str


def likelihood_ratio_test(
    null: Any,
    alternative: Any,
    *,
    n_bootstrap: int = 0,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> LikelihoodRatioResult:
    """Test a fitted Gaussian model against a larger one in which it is nested.

    The chi-squared distribution does not hold if the null model lies on a boundary
    of the larger one: no spatial dependence, no nugget, fewer structures or a
    lower rank. Use ``n_bootstrap`` for those.

    Parameters
    ----------
    null, alternative : fitted estimators
        Models of the same targets at the same sites. Under REML they must have the
        same mean. For no spatial dependence, fix every ``sigma_j`` of the null
        model at zero.
    n_bootstrap : int, default=0
        If positive, the p-value comes from refitting both models to this many
        surveys simulated from the null model.
    random_state : int, Generator, RandomState or None, default=None
        Source of the simulated surveys.
    n_jobs : int, default=None
        Number of jobs, as in joblib. The result does not depend on it.
    verbose : int, default=0
        Whether to show a progress bar.

    Returns
    -------
    LikelihoodRatioResult
        The statistic, its degrees of freedom and the p-value.

    Examples
    --------
    >>> from skgeocomp import CompositionalCoKriging
    >>> from skgeocomp.datasets import load_pivot
    >>> from skgeocomp.inference import likelihood_ratio_test
    >>> X, y = load_pivot(return_X_y=True)
    >>> null = CompositionalCoKriging(nugget="independent").fit(X, y)
    >>> result = likelihood_ratio_test(null, CompositionalCoKriging().fit(X, y))
    >>> round(result.statistic, 2), result.df, result.pvalue < 0.001
    (16.88, 1, True)
    """
    check_count("n_bootstrap", n_bootstrap, 0)
    _check_comparable(null, alternative)
    df = int(alternative.n_params_ - null.n_params_)
    if df < 1:
        raise ValueError(
            f"The null model has {null.n_params_} parameters and the alternative "
            f"{alternative.n_params_}. Pass the smaller model first; compare models "
            "that are not nested by aic_ or cross-validation."
        )
    statistic = _statistic(null, alternative)
    if statistic < -1e-3:
        warn(
            "The larger model fits worse, so the models are not nested or its fit "
            "missed the maximum. Try starting it from the smaller one with initial=.",
            ConvergenceWarning,
        )
    statistic = max(statistic, 0.0)
    if not n_bootstrap:
        return LikelihoodRatioResult(
            statistic, df, float(chi2.sf(statistic, df)), "chi2"
        )
    pairs = [(quiet_clone(model), model.X_train_) for model in (null, alternative)]
    replicates = run(
        partial(_refit_both, pairs),
        simulated_targets(null, n_bootstrap, random_state),
        n_jobs,
        progress="Bootstrap" if verbose else None,
    )
    # On a boundary many statistics are zero, up to the optimiser's tolerance.
    n_as_large = int(np.sum(np.maximum(replicates, 0) >= statistic - 1e-4))
    pvalue = (1 + n_as_large) / (1 + n_bootstrap)
    return LikelihoodRatioResult(statistic, df, pvalue, "bootstrap")


def _statistic(null: Any, alternative: Any) -> float:
    return 2 * float(alternative.log_likelihood_ - null.log_likelihood_)


def _refit_both(pairs: list[tuple[Any, Any]], y: Any) -> float:
    with replicate():
        return _statistic(*(quiet_clone(model).fit(X, y) for model, X in pairs))


def _check_comparable(null: Any, alternative: Any) -> None:
    for model in (null, alternative):
        check_is_fitted(model)
        if getattr(model, "method_", None) not in ("ml", "reml"):
            raise ValueError(
                f"{model!r} is not a Gaussian model fitted by ML or REML, so it has no "
                "likelihood to test. Compare it by cross-validation."
            )
    first, second = _modelled(null), _modelled(alternative)
    same_y = first.shape == second.shape and np.allclose(first, second, 1e-9, 0, True)
    if not same_y or not _columns_within(null.X_train_, alternative.X_train_):
        raise ValueError(
            "The models were fitted to different data. Fit both to the same rows and "
            "targets, with the same handling of zeros, and give the alternative every "
            "column of X that the null model has."
        )
    if null.method_ != alternative.method_:
        raise ValueError(
            "One model was fitted by ML and the other by REML, whose likelihoods do "
            "not compare. Use the same method for both."
        )
    if null.method_ == "reml" and _mean_of(null) != _mean_of(alternative):
        raise ValueError(
            "REML likelihoods of models with different means do not compare. Fit both "
            "with method='ml' to test a trend or a covariate."
        )


def _modelled(model: Any) -> Array:
    """Return the targets as the model saw them: closed, with zeros replaced."""
    y = model.y_train_
    if not hasattr(model, "transformer_"):
        return np.reshape(np.asarray(y), (len(y), -1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ZeroReplacementWarning)
        z = model.transformer_.transform(y)
    return closure(model.transformer_.inverse_transform(z))


def _columns_within(smaller: Any, larger: Any) -> bool:
    available = np.asarray(larger).T
    return all(
        (available == column).all(axis=1).any() for column in np.asarray(smaller).T
    )


def _mean_of(model: Any) -> dict[str, float | None]:
    """Return the mean's coefficients: the value of a fixed one, or else None."""
    status: pd.Series = model.param_status_.filter(regex="^(mu|beta)_")
    return {
        name: model.params_[name] if mark == "fixed" else None
        for name, mark in status.items()
        if mark != "unidentified"
    }

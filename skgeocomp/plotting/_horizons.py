"""A predicted soil profile, over its horizons."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._estimator.description import describe
from .._estimator.groups import number_rows
from .._estimator.predictions import Predictions
from .._spatial.depths import Depths, check_intervals, check_layers
from .._utils.checks import check_probability, column_names
from .._utils.colors import COLORS
from .._utils.typing import Array
from ._figures import as_text, legend, panels, scale_for

_N_DEPTHS = 60


class DepthProfileDisplay:
    """Each part's prediction down a profile, with its interval and any horizons.

    Parameters
    ----------
    layers : ndarray of shape (n_layers, 2)
        The tops and bottoms of the predictions, which for a curve are equal.
    mean, lower, upper : DataFrame of shape (n_layers, n_parts)
        The predictions and the ends of their intervals.
    horizons : ndarray of shape (n_horizons, 2), default=None
        The tops and bottoms of the observations.
    observed : ndarray of shape (n_horizons, n_parts), default=None
        Their values.
    level : float, default=0.9
        The probability inside the intervals.
    unit : str, default=None
        That of the parts.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    axes_ : ndarray of matplotlib Axes
        One for each part.

    Examples
    --------
    >>> from skgeocomp import AutoKriging
    >>> from skgeocomp.datasets import make_profiles
    >>> from skgeocomp.plotting import DepthProfileDisplay
    >>> X, y = make_profiles(50, random_state=0)
    >>> pit = (X["x"] == X["x"][0]) & (X["y"] == X["y"][0])
    >>> model = AutoKriging(depth=("top", "bottom")).fit(X[~pit], y[~pit])
    >>> DepthProfileDisplay.from_estimator(model, X[pit], y[pit]).axes_.shape
    (3,)
    """

    def __init__(
        self,
        layers: Array,
        mean: pd.DataFrame,
        lower: pd.DataFrame,
        upper: pd.DataFrame,
        *,
        horizons: Array | None = None,
        observed: Array | None = None,
        level: float = 0.9,
        unit: str | None = None,
    ) -> None:
        self.layers, self.mean, self.lower, self.upper = layers, mean, lower, upper
        self.horizons, self.observed = horizons, observed
        self.level, self.unit = level, unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: ArrayLike | None = None,
        *,
        depths: Depths = None,
        level: float = 0.9,
        ax: Any = None,
    ) -> Self:
        """Predict down one site, and draw it.

        At a site that it was fitted to, the model follows the horizons closely. To see
        what it predicts at a new site, fit it without this one.

        Parameters
        ----------
        estimator : fitted regressor
            A model that was fitted to depths.
        X : array-like of shape (n_horizons, n_features)
            The rows of one site. A prediction takes the covariates of the nearest.
        y : array-like of shape (n_horizons, n_parts), default=None
            Their compositions.
        depths : list of pairs or "globalsoilmap", default=None
            Layers to predict; by default a curve over the depths of X.
        level : float, default=0.9
            The probability inside the intervals.
        ax : Axes or array-like of Axes, default=None
            One for each part; by default a new figure.

        Returns
        -------
        DepthProfileDisplay
            The drawn display.
        """
        own, table = describe(estimator), pd.DataFrame(X)
        tail = (1 - check_probability("level", level)) / 2
        if not own.depth:
            raise ValueError(
                "This needs a model that was fitted to depths. Use "
                "AutoKriging(depth=('top', 'bottom'))."
            )
        Predictions(estimator, X).mean  # noqa: B018 - it checks the columns
        n_sites = (
            number_rows(table.iloc[:, own.coords or []]).max() + 1 if own.coords else 1
        )
        if n_sites > 1:
            raise ValueError(f"X holds {n_sites} sites. Select the rows of one.")
        horizons = check_intervals(table.iloc[:, own.depth], X)
        curve = np.linspace([horizons.min()] * 2, [horizons.max()] * 2, _N_DEPTHS)
        layers = curve if depths is None else check_layers(depths)
        gaps = np.subtract.outer(layers.mean(axis=1), horizons.mean(axis=1))
        new = table.iloc[np.abs(gaps).argmin(axis=1)].copy()
        if own.depth[0] == own.depth[1]:
            layers = layers.mean(axis=1, keepdims=True).repeat(2, axis=1)
        for at, ends in zip(own.depth, layers.T, strict=True):
            new[new.columns[at]] = ends
        found = Predictions(
            estimator, new if column_names(X) else new.to_numpy()
        ).distribution
        mean, lower, upper = (
            pd.DataFrame(values, columns=own.part_names(values.shape[1]))
            for values in (found.mean(), *found.quantile([tail, 1 - tail]))
        )
        observed = None if y is None else own.scale().align(y, allow_nan=True)
        return cls(
            layers,
            mean,
            lower,
            upper,
            horizons=horizons,
            observed=observed,
            level=level,
            unit=own.unit,
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the profile.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One for each part; by default a new figure.

        Returns
        -------
        DepthProfileDisplay
            This display.
        """
        self.figure_, self.axes_ = panels(ax, self.mean.shape[1], (2.9, 4.0))
        order = self.layers.mean(axis=1).argsort()
        depths = self.layers[order].ravel()
        traces = np.ptp(self.mean.sum(axis=1)) > 1e-6 * self.mean.max(
            axis=None
        )  # they fill no total
        for j, axis in enumerate(self.axes_):
            mean, lower, upper = (
                own.to_numpy()[order, j].repeat(2)
                for own in (self.mean, self.lower, self.upper)
            )
            handles = axis.plot(mean, depths, color=COLORS[0], label="predicted")
            label = f"{100 * self.level:g} % interval"
            handles.append(
                axis.fill_betweenx(
                    depths, lower, upper, color=COLORS[0], alpha=0.2, lw=0, label=label
                )
            )
            if self.observed is not None and self.horizons is not None:
                values = self.observed[:, j]
                axis.vlines(values, *self.horizons.T, color="black", lw=2)
                handles += axis.plot(
                    values, self.horizons.mean(axis=1), "ko", ms=4, label="observed"
                )
            unit = f" ({self.unit})" * bool(self.unit)
            axis.set(xlabel=f"{self.mean.columns[j]}{unit}", ylabel="depth")
            axis.set_xscale(scale_for([lower, upper]) if traces else "linear")
            axis.yaxis.set_inverted(True)
            as_text(axis)
        if ax is None:
            legend(self.figure_, handles, loc="outside upper center", ncols=3)
        else:
            legend(self.axes_[-1], handles, fontsize="small")
        return self

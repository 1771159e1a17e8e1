"""Samples that surprise a model."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._estimator.delegation import final_step
from .._estimator.description import describe
from .._utils.colors import BLUE, GREY, VERMILION
from ..diagnostics import anomalies
from ._figures import legend, panels

_MOST_LABELS = 5


class AnomalyDisplay:
    """How surprising the samples are, and where the most surprising ones lie.

    In a survey that follows the model, the points of the first panel lie on its line.

    Parameters
    ----------
    table : DataFrame
        From :func:`skgeocomp.diagnostics.anomalies`.
    sites : array-like of shape (n_samples, 2), default=None
        East and north of the samples, in training order, for a second panel.
    geographic : bool, default=False
        Whether those are longitude and latitude.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    axes_ : ndarray of matplotlib Axes
        The panels.

    Examples
    --------
    >>> from skgeocomp import CompositionalCoKriging
    >>> from skgeocomp.datasets import load_pivot
    >>> from skgeocomp.plotting import AnomalyDisplay
    >>> model = CompositionalCoKriging().fit(*load_pivot(return_X_y=True))
    >>> AnomalyDisplay.from_estimator(model).axes_.shape
    (2,)
    """

    def __init__(
        self,
        table: pd.DataFrame,
        sites: ArrayLike | None = None,
        *,
        geographic: bool = False,
    ) -> None:
        self.table = table
        self.sites = sites
        self.geographic = geographic

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Find the anomalies of a fitted kriging model, and draw them.

        Parameters
        ----------
        estimator : fitted estimator
            A kriging model, or a pipeline that ends in one.
        ax : array-like of Axes, default=None
            As in :meth:`plot`.

        Returns
        -------
        AnomalyDisplay
            The drawn display.
        """
        table, model = anomalies(estimator), final_step(estimator)
        own, sites = describe(model), None
        if len(own.coords or ()) > 1 and hasattr(model, "X_train_"):
            sites = np.asarray(model.X_train_)[:, (own.coords or [])[:2]]
        return cls(table, sites, geographic=own.geographic).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the panels. The worst flagged samples carry their position and part.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One for each panel; by default a new figure.

        Returns
        -------
        AnomalyDisplay
            This display.
        """
        table, n = self.table, len(self.table)
        self.figure_, self.axes_ = panels(ax, 1 + (self.sites is not None), (4.8, 4))
        by_chance = -np.log10((np.arange(n) + 0.5) / n)
        places = [
            np.column_stack([by_chance, -np.log10(table["p_value"].clip(1e-300))])
        ]
        self.axes_[0].plot(
            [0, by_chance[0]], [0, by_chance[0]], color=GREY, linewidth=0.8
        )
        self.axes_[0].set(
            xlabel="expected by chance, $-\\log_{10} p$",
            ylabel="surprise, $-\\log_{10} p$",
        )
        if self.sites is not None:
            places.append(np.asarray(self.sites, dtype=float)[table.index])
            east, north = ("longitude (°)", "latitude (°)") if self.geographic else "xy"
            aspect = 1 / np.cos(np.radians(places[1][:, 1].mean() * self.geographic))
            self.axes_[1].set_aspect(aspect, adjustable="datalim")
            self.axes_[1].set(xlabel=east, ylabel=north)
            self.axes_[1].ticklabel_format(useOffset=False, style="plain")
            self.axes_[1].locator_params(nbins=4)
        flagged, size = table["flagged"].to_numpy(), np.clip(2000 / n, 2, 16)
        for axis, points in zip(self.axes_, places, strict=True):
            marks = [
                axis.scatter(
                    *points[~flagged].T, size, BLUE, label="ordinary", linewidths=0
                ),
                axis.scatter(
                    *points[flagged].T,
                    2 * size,
                    VERMILION,
                    marker="^",
                    label="flagged",
                    linewidths=0,
                ),
            ]
            for at in np.flatnonzero(flagged)[:_MOST_LABELS]:
                text = f"{table.index[at]}: {table['part'].iloc[at]} "
                axis.annotate(
                    text,
                    points[at],
                    ha="right",
                    va="center",
                    fontsize="small",
                    parse_math=False,
                )
        legend(self.axes_[0], marks, loc="upper left")
        return self

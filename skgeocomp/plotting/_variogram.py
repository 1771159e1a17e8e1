"""Pictures of variograms."""

from typing import Any, Self

import numpy as np

from .._estimator.delegation import final_method
from .._utils.colors import BLUE, GREY, VERMILION
from ..variogram import Variogram
from ._figures import as_text, panels


class VariogramDisplay:
    """Empirical variograms, with any envelope and fitted model.

    Parameters
    ----------
    variogram : Variogram
        From :mod:`skgeocomp.variogram`, or a fitted model's ``variogram``.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    axes_ : ndarray of matplotlib Axes
        One for each pair of columns.
    scatters_ : list of matplotlib PathCollection
        The semivariances; a point's area follows its number of pairs.

    Examples
    --------
    >>> from skgeocomp import CompositionalCoKriging
    >>> from skgeocomp.datasets import load_pivot
    >>> from skgeocomp.plotting import VariogramDisplay
    >>> model = CompositionalCoKriging().fit(*load_pivot(return_X_y=True))
    >>> [ax.get_title() for ax in VariogramDisplay.from_estimator(model).axes_]
    ['log(sand/silt)', 'log(sand/clay)', 'log(silt/clay)']
    """

    def __init__(self, variogram: Variogram) -> None:
        self.variogram = variogram

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None, **options: Any) -> Self:
        """Draw a fitted kriging model over the variograms of its residuals.

        Parameters
        ----------
        estimator : fitted estimator
            A model with a ``variogram`` method.
        ax : Axes or array-like of Axes, default=None
            As in :meth:`plot`.
        **options
            Passed to that method.

        Returns
        -------
        VariogramDisplay
            The drawn display.
        """
        return cls(final_method(estimator, "variogram")(**options)).plot(ax)

    def plot(self, ax: Any = None, **scatter_kw: Any) -> Self:
        """Draw one panel for each pair of columns.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One for each panel; by default a new figure.
        **scatter_kw
            Passed to matplotlib's ``scatter``.

        Returns
        -------
        VariogramDisplay
            This display.
        """
        found, self.scatters_ = self.variogram, []
        self.figure_, self.axes_ = panels(ax, len(found._entries()), (3.5, 3))
        for axis, (j, k) in zip(self.axes_, found._entries(), strict=True):
            distance, counts = found.distance[:, j, k], found.n_pairs[:, j, k]
            if found.lower is not None and found.upper is not None:
                band = found.lower[:, j, k], found.upper[:, j, k]
                axis.fill_between(distance, *band, color="0.88", label="no dependence")
            if found.model_gamma is not None:
                curve = found.model_distance, found.model_gamma[:, j, k]
                axis.plot(*curve, color=VERMILION, label="model")
            style = {
                "color": BLUE,
                "s": 6 + 34 * counts / max(np.max(counts), 1),
                "zorder": 3,
            }
            self.scatters_.append(
                axis.scatter(distance, found.gamma[:, j, k], **style | scatter_kw)
            )
            axis.axhline(0, color=GREY, linewidth=0.6)
            first, second = found.names[j], found.names[k]
            title = first if j == k else f"{first} with {second}"
            axis.set_title(
                f"log({first}/{second})" if found.kind == "variation" else title,
                fontsize="medium",
            )
            axis.set(
                xlabel="distance" + " (km)" * found.geographic, ylabel="semivariance"
            )
            axis.set_xlim(left=0)
        as_text(*self.axes_)
        if self.axes_[0].get_legend_handles_labels()[0]:
            self.axes_[0].legend(frameon=False, fontsize="small", loc="lower right")
        return self

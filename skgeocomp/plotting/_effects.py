"""What each covariate does to the predictions."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._estimator.covariates import class_labels, is_category
from .._estimator.delegation import final_step
from .._estimator.description import describe
from .._estimator.predictions import Predictions
from .._utils.checks import column_names, column_position, covariate_names
from .._utils.colors import COLORS
from ._figures import as_text, legend, panels, scale_for

_N_ROWS, _N_VALUES, _MOST_PANELS, _MOST_CLASSES = 60, 20, 12, 12


class EffectDisplay:
    """Partial dependence: the mean prediction over the survey, as one covariate varies.

    It shows what the model does, which with correlated covariates need not be a cause.

    Parameters
    ----------
    effects : dict of DataFrame
        For each covariate, the parts by its values or classes.
    importance : Series, default=None
        A share for each covariate, to put in its title.
    unit : str, default=None
        That of the parts.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    axes_ : ndarray of matplotlib Axes
        One for each covariate, all on one scale.

    Examples
    --------
    >>> from skgeocomp import AutoKriging
    >>> from skgeocomp.datasets import load_pivot
    >>> from skgeocomp.plotting import EffectDisplay
    >>> X, y = load_pivot(return_X_y=True)
    >>> X["crop"] = ["maize", "beans"] * 41
    >>> EffectDisplay.from_estimator(AutoKriging().fit(X, y)).effects["crop"].shape
    (2, 3)
    """

    def __init__(
        self,
        effects: Mapping[str, pd.DataFrame],
        *,
        importance: pd.Series | None = None,
        unit: str | None = None,
    ) -> None:
        self.effects = effects
        self.importance = importance
        self.unit = unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        covariates: Sequence[str | int] | None = None,
        *,
        ax: Any = None,
    ) -> Self:
        """Vary each covariate over its samples' range, and draw the parts.

        Parameters
        ----------
        estimator : fitted regressor
            The model.
        X : array-like of shape (n_samples, n_features), default=None
            The rows to average over; by default a kriging model's own.
        covariates : list of str or int, default=None
            By default the twelve most important, or else the first twelve.
        ax : Axes or array-like of Axes, default=None
            One for each covariate; by default a new figure.

        Returns
        -------
        EffectDisplay
            The drawn display.
        """
        own = describe(estimator)
        X = getattr(estimator, "X_train_", None) if X is None else X
        if X is None:
            raise ValueError("This model does not keep its samples. Pass X.")
        table, labels = pd.DataFrame(X).infer_objects(), column_names(X)
        names = covariate_names(labels, table.shape[1])
        importance = getattr(final_step(estimator), "covariate_importance_", None)
        if covariates is None:
            chosen = [at for at in range(len(names)) if at not in own.locators]
            if importance is not None:  # it has none for the columns that it left out
                chosen = [at for at in chosen if importance.get(names[at]) != 0]
                chosen.sort(key=lambda at: -importance.get(names[at], 0))
            chosen = chosen[:_MOST_PANELS]
        else:
            chosen = [
                column_position(c, labels, len(names), "covariates") for c in covariates
            ]
        if not chosen:
            raise ValueError(
                "The model has no covariate. Use a MapDisplay for location."
            )
        rows, effects = table.iloc[:: -(-len(table) // _N_ROWS)], {}
        for at in chosen:
            column = table.iloc[:, at].dropna()
            category = is_category(column) or at in (own.classes or ())
            if category:
                counts = column.value_counts()
                values = counts.index[counts > 0][:_MOST_CLASSES].to_series()
            else:
                values = pd.Series(
                    np.unique(np.quantile(column, np.linspace(0.02, 0.98, _N_VALUES)))
                )
            new = pd.concat([rows] * len(values), ignore_index=True)
            new[new.columns[at]] = values.to_numpy().repeat(len(rows))
            means = Predictions(estimator, new if labels else new.to_numpy()).mean
            effects[names[at]] = pd.DataFrame(
                means.reshape(len(values), len(rows), -1).mean(axis=1),
                (class_labels(values) if category else values).to_numpy(),
                own.part_names(means.shape[1]),
            )
        return cls(effects, importance=importance, unit=own.unit).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the effects.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One for each covariate; by default a new figure.

        Returns
        -------
        EffectDisplay
            This display.
        """
        self.figure_, self.axes_ = panels(ax, len(self.effects), (3.4, 2.8))
        for axis, (name, table) in zip(self.axes_, self.effects.items(), strict=True):
            numbers, lines = table.index.dtype.kind == "f", []
            places = table.index if numbers else np.arange(len(table))
            for j, (part, curve) in enumerate(table.items()):
                style = ["-", "--", ":"][j % 3] if numbers else "os^vD"[j % 5]
                lines += axis.plot(
                    places,
                    curve.to_numpy(),
                    style,
                    color=COLORS[j % len(COLORS)],
                    label=part,
                )
            if not numbers:
                turn = (
                    {"rotation": 45, "ha": "right"}
                    if len("".join(table.index)) > 24
                    else {}
                )
                axis.set_xticks(
                    places, table.index, parse_math=False, fontsize="small", **turn
                )
                axis.set_xlim(-0.5, len(table) - 0.5)
            if self.importance is not None and name in self.importance:
                axis.set_title(
                    f"{100 * self.importance[name]:.0f} % of the variance",
                    fontsize="medium",
                )
            axis.set(xlabel=name, ylabel="mean" + f" ({self.unit})" * bool(self.unit))
            axis.sharey(self.axes_[0])
            as_text(axis)
        self.axes_[0].set_yscale(scale_for(pd.concat(self.effects.values()).to_numpy()))
        if ax is None:
            legend(self.figure_, lines, loc="outside upper center", ncols=6)
        else:
            legend(self.axes_[-1], lines, fontsize="small")
        return self

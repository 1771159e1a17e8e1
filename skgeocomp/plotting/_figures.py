"""Axes shared by the displays."""

from typing import Any

import numpy as np

from .._utils.optional import require
from .._utils.typing import Array


def panels(
    ax: Any, count: int, size: tuple[float, float] = (3.2, 2.8), per_row: int = 4
) -> tuple[Any, Array]:
    """Return a figure and ``count`` axes: the ones given, or else new ones."""
    if ax is not None:
        axes = np.ravel(np.asarray(ax, dtype=object))
        if len(axes) != count:
            raise ValueError(
                f"ax must hold {count} axes, one a panel; got {len(axes)}."
            )
        return axes[0].figure, axes
    n_rows = -(-count // per_row)
    n_columns = min(count, per_row)
    figure = require("matplotlib.pyplot").figure(
        figsize=(size[0] * n_columns, size[1] * n_rows), layout="constrained"
    )
    axes = np.empty(count, dtype=object)
    axes[:] = [figure.add_subplot(n_rows, n_columns, i + 1) for i in range(count)]
    return figure, axes


def scale_for(values: Any) -> str:
    """Return "log" for positive values that span more than a factor of 20."""
    low, high = np.min(values), np.max(values)
    return "log" if low > 0 and high > 20 * low else "linear"

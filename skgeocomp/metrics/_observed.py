"""Pairing observed values with predictions, and pooling their losses."""

from typing import Any

import numpy as np

from .._compositions.observed import align, by_name
from .._compositions.parts import check_parts, usual_total
from .._compositions.zeros import warn_of_zeros
from .._utils.checks import as_floats, column_names, labelled, name_cells
from .._utils.typing import Array
from ..simplex import replace_zeros


def as_table(values: Any, name: str) -> Array:
    """Return finite floats with one row for each sample."""
    table = np.atleast_1d(as_floats(values, name))
    table = table.reshape(len(table), -1)
    if not np.isfinite(table).all():
        raise ValueError(
            f"{name} has NaN or inf in {name_cells(~np.isfinite(table), values)}. Drop "
            "those rows before scoring."
        )
    return table


def paired(y_true: Any, y_pred: Any, allow_nan: bool = False) -> tuple[Array, Array]:
    """Return both as tables, the true values closed if the predictions are."""
    predicted = as_table(by_name(y_pred, column_names(y_true)), "y_pred")
    total = closed_total(predicted)
    if not allow_nan:
        as_table(y_true, "y_true")
    return align(y_true, predicted.shape[1], None, total, len(predicted)), predicted


def closed_total(predicted: Array) -> float | None:
    """Return the usual total that every row of some predictions sums to, if any."""
    total = usual_total(predicted) if predicted.shape[1] > 1 else None
    return (
        total if total and np.allclose(predicted.sum(axis=1), total, 1e-9, 0) else None
    )


def without_zeros(y_true: Any, detection_limit: Any) -> Any:
    """Replace zero parts, which have no log-ratio, with a warning."""
    zero = check_parts(y_true, "y_true", allow_zeros=True) == 0
    if not zero.any():
        return y_true
    warn_of_zeros(zero, y_true)
    return labelled(replace_zeros(y_true, detection_limit), column_names(y_true))


def pool(losses: Array, per_part: bool) -> Any:
    """Average a table of losses over the samples, and unless asked the parts.

    Cells that were not measured are NaN, and do not count.
    """
    cells = np.ma.masked_where(np.isnan(losses), losses)
    if not cells.count():
        raise ValueError("y has no measured value to score.")
    return cells.mean(axis=0).filled(np.nan) if per_part else float(cells.mean())

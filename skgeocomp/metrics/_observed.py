"""Bringing observed values to the order and units of a prediction."""

from typing import Any

import numpy as np

from .._compositions.parts import align_parts, check_parts, infer_total
from .._compositions.zeros import warn_of_zeros
from .._utils.checks import as_floats, column_names, labelled, name_cells
from .._utils.typing import Array
from ..simplex import closure, replace_zeros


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


def observed(
    y_true: Any, shape: tuple[int, ...], names: list[str] | None, total: float | None
) -> Array:
    """Return the true values in the given order, closed if there is a total."""
    table = as_table(align_parts(y_true, names), "y_true")
    if table.shape != shape:
        raise ValueError(
            f"y_true has shape {table.shape} but the predictions have {shape}. Give "
            "one row for each sample, and the same columns."
        )
    return table if total is None else closure(table, total)


def paired(y_true: Any, y_pred: Any) -> tuple[Array, Array]:
    """Return both as tables, the true values closed if the predictions are."""
    predicted = as_table(align_parts(y_pred, column_names(y_true)), "y_pred")
    total = infer_total(predicted)
    closed = predicted.shape[1] > 1 and np.allclose(
        predicted.sum(axis=1), total, 1e-9, 0
    )
    return observed(y_true, predicted.shape, None, total if closed else None), predicted


def without_zeros(y_true: Any, detection_limit: Any) -> Any:
    """Replace zero parts, which have no log-ratio, with a warning."""
    zero = check_parts(y_true, "y_true", allow_zeros=True) == 0
    if not zero.any():
        return y_true
    warn_of_zeros(zero, y_true)
    return labelled(replace_zeros(y_true, detection_limit), column_names(y_true))


def pool(losses: Array, per_part: bool) -> Any:
    """Average a table of losses over the samples, and unless asked the parts."""
    return losses.mean(axis=0) if per_part else float(losses.mean())

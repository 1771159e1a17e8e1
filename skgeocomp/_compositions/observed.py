"""Bringing observed values to the order and the unit of a prediction."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import as_floats, column_names, listing, name_cells
from .._utils.typing import Array
from .._utils.words import match_parts
from .operations import closure
from .parts import check_parts


def by_name(table: Any, parts: Sequence[str] | None) -> Any:
    """Put named columns in the order of ``parts``. Unrelated names keep their order."""
    is_row = isinstance(table, pd.Series)
    names = column_names(table.to_frame().T if is_row else table)
    if (
        parts is None
        or names is None
        or names == list(parts)
        or len(names) != len(parts)
    ):
        return table
    order = match_parts(parts, names)
    if order:
        return table[[names[at] for at in order]]
    if any(
        name in parts and name != part for name, part in zip(names, parts, strict=True)
    ):
        raise ValueError(
            f"The columns {listing(names)} do not match those predicted, "
            f"{listing(parts)}. Give them the same names."
        )
    return table


def align(
    y: Any,
    n_columns: int,
    parts: Sequence[str] | None,
    total: float | None,
    n_rows: int | None = None,
) -> Array:
    """Return observed values as a table like a prediction's, closed to any total.

    Real values may be NaN, for not measured.
    """
    y = by_name(y, parts)
    table = np.atleast_1d(as_floats(y, "y"))
    table = (
        table.reshape(-1, 1) if table.ndim == n_columns == 1 else np.atleast_2d(table)
    )
    if table.shape != (n_rows or len(table), n_columns):
        rows = f"one row for each of the {n_rows} predictions, and " if n_rows else ""
        raise ValueError(
            f"y must have {rows}{n_columns} {'parts' if total else 'column(s)'}; got "
            f"shape {np.shape(y)}."
        )
    if total is not None:
        check_parts(y, allow_zeros=True)
        return closure(table, total)
    if np.isinf(table).any():
        raise ValueError(
            f"y has inf in {name_cells(np.isinf(table), y)}. Drop those rows."
        )
    return table

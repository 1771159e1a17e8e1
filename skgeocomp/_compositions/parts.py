"""What counts as a table of parts, and what it sums to."""

from typing import Any

import numpy as np

from .._utils.checks import (
    as_floats,
    check_positive,
    name_cells,
    name_rows,
)
from .._utils.typing import Array

# The usual totals, and the unit of parts that sum to each.
UNITS = {1.0: "proportions", 100.0: "%", 1e3: "g/kg", 1e6: "mg/kg"}


def check_parts(
    table: Any, name: str = "y", *, allow_zeros: bool = False, allow_empty: bool = False
) -> Array:
    """Return the parts as floats, naming the rows and columns that are invalid."""
    parts = as_floats(table, name)
    if parts.ndim == 0 or parts.shape[-1] < 2:
        raise ValueError(
            f"A composition needs at least two parts, but {name} has shape "
            f"{parts.shape}. Give one column per part; for a single proportion, "
            "add its remainder as a second column."
        )
    if not np.isfinite(parts).all():
        missing = np.isnan(parts)
        kind, cells = (
            ("missing (NaN)", missing)
            if missing.any()
            else ("infinite", np.isinf(parts))
        )
        raise ValueError(
            f"{name} has {kind} parts in {name_cells(cells, table)}. "
            "Drop those rows or fill in the values."
        )
    if (parts > 0).all():
        return parts
    if (parts < 0).any():
        raise ValueError(
            f"Negative values in data: {name} has negative parts in "
            f"{name_cells(parts < 0, table)}. Correct or drop them; write a value "
            "below the detection limit as 0."
        )
    empty = ~parts.any(axis=-1).ravel()
    if empty.any() and not allow_empty:
        raise ValueError(
            f"All parts of {name} are zero in {name_rows(empty, table)}. "
            "Such a row is not a composition: drop it."
        )
    if not allow_zeros:
        raise ValueError(
            f"{name} has zero parts in {name_cells(parts == 0, table)}, and zero has "
            "no logarithm. Replace them with skgeocomp.simplex.replace_zeros, or "
            "with a transformer's zeros='replace'."
        )
    return parts


def usual_total(parts: Array) -> float | None:
    """Return the usual total that most rows come within 10 % of, if there is one.

    A majority in a wide band is the same in every fold of an ordinary survey.
    """
    sums = parts.sum(axis=-1)
    return next((t for t in UNITS if np.mean(np.abs(sums / t - 1) <= 0.1) > 0.5), None)


def resolve_total(parts: Array, total: float | None) -> float:
    """Return the total that was given, or else the inferred one."""
    if total is None:
        return usual_total(parts) or 1.0
    check_positive("total", total)
    return float(total)

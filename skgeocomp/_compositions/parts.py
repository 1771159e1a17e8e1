"""What counts as a table of parts, and what it sums to."""

from typing import Any

import numpy as np

from .._utils.checks import (
    as_floats,
    check_choice,
    check_positive,
    name_cells,
    name_rows,
    warn,
)
from .._utils.typing import Array
from ..exceptions import ClosureWarning

# The usual totals, and the unit of parts that sum to each.
UNITS = {1.0: "proportions", 100.0: "%", 1e3: "g/kg", 1e6: "mg/kg", 1e9: "µg/kg"}
REMAINDER = "remainder"


def check_parts(
    table: Any,
    name: str = "y",
    *,
    allow_zeros: bool = False,
    allow_empty: bool = False,
    allow_nan: bool = False,
    least: int = 2,
) -> Array:
    """Return the parts as floats, naming the rows and columns that are invalid."""
    parts = as_floats(table, name)
    if parts.ndim == 0 or parts.shape[-1] < least:
        raise ValueError(
            f"A composition needs at least two parts, but {name} has shape "
            f"{parts.shape}. Give one column per part; for a single proportion, "
            "add its remainder as a second column, or use remainder=True."
        )
    missing = np.isnan(parts) & (not allow_nan)
    if missing.any() or np.isinf(parts).any():
        kind, cells = (
            ("missing (NaN)", missing)
            if missing.any()
            else ("infinite", np.isinf(parts))
        )
        raise ValueError(
            f"{name} has {kind} parts in {name_cells(cells, table)}. "
            "Drop those rows or fill in the values"
            + ", or fit CompositionalCoKriging(censoring=True)" * bool(missing.any())
            + "."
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
    if not allow_zeros and (parts == 0).any():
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
    sums = sums[~np.isnan(sums)]
    near = (t for t in UNITS if np.sum(np.abs(sums / t - 1) <= 0.1) > sums.size / 2)
    return next(near, None)


def resolve_total(parts: Array, total: float | None, remainder: bool | None) -> float:
    """Return the total that was given, or else the inferred one."""
    check_choice("remainder", remainder, (None, True, False))
    if total is not None:
        check_positive("total", total)
    elif remainder:
        raise ValueError(
            "remainder=True needs the total of which the parts are shares. Pass "
            "total=1e6 for mg/kg, total=1000 for g/kg or total=100 for percent."
        )
    own = usual_total(parts)
    if remainder is None:
        _warn_unless_filled(parts.sum(axis=-1), own, total)
    return float(total or own or 1.0)


def _warn_unless_filled(sums: Array, own: float | None, total: float | None) -> None:
    if own and np.mean(np.abs(sums / own - 1) <= 0.1) >= 0.75:
        return  # a whole composition, perhaps to be given in another unit
    if not total and np.ptp(sums) <= 0.01 * sums.max():
        return  # closed already, to a total of their own
    if total and np.mean(sums >= 0.9 * total) >= 0.75:
        return
    warn(
        f"The rows sum to between {sums.min():.4g} and {sums.max():.4g}, and "
        "predictions are shares of these parts, scaled to sum to "
        f"{total or own or 1:,.10g}. For concentrations in their own unit, pass "
        "remainder=True with their total; for shares, pass remainder=False.",
        ClosureWarning,
    )


def with_remainder(parts: Array, total: float, table: Any = None) -> Array:
    """Return the parts with what they leave of the total as one more, last."""
    rest = total - np.nansum(parts, axis=-1, keepdims=True)
    full = rest.ravel() <= 1e-12 * total
    if full.any():
        raise ValueError(
            f"The parts reach or exceed their total of {total:,.10g} in "
            f"{name_rows(full, table)}, which leaves no remainder. Check the unit and "
            "those values, or leave out a major part. Parts that fill the whole need "
            "no remainder."
        )
    return np.concatenate([parts, rest], axis=-1)

"""From a table of parts, with its limits, to the log-ratios that a model is given."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._compositions.incomplete import Incomplete
from .._compositions.limits import check_limits, intervals, non_detects
from .._compositions.parts import usual_total
from .._compositions.zeros import name_limits, replaced, stated_limits
from .._utils.checks import (
    column_names,
    feature_names,
    name_cells,
    name_columns,
    name_rows,
    part_labels,
    warn,
)
from .._utils.typing import Array
from ..exceptions import DegenerateFitWarning, ZeroReplacementWarning
from ..preprocessing import ALR, CLR, ILR


def described_by(transformer: Any, parts: Array) -> dict[str, Any]:
    """Return what a fitted transformer adds to the `Description` of some parts."""
    stated = stated_limits(
        transformer.detection_limit, parts.shape[1], feature_names(transformer)
    )
    limits = {
        "used": transformer.detection_limit_,
        "stated": np.array(stated),
        "total": usual_total(parts),
    }
    return {
        "total": transformer.total_,
        "remainder": bool(transformer.remainder),
        "detection_limits": limits,
    }


class TrainingParts:
    """Fits a transformer to a checked table, whose cells may be censored or missing."""

    def __init__(self, table: Any, limits: Any, transformer: Any) -> None:
        self._table, self._transformer, parts = table, transformer, np.asarray(table)
        self._limits = check_limits(limits, table, parts.shape)
        below, missing = non_detects(parts, self._limits), np.isnan(parts)
        self._parts = np.where(below, 0.0, parts)
        if missing.all(axis=0).any():
            raise ValueError(
                f"y is NaN throughout {name_columns(missing.all(axis=0), table)}. Drop "
                "that part."
            )
        # Zeros with no limit of their own, now or later, get their part's usual one.
        stated = stated_limits(
            transformer.detection_limit, parts.shape[1], column_names(table)
        )
        usual = np.full(parts.shape[1], np.nan)
        if below.any():
            usual = pd.DataFrame(self._limits).where(below).median().to_numpy()
        self._stated = np.where(np.isnan(stated), usual, stated)
        if not np.isnan(usual).all():
            transformer.set_params(detection_limit=self._stated)
        # The transformer needs whole rows, so gaps get a value that disturbs nothing.
        filled = self._parts.copy()
        if missing.any():
            positive = pd.DataFrame(parts).where(self._parts > 0)
            filler = positive.min() if transformer.remainder else positive.median()
            filled = np.where(missing, filler.fillna(0), filled)
        transformer.fit(
            pd.DataFrame(filled, table.index, table.columns)
            if isinstance(table, pd.DataFrame)
            else filled
        )
        self._whole = transformer.total_ if transformer.remainder else None
        self._lower, self._upper = intervals(
            self._parts, self._limits, transformer.detection_limit_
        )
        self.complete = bool(np.all(self._lower == self._upper))

    @property
    def worth_imputing(self) -> bool:
        """Whether replacement would not do. It does for a few zeros among shares."""
        if self._whole or np.isinf(self._upper).any():
            return not self.complete
        stated = (self._parts == 0) & ~np.isnan(self._each_cell(self._stated))
        return bool(stated.mean(axis=0).max() > 0.1)

    def _each_cell(self, by_part: Array) -> Array:
        return np.where(np.isnan(self._limits), by_part, self._limits)

    def replaced(self) -> Array:
        """Return positive parts, and any remainder, with non-detects replaced."""
        above = np.isinf(self._upper)
        if above.any():
            warn(
                f"{above.sum()} value(s) above their limit are taken as equal to it, "
                f"in {name_cells(above, self._table)}. "
                "CompositionalCoKriging(censoring=True) models them.",
                UserWarning,
            )
        limits, stated = (
            self._each_cell(self._transformer.detection_limit_),
            self._each_cell(self._stated),
        )
        return replaced(self._parts, limits, stated, self._table, self._whole)

    def incomplete(
        self, contrast: Array, seed: int, rows: Any = slice(None)
    ) -> Incomplete:
        """Return some rows' parts as intervals, for a model that imputes them."""
        blank = (self._lower < self._upper).all(axis=1)
        if blank.any() and not self._whole:
            raise ValueError(
                f"No part was measured in {name_rows(blank, self._table)}, so there is "
                "no ratio. Drop those rows, or for concentrations use remainder=True."
            )
        unstated = (self._parts == 0) & np.isnan(self._each_cell(self._stated))
        if unstated.any():
            limits = name_limits(
                np.where(unstated | (self._parts > 0), self._parts, np.nan),
                self._transformer.detection_limit_,
                self._stated,
                self._table,
            )
            warn(
                f"{unstated.sum()} zero(s) have no stated detection limit, in "
                f"{name_cells(unstated, self._table)}. {limits}",
                ZeroReplacementWarning,
            )
        found = Incomplete(
            self._lower[rows], self._upper[rows], contrast, self._whole, seed
        )
        names = part_labels(column_names(self._table), len(found.rare))
        rare = [
            f"{names[at]!r} ({found.n_measured[at]})"
            for at in np.flatnonzero(found.rare)
        ]
        if rare:
            warn(
                f"Too few of the {len(self._parts)} samples have a measured value of "
                f"{', '.join(rare)} to show a pattern. Such a part is kept from "
                "affecting the others, and its map shows little more than its overall "
                "distribution. Consider leaving it out.",
                DegenerateFitWarning,
            )
        return found


def make_transformer(given: Any) -> Any:
    """Return an unfitted copy of the ``transformer`` option, which gives arrays."""
    if not isinstance(given, ALR | CLR | ILR | None):
        raise ValueError(
            "transformer must be an ALR, CLR or ILR object, such as ILR(); got "
            f"{given!r}."
        )
    return (ALR() if given is None else clone(given)).set_output(transform="default")

"""Reading a table of samples."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._compositions.parts import UNITS, usual_total
from .._utils.checks import check_choice, warn
from ..exceptions import DroppedRowsWarning
from ._cells import readings
from ._numbers import clean, is_missing, is_number, parse_column
from ._part_columns import (
    PartsOption,
    choose_groups,
    given_groups,
    header_test,
)
from ._part_values import read_parts
from ._samples import Samples, line_ranges
from ._site_columns import choose_coordinates, read_coordinates
from ._table import Table, find_table
from ._units import WHOLES, UnitOption

_NOT_SELECTED = "is not selected by where="


def read_samples(
    path: str | PathLike[str],
    *,
    parts: PartsOption = None,
    coords: Sequence[str] | None = None,
    covariates: str | Sequence[str] = (),
    where: Mapping[str, Any] | None = None,
    geographic: bool | str = "auto",
    sheet: str | int | None = None,
    header: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    remainder: bool | None = None,
    unit: UnitOption = None,
    keep_incomplete: bool = False,
) -> Samples:
    """Read compositions and their coordinates from a text file or a workbook.

    The encoding, separator, decimal mark and header line are detected. Title rows,
    rows of units and blank rows are passed over. ``ND``, ``na`` and ``-`` mean
    missing, ``<0.5`` or ``<LOD`` below a detection limit, and ``>1000`` above an upper
    one. A line that lacks a needed number is left out, with a warning. Where the file
    can be read in more than one way, the error says why and which option settles it.

    Parameters
    ----------
    path : str or path-like
        CSV, TSV or other text; or Excel or OpenDocument, with the ``excel`` extra.
    parts : list of str or dict, default=None
        The columns of the parts. A dict names each part, and may give it a list of
        columns to sum. By default sand, silt and clay are found by name in English,
        Portuguese, Spanish, French or German; of several columns for one, such as
        fine and coarse sand, those are summed that make the rows add up. With a
        ``remainder``, the default is every column named as an element or an oxide.
    coords : pair of str, default=None
        The east and north columns. By default they are found by name, if the file
        has any. An empty list reads none.
    covariates : str or list of str, default=()
        Other columns to add to X. Those that are mostly not numbers stay text.
    where : dict, default=None
        Keep only the lines with these values, as in ``{"layer": 1}``; a list allows
        several.
    geographic : bool or "auto", default="auto"
        Whether the coordinates are degrees. "auto" goes by their names, or else by
        their values, and the report says so.
    sheet : str or int, default=None
        The workbook's sheet; by default the only one that holds samples.
    header : int, default=None
        The line of the column names, counted from 1.
    encoding : str, default=None
        By default UTF-8, UTF-16 or, failing those, Windows-1252.
    separator : str, default=None
        By default a comma, semicolon, tab, bar or run of spaces.
    decimal : {".", ","}, default=None
        Needed only if nothing in the file tells what a number like 1,234 means.
    remainder : bool, default=None
        True for concentrations, which are a measured share of the sample: one part is
        then enough, and each needs a unit. False for shares of the listed parts. It
        reaches a model through :meth:`Samples.transformer`.
    unit : str or dict, default=None
        "%", "g/kg", "mg/kg", "µg/kg" or "proportions", in any usual spelling, for the
        columns whose headings state none. A dict by column overrides the headings.
        Parts in different units are converted to the finest, or at most to mg/kg.
    keep_incomplete : bool, default=False
        Whether to keep the lines in which some parts are missing, with NaN for those.

    Returns
    -------
    Samples
        ``X`` and ``y``, the detection limits, and the report.

    Examples
    --------
    >>> from importlib.resources import files
    >>> from skgeocomp.io import read_samples
    >>> read_samples(files("skgeocomp.datasets") / "data/pivot.csv")
    82 samples.
    Read text in utf-8, separated by commas; the header is line 1.
    Parts: sand; silt; clay.
    Coordinates: x = x; y = y; read as planar.
    The parts are in %.
    """
    check_choice("geographic", geographic, ("auto", True, False))
    check_choice("decimal", decimal, (".", ",", None))
    check_choice("remainder", remainder, (None, True, False))
    given = given_groups(parts, bool(remainder))
    is_header, wanted = header_test(given, bool(remainder))
    ways = readings(Path(path), sheet, encoding, separator)
    table = find_table(ways, is_header, header, decimal, wanted)
    n_not_samples = sum("cells under" not in why for why in table.left_out.values())
    for name, allowed in (where or {}).items():
        table.leave_out(
            ~_matches(table, table.column(name, "where"), allowed), _NOT_SELECTED
        )
    groups = choose_groups(table, given, bool(remainder))
    y, limits, common, units = read_parts(
        table, groups, unit, bool(remainder), keep_incomplete
    )
    X, degrees = pd.DataFrame(index=y.index), False
    site_columns = choose_coordinates(
        table, coords, [name for own in groups.values() for name in own]
    )
    if site_columns:
        X, degrees = read_coordinates(table, site_columns, geographic)
    elif coords is None:
        table.notes.append("No coordinates were found; coords= names them.")
    for name in [covariates] if isinstance(covariates, str) else covariates:
        _add_covariate(table, X, table.column(name, "covariates"))

    lines = y.index.difference(list(table.left_out))
    X, y, limits = X.loc[lines], y.loc[lines], limits.loc[lines]
    left_out = (
        pd.Series(table.left_out, name="reason", dtype=object)
        .sort_index()
        .rename_axis("line")
    )
    if y.empty:
        reason = left_out[left_out == left_out.mode()[0]]
        raise ValueError(
            f"No line is a usable sample. For instance, line {reason.index[0]} "
            f"was left out: {reason.iloc[0]}."
        )
    if remainder and common:
        total: float | None = WHOLES[common]
        table.notes.append(f"The parts are concentrations, in {common}.")
    else:
        total = _note_total(table, y.dropna() if y.notna().all(axis=1).any() else y)
    if y.isna().any(axis=None):
        table.notes.append(
            f"{y.isna().any(axis=1).sum()} sample(s) lack some parts, and are kept."
        )
    _note_repeats(table, X.iloc[:, : len(site_columns)])
    n_lost = (left_out != _NOT_SELECTED).sum() - n_not_samples
    samples = Samples(
        X,
        y,
        limits.where(y == 0).min().dropna().to_dict(),
        total,
        degrees,
        table.cells,
        left_out,
        tuple(table.notes),
        table.separator,
        limits,
        units,
        remainder,
    )
    if n_lost:
        lacking = remainder and len(groups) > 1 and not keep_incomplete
        warn(
            f"Left out {n_lost} line(s) that are not complete samples. Print the "
            "result, or see its left_out, for their numbers and the reasons."
            + " keep_incomplete=True keeps those that lack only some parts."
            * bool(lacking),
            DroppedRowsWarning,
        )
    return samples


def _matches(table: Table, name: str, allowed: Any) -> pd.Series:
    """Mark the lines whose cell equals an allowed value, as text or as a number."""
    values = pd.Series(np.atleast_1d(np.array(allowed, dtype=object)), name=name)
    texts = table.cells[name].map(lambda cell: clean(cell).casefold())
    same = texts.isin([clean(value).casefold() for value in values])
    numbers = parse_column(values, None, ".")["value"].dropna()
    if len(numbers):
        same |= (
            table.numbers(name)["value"]
            .isin(numbers)
            .reindex(same.index, fill_value=False)
        )
    return same


def _add_covariate(table: Table, X: pd.DataFrame, name: str) -> None:
    if name in X:
        raise ValueError(f"{name!r} is in X already, so it cannot be a covariate too.")
    cells = table.cells[name].drop(list(table.left_out), errors="ignore")
    missing = cells.map(is_missing).astype(bool)
    if cells[~missing].map(is_number).mean() < 0.5:
        table.leave_out(missing, f"{name} is missing")
        X[name] = cells.map(clean)
        table.notes.append(f"Covariate: {name}, as text.")
        return
    parsed = table.numbers(name)
    X[name] = parsed["value"].mask(parsed["censored"])
    table.require_numbers(name, X[name])
    table.notes.append(f"Covariate: {name}.")


def _note_total(table: Table, y: pd.DataFrame) -> float | None:
    sums = y.sum(axis=1)
    total = usual_total(y.to_numpy())
    if total is None:
        table.notes.append(
            f"The rows sum to between {sums.min():.4g} and {sums.max():.4g}, so only "
            "their ratios are used, and predictions are proportions. For "
            "concentrations, say remainder=True."
        )
        return None
    table.notes.append(f"The parts are in {UNITS[total]}.")
    off = (sums / total - 1).abs() > 0.05
    if off.any():
        table.notes.append(
            f"The parts miss {total:g} by more than 5 % in "
            f"{line_ranges(list(y.index[off]), 20)}. They are kept and rescaled; check "
            "them for typing errors."
        )
    return total


def _note_repeats(table: Table, sites: pd.DataFrame) -> None:
    if not sites.empty and sites.duplicated().any():
        table.notes.append(
            f"{sites.duplicated().sum()} sample(s) repeat an earlier site, and count "
            "as replicates. If they are other layers or dates, select one with where=."
        )
